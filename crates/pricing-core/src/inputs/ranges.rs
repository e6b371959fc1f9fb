//! The accepted range of every input.

use std::ops::RangeInclusive;

use crate::{Fault, FaultKind, Input};

/// The most nodes that a curve can have.
pub const MAX_CURVE_NODES: usize = 500;
/// The most dividends that a market can have, stochastic ones before expiry included.
pub const MAX_DIVIDENDS: usize = 1000;
/// The most events that a market can have.
pub const MAX_EVENTS: usize = 500;

impl Input {
    /// The accepted values, both ends included. Unbounded for an input that is not a number.
    pub fn range(self) -> RangeInclusive<f64> {
        match self {
            Self::Spot | Self::Strike => 1e-8..=1e12,
            Self::Expiry => 0.0..=50.0,
            Self::Volatility | Self::VolatilityValue(_) => 0.0..=10.0,
            Self::Rate | Self::CurveRate(_) | Self::Yield | Self::YieldRate(_) => -0.5..=2.0,
            Self::CurveNodes | Self::VolatilityNodes | Self::YieldNodes | Self::BorrowNodes => {
                1.0..=MAX_CURVE_NODES as f64
            }
            Self::CurveTime(_)
            | Self::VolatilityTime(_)
            | Self::YieldTime(_)
            | Self::BorrowTime(_) => 1e-12..=1000.0,
            Self::Borrow | Self::BorrowRate(_) => -0.5..=5.0,
            Self::Events => 0.0..=MAX_EVENTS as f64,
            Self::EventMove(_) => 0.0..=2.0,
            Self::Dividends => 0.0..=MAX_DIVIDENDS as f64,
            Self::ExDate(_) | Self::EventTime(_) | Self::KornRogersFirstExDate => -1000.0..=1000.0,
            Self::Amount(_) => 0.0..=1e12,
            Self::Proportion(_) => 0.0..=1.0_f64.next_down(),
            Self::DropRatio => 0.0..=2.0,
            Self::KornRogersInterval => 1e-6..=50.0,
            Self::KornRogersGrowth => -2.0..=2.0,
            Self::MeanReversion => 0.0..=1000.0,
            Self::RateVolatility => 0.0..=1.0,
            Self::Correlation | Self::StrikeDelta => -1.0..=1.0,
            Self::SkewStickiness => 0.0..=3.0,
            Self::Surface => f64::MIN..=f64::MAX,
            Self::Steps => 1.0..=50_000.0,
            Self::Bid | Self::Ask => 0.0..=1e12,
            Self::Quantity => -1e12..=1e12,
            Self::Multiplier => 1e-8..=1e12,
            Self::Scenarios => 0.0..=1000.0,
            Self::SpotMove(_) => -1.0..=10.0,
            Self::VolatilityMove(_) => -10.0..=10.0,
            Self::Days(_) => 0.0..=20_000.0,
            Self::ScenarioList => 0.0..=5000.0,
            Self::RateMove(_) => -0.5..=0.5,
            Self::DividendMove(_) => -1.0..=10.0,
            Self::Beta => -100.0..=100.0,
            Self::Level => 0.5..=0.9999,
            Self::DeliveredShares => 1e-8..=1e12,
            Self::DeliveredCash => 0.0..=1e12,
            Self::RateModel | Self::Method | Self::Price | Self::Quotes => f64::MIN..=f64::MAX,
        }
    }

    /// Checks one value alone, as the constructors do.
    ///
    /// # Errors
    /// The value is not finite, or is outside [`Self::range`].
    #[inline]
    pub fn check(self, value: f64) -> Result<f64, Fault> {
        if self.range().contains(&value) { Ok(value) } else { Err(self.refuse(value)) }
    }

    #[cold]
    fn refuse(self, value: f64) -> Fault {
        let (label, range) = (self.label(), self.range());
        if !value.is_finite() {
            let detail = format!("The {label} is {value}; it must be a finite number.");
            return Fault::new(FaultKind::InvalidValue, self, detail);
        }
        if self == Self::Expiry && value < 0.0 {
            let years = Short(-value);
            let detail = format!("The option expired {years} years before valuation.");
            return Fault::new(FaultKind::Expired, self, detail);
        }
        let rule = match self {
            Self::Proportion(_) => "at least 0 and below 1".to_owned(),
            Self::CurveTime(_)
            | Self::VolatilityTime(_)
            | Self::YieldTime(_)
            | Self::BorrowTime(_) => format!("after valuation, by at most {} years", range.end()),
            _ => format!("from {} to {}", Short(*range.start()), Short(*range.end())),
        };
        let shown = Short(value);
        let hint = match self {
            Self::Expiry => " Times are in years, not days.".to_owned(),
            _ if self.is_fraction() && range.contains(&(value / 100.0)) => {
                // Twelve digits hide the rounding of the division.
                let fraction = (value * 1e10).round() / 1e12;
                format!(" If you mean {shown}%, give {fraction}.")
            }
            _ => String::new(),
        };
        let detail = format!("The {label} is {shown}; it must be {rule}.{hint}");
        Fault::new(FaultKind::OutOfRange, self, detail)
    }

    /// Whether people often write this input as a percentage.
    fn is_fraction(self) -> bool {
        use Input::*;
        matches!(
            self,
            Volatility
                | Rate
                | CurveRate(_)
                | Yield
                | Borrow
                | Proportion(_)
                | DropRatio
                | KornRogersGrowth
                | RateVolatility
                | Correlation
                | StrikeDelta
                | VolatilityValue(_)
                | YieldRate(_)
                | BorrowRate(_)
                | EventMove(_)
                | SpotMove(_)
                | VolatilityMove(_)
                | RateMove(_)
                | DividendMove(_)
                | Level
        )
    }

    fn label(self) -> &'static str {
        match self {
            Self::Spot => "spot",
            Self::ScenarioList => "number of scenarios",
            Self::RateMove(_) => "move in the rates",
            Self::DividendMove(_) => "move in the dividends",
            Self::Beta => "beta",
            Self::Level => "level of the value at risk",
            Self::DeliveredShares => "number of shares delivered",
            Self::DeliveredCash => "cash delivered",
            Self::Strike => "strike",
            Self::Expiry => "time to expiry",
            Self::Volatility => "volatility",
            Self::Rate => "rate",
            Self::CurveNodes => "number of curve nodes",
            Self::CurveTime(_) => "curve node's time",
            Self::CurveRate(_) => "curve node's rate",
            Self::Yield => "yield",
            Self::Borrow => "borrow cost",
            Self::Dividends => "number of dividends",
            Self::ExDate(_) => "time to the ex-date",
            Self::Amount(_) => "dividend's amount",
            Self::Proportion(_) => "dividend's proportion",
            Self::DropRatio => "drop ratio",
            Self::KornRogersFirstExDate => "time to the first stochastic ex-date",
            Self::KornRogersInterval => "interval between stochastic dividends, in years,",
            Self::KornRogersGrowth => "growth of stochastic dividends",
            Self::RateModel => "rate model",
            Self::MeanReversion => "mean reversion",
            Self::RateVolatility => "rate model's volatility",
            Self::Correlation => "correlation",
            Self::Method => "method",
            Self::Steps => "number of steps",
            Self::Price => "price",
            Self::Surface => "surface",
            Self::SkewStickiness => "skew stickiness",
            Self::StrikeDelta => "delta of the strike",
            Self::Quotes => "quotes",
            Self::Bid => "bid",
            Self::Ask => "ask",
            Self::Quantity => "quantity",
            Self::Multiplier => "multiplier",
            Self::Scenarios => "number of scenarios",
            Self::SpotMove(_) => "scenario's move in the spot",
            Self::VolatilityMove(_) => "scenario's move in the volatility",
            Self::Days(_) => "scenario's number of days",
            Self::VolatilityNodes => "number of volatility nodes",
            Self::VolatilityTime(_) => "volatility node's time",
            Self::VolatilityValue(_) => "volatility node's volatility",
            Self::YieldNodes => "number of yield nodes",
            Self::YieldTime(_) => "yield node's time",
            Self::YieldRate(_) => "yield node's rate",
            Self::BorrowNodes => "number of borrow nodes",
            Self::BorrowTime(_) => "borrow node's time",
            Self::BorrowRate(_) => "borrow node's rate",
            Self::Events => "number of events",
            Self::EventTime(_) => "time to the event",
            Self::EventMove(_) => "event's move",
        }
    }
}

/// Shows a very large or very small number with an exponent.
struct Short(f64);

impl std::fmt::Display for Short {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let plain = self.0 == 0.0 || (1e-5..1e10).contains(&self.0.abs());
        if plain { write!(f, "{}", self.0) } else { write!(f, "{:e}", self.0) }
    }
}

//! One option, as the engines see it.

use super::dividends::{Payout, known_dates, stochastic_dates, within};
use super::variance::{self, Variance};
use crate::inputs::Payment;
use crate::{
    Contract, Curve, DividendModel, Error, Fault, FaultKind, Input, Market, OptionType, RateModel,
    Style, Warning,
};

/// Beyond its last node a curve may run on to this average rate, in size, before discount
/// factors leave the range in which the engines are safe.
const MAX_EXTRAPOLATED_RATE: f64 = 4.0;
/// The same for the yield plus the borrow cost, whose flat values can add up to 7.
const MAX_EXTRAPOLATED_YIELD: f64 = 8.0;
/// The same for the volatility, whose nodes go up to 10.
const MAX_EXTRAPOLATED_VOLATILITY: f64 = 12.0;
/// Years, too few to move any price, that keep an event after valuation.
const INSTANT: f64 = 1e-14;
/// The least part of the share that proportional dividends may leave, for the same reason.
const MIN_KEPT: f64 = 1e-100;

/// One option, with its dividends sorted, merged and cut to its life.
#[derive(Debug, Clone)]
pub(crate) struct Problem {
    pub option_type: OptionType,
    pub style: Style,
    pub spot: f64,
    pub strike: f64,
    pub expiry: f64,
    pub variance: Variance,
    /// r: the interest rates.
    pub curve: Curve,
    /// q: yield plus borrow.
    pub yields: Curve,
    /// In strictly rising time, each in (0, expiry].
    pub dates: Vec<Payout>,
    /// `Spot` only if some dividend is cash, since otherwise the models are the same.
    pub model: DividendModel,
    pub rate_model: Option<RateModel>,
    /// The escrow at valuation.
    pub escrow: f64,
}

impl Problem {
    pub fn new(
        contract: &Contract,
        market: &Market,
        model: DividendModel,
        warnings: &mut Vec<Warning>,
    ) -> Result<Self, Error> {
        let expiry = contract.expiry;
        let mut dates = known_dates(market, expiry, warnings)?;
        if let Some(schedule) = market.korn_rogers {
            stochastic_dates(schedule, market, expiry, &mut dates, warnings)?;
        }
        let has_cash = market.dividends.iter().any(|dividend| {
            matches!(dividend.payment, Payment::Cash(_)) && within(dividend.ex_date, expiry)
        });
        let problem = Self {
            option_type: contract.option_type,
            style: contract.style,
            spot: market.spot,
            strike: contract.strike,
            expiry,
            variance: Variance::of(market, contract.strike, expiry),
            curve: market.curve.clone(),
            yields: match &market.borrow_surface {
                Some(surface) => market.yields.shifted(surface.borrow(expiry)),
                None => market.yields.clone(),
            },
            dates,
            model: if has_cash { model } else { DividendModel::Escrowed },
            rate_model: market.rate_model,
            escrow: 0.0,
        }
        .with_escrow();
        problem.check()?;
        if market.term_structures.is_some() {
            problem.check_extrapolation(market)?;
            warnings.extend(variance::ignored_events(market));
        }
        Ok(problem)
    }

    fn check(&self) -> Result<(), Fault> {
        let integral = self.curve.integral(self.expiry);
        if integral.abs() > MAX_EXTRAPOLATED_RATE * self.expiry {
            let detail = format!(
                "The curve's last forward rate, carried on to expiry, gives a zero rate of {}. \
                 Add a node at or after expiry.",
                integral / self.expiry
            );
            return Err(Fault::new(FaultKind::OutOfRange, Input::Rate, detail));
        }
        self.check_spot(self.spot)
    }

    /// Refuses a curve whose last forward value, carried on to expiry, leaves the safe range.
    fn check_extrapolation(&self, market: &Market) -> Result<(), Fault> {
        let refuse = |input, name: &str, average: f64| {
            let detail = format!(
                "Carried on from its last node to expiry, the curve gives {name} of {average}. Add \
                 a node at or after expiry."
            );
            Err(Fault::new(FaultKind::OutOfRange, input, detail))
        };
        let average_yield = self.yields.integral(self.expiry) / self.expiry;
        if average_yield.abs() > MAX_EXTRAPOLATED_YIELD {
            let borrows = market.term_structures.as_ref().is_some_and(|t| t.borrow.is_some());
            let input = if borrows { Input::Borrow } else { Input::Yield };
            return refuse(input, "a yield plus borrow cost", average_yield);
        }
        let Some(curve) = &market.volatility_curve else { return Ok(()) };
        let volatility = (curve.variance.integral(self.expiry) / self.expiry).sqrt();
        if volatility > MAX_EXTRAPOLATED_VOLATILITY {
            return refuse(Input::Volatility, "a volatility", volatility);
        }
        Ok(())
    }

    /// Refuses a spot that the dividends leave nothing of.
    pub fn check_spot(&self, spot: f64) -> Result<(), Fault> {
        let detail = if self.kept() < MIN_KEPT {
            "The proportional dividends leave nothing of the share.".to_owned()
        } else if self.escrow >= spot {
            format!(
                "The cash dividends up to expiry are worth {} today; under the escrowed model \
                 they must be worth less than the spot, {}. Check their units, or use the spot \
                 dividend model.",
                self.escrow, spot
            )
        } else {
            return Ok(());
        };
        Err(Fault::new(FaultKind::DividendsExceedSpot, Input::Dividends, detail))
    }

    /// Works out the escrow; call it after changing the dividends, the rates or the yields.
    #[must_use]
    pub fn with_escrow(mut self) -> Self {
        let (mut escrow, mut later) = (0.0, 0.0);
        if self.model == DividendModel::Escrowed {
            for index in (0..self.dates.len()).rev() {
                let now = self.log_growth(self.dates[index].time);
                let date = &mut self.dates[index];
                if escrow > 0.0 {
                    escrow *= (now - later).exp();
                }
                escrow = date.cum(escrow);
                (date.escrow, later) = (escrow, now);
            }
        }
        self.escrow = if escrow > 0.0 { escrow * (-later).exp() } else { 0.0 };
        self
    }

    /// The escrow at `time`, when `next` is the index of the first date still to come.
    pub fn escrow_at(&self, time: f64, next: usize) -> f64 {
        match self.dates.get(next) {
            Some(date) if date.escrow > 0.0 => {
                date.escrow * (self.log_growth(time) - self.log_growth(date.time)).exp()
            }
            _ => 0.0,
        }
    }

    /// The lognormal part of the share at valuation.
    pub fn lognormal_spot(&self) -> f64 {
        // A bump can take the escrow past a spot that it nearly reached.
        (self.spot - self.escrow).max(self.spot * f64::EPSILON / 4.0)
    }

    /// The integral of r − q from 0 to `time`.
    #[inline]
    pub fn log_growth(&self, time: f64) -> f64 {
        self.curve.integral(time) - self.yields.integral(time)
    }

    /// The integral of q from `from` to `to`.
    #[inline]
    pub fn yield_between(&self, from: f64, to: f64) -> f64 {
        self.yields.integral(to) - self.yields.integral(from)
    }

    /// e^(−∫q) from `from` to `to`: what a share delivered at `to` is worth in shares at `from`.
    #[inline]
    pub fn yield_discount(&self, from: f64, to: f64) -> f64 {
        let integral = self.yield_between(from, to);
        if integral == 0.0 { 1.0 } else { (-integral).exp() }
    }

    /// The times strictly between `from` and `to` at which the forward rate or yield changes.
    #[inline]
    pub fn rate_changes(&self, from: f64, to: f64) -> impl DoubleEndedIterator<Item = f64> + Clone {
        self.curve.joint_changes(&self.yields, from, to)
    }

    /// Each pair of forward rate and yield that holds at some time from `from` to `to`.
    #[inline]
    pub fn forward_rates(&self, from: f64, to: f64) -> impl Iterator<Item = (f64, f64)> + Clone {
        let times = [from].into_iter().chain(self.rate_changes(from, to));
        times.map(|time| (self.curve.forward(time), self.yields.forward(time)))
    }

    /// The forward yield at valuation: the yield throughout, if [`Self::has_flat_yield`].
    pub fn short_yield(&self) -> f64 {
        self.yields.forward(0.0)
    }

    pub fn has_flat_yield(&self) -> bool {
        self.yields.changes(0.0, self.expiry).next().is_none()
    }

    /// The part of the share that all the proportional dividends leave.
    pub fn kept(&self) -> f64 {
        self.dates.iter().map(|date| date.keep).product()
    }

    /// The cash that comes off the lognormal part on this date.
    pub fn jump(&self, date: &Payout) -> f64 {
        if self.model == DividendModel::Spot { date.cash } else { 0.0 }
    }

    pub fn is_call(&self) -> bool {
        self.option_type == OptionType::Call
    }

    pub fn is_american(&self) -> bool {
        self.style == Style::American
    }

    /// +1 for a call and −1 for a put.
    pub fn sign(&self) -> f64 {
        if self.is_call() { 1.0 } else { -1.0 }
    }

    /// What exercise now would pay, or 0.
    pub fn intrinsic(&self) -> f64 {
        (self.sign() * (self.spot - self.strike)).max(0.0)
    }

    /// The size against which errors are promised.
    pub fn scale(&self) -> f64 {
        self.spot.max(self.strike)
    }

    /// The same option `elapsed` years later with the share at `spot`. Dates and events up to
    /// then are past. Each day keeps its forward rate, yield and variance.
    pub fn advanced(&self, elapsed: f64, spot: f64) -> Self {
        let later = self.dates.iter().filter(|date| date.time > elapsed);
        Self {
            spot,
            expiry: self.expiry - elapsed,
            variance: self.variance.advanced(elapsed, self.expiry - elapsed, None),
            curve: self.curve.advanced(elapsed),
            yields: self.yields.advanced(elapsed),
            dates: later.map(|date| Payout { time: date.time - elapsed, ..*date }).collect(),
            ..*self
        }
        .with_escrow()
    }

    /// The same option just after the drop on `date`, with the share at `spot`. An event at that
    /// time is still to come.
    pub fn after_drop(&self, date: &Payout, spot: f64) -> Self {
        let mut after = self.advanced(date.time, spot);
        if self.event_variance(date.time) > 0.0 {
            after.expiry = after.expiry.max(INSTANT);
            let instant = INSTANT.min(date.time.next_up() - date.time);
            after.variance = self.variance.advanced(date.time, after.expiry, Some(instant));
        }
        after
    }

    /// The same option with `shift` added to every yield.
    pub fn yield_shifted(&self, shift: f64) -> Self {
        Self { yields: self.yields.shifted(shift), ..self.clone() }.with_escrow()
    }

    /// The most that 1 paid at any time up to expiry is worth today.
    pub fn largest_discount_factor(&self) -> f64 {
        self.curve.largest_discount_factor(self.expiry)
    }

    /// The most that a share delivered at any time up to expiry is worth, in shares today.
    pub fn largest_yield_discount(&self) -> f64 {
        self.yields.largest_discount_factor(self.expiry)
    }

    /// The most that the option can be worth: the share or the strike, at the best time to have it.
    pub fn price_ceiling(&self) -> f64 {
        if self.is_call() {
            self.spot * self.largest_yield_discount()
        } else {
            self.strike * self.largest_discount_factor()
        }
    }

    /// Whether the value is convex in the spot. Under the spot model a put stops gaining once a
    /// dividend takes the whole share, which makes it concave there.
    pub fn is_convex(&self) -> bool {
        self.is_call() || self.model == DividendModel::Escrowed
    }

    /// The same option with `shift` added to every rate.
    pub fn rate_shifted(&self, shift: f64) -> Self {
        let mut shifted = Self { curve: self.curve.shifted(shift), ..self.clone() };
        for date in &mut shifted.dates {
            date.keep *= (-shift * date.interval).exp();
        }
        shifted.with_escrow()
    }
}

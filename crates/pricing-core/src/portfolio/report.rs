//! What a book is worth and what it risks.

use crate::advice::Advice;
use crate::keyword::keywords;
use crate::{Error, Input, Warning};

/// The days to expiry at which each bucket of vega ends. One more holds the rest.
pub const VEGA_BUCKETS: [u16; 6] = [7, 30, 91, 182, 365, 730];

/// Declares a struct of amounts that are summed field by field.
macro_rules! amounts {
    ($(#[$meta:meta])* $name:ident { $($(#[$doc:meta])* $field:ident,)* }) => {
        $(#[$meta])*
        #[derive(Debug, Clone, Copy, Default, PartialEq)]
        #[non_exhaustive]
        pub struct $name {
            $($(#[$doc])* pub $field: f64,)*
        }

        impl $name {
            /// Adds `size` times the other.
            pub(super) fn add(&mut self, size: f64, other: &Self) {
                $(self.$field += size * other.$field;)*
            }
        }
    };
}

amounts! {
    /// Value and Greeks, times quantity and multiplier. Those in shares are 0 in a [`Total`], since
    /// different shares do not add up.
    Measures {
        /// In money.
        value,
        /// In shares.
        delta,
        /// The change in delta when the spot rises by 1%, in shares.
        gamma_per_percent,
        /// Delta times the spot.
        cash_delta,
        /// That times beta.
        beta_cash_delta,
        /// Money per point (0.01) of volatility.
        vega_per_point,
        /// Money per point (0.01) of rate.
        rho_per_point,
        /// Money per calendar day.
        theta_per_day,
        /// The change in value up to the next trading day's close, at the same spot.
        decay,
        /// The change in an option's value for 1% more of every cash dividend.
        dividend_risk,
        /// What today's exercise or assignment adds to the share position.
        shares_delivered,
        /// Shares of delta per 1.00 of volatility, with [`Pricer::second_order`](crate::Pricer::second_order).
        vanna,
        /// Money of vega per 1.00 of volatility, likewise.
        volga,
        /// Shares of delta per year, likewise.
        charm,
    }
}

amounts! {
    /// The profit since an earlier day, by moving one input after the other in this order.
    Explain {
        /// The days pass as in a scenario, with any dividend or expiry on the way.
        time,
        /// The spot moves to today's.
        spot,
        /// So do the volatility and the events.
        volatility,
        /// So do the rate, the yield and the borrow cost.
        rates,
        /// So do the dividends.
        dividends,
    }
}

impl Explain {
    /// Their sum.
    pub fn total(&self) -> f64 {
        self.time + self.spot + self.volatility + self.rates + self.dividends
    }
}

keywords! {
    /// Where a position's volatility came from.
    #[non_exhaustive]
    pub enum VolatilitySource {
        /// Its own.
        Position = "position",
        /// Its underlying's surface.
        Surface = "surface",
        /// Implied by its price.
        Mark = "mark",
        /// Its underlying's.
        Underlying = "underlying",
        /// Zero, for a mark at or just under the least price.
        NoTimeValue = "no_time_value",
    }
}

/// One position's results.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct PositionRisk {
    /// The volatility to its expiry, events aside; `None` for shares.
    pub volatility: Option<f64>,
    /// `None` for shares.
    pub volatility_source: Option<VolatilitySource>,
    /// The model's price per share.
    pub price: f64,
    /// For the whole position.
    pub measures: Measures,
    /// With its gain in money. `None` for shares, and for an option that there is no choice about.
    pub advice: Option<Advice>,
    /// With a [`Previous`](super::Previous). An error is one in valuing the position on that day.
    pub explain: Option<Result<Explain, Error>>,
    /// With [`Portfolio::position_scenarios`](super::Portfolio::position_scenarios), its profit in each.
    pub profits: Vec<f64>,
    /// Empty when there is nothing to know.
    pub warnings: Vec<Warning>,
}

/// The sums over some positions in one currency.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Sums {
    /// Value and Greeks.
    pub measures: Measures,
    /// Vega per point in each of the [`VEGA_BUCKETS`], and beyond them.
    pub vega_by_expiry: [f64; VEGA_BUCKETS.len() + 1],
    /// The profit in each of the [`Scenarios`](super::Scenarios), in their order.
    pub profits: Vec<f64>,
    /// The positions that failed, and so are missing from all but `mark_value`.
    pub failed: usize,
    /// The value at their marks of the positions that have one, failed or not.
    pub mark_value: Option<f64>,
    /// The positions that have none.
    pub unmarked: usize,
    /// Over the positions whose profit was explained.
    pub explain: Explain,
    /// The others.
    pub unexplained: usize,
}

/// The k-th worst loss among n scenarios, with k = ⌈n·(1 − level)⌉.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct ValueAtRisk {
    /// Negative if even that is a profit.
    pub loss: f64,
    /// The mean of the k worst.
    pub shortfall: f64,
}

impl Sums {
    pub(super) fn zero(scenarios: usize) -> Self {
        Self { profits: vec![0.0; scenarios], ..Self::default() }
    }

    pub(super) fn add_mark(&mut self, value: Option<f64>) {
        self.mark_value = [self.mark_value, value].into_iter().flatten().reduce(|a, b| a + b);
    }

    pub(super) fn add_profits(&mut self, profits: &[f64]) {
        self.profits.iter_mut().zip(profits).for_each(|(sum, profit)| *sum += profit);
    }

    pub(super) fn add(&mut self, other: &Self) {
        self.measures.add(1.0, &other.measures);
        self.vega_by_expiry.iter_mut().zip(other.vega_by_expiry).for_each(|(a, b)| *a += b);
        self.add_profits(&other.profits);
        self.add_mark(other.mark_value);
        self.explain.add(1.0, &other.explain);
        self.failed += other.failed;
        self.unmarked += other.unmarked;
        self.unexplained += other.unexplained;
    }

    /// The place of the first scenario with the least profit.
    pub fn worst(&self) -> Option<usize> {
        (0..self.profits.len()).min_by(|&a, &b| self.profits[a].total_cmp(&self.profits[b]))
    }

    /// `None` if there are no scenarios, or the level is outside its [`Input::range`].
    pub fn value_at_risk(&self, level: f64) -> Option<ValueAtRisk> {
        let tail = self.profits.len() as f64 * (1.0 - Input::Level.check(level).ok()?);
        // 100·(1 − 0.95) is 5.000000000000004.
        let k = (tail - 1e-9).ceil().max(1.0) as usize;
        let mut losses: Vec<f64> = self.profits.iter().map(|profit| 0.0 - profit).collect();
        losses.sort_by(|a, b| b.total_cmp(a));
        let worst = losses.get(..k)?;
        Some(ValueAtRisk { loss: worst[k - 1], shortfall: worst.iter().sum::<f64>() / k as f64 })
    }
}

/// The positions on one underlying, in one currency.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Underlying {
    /// As the positions give it.
    pub name: String,
    /// `None` if the positions name none.
    pub currency: Option<String>,
    /// `None` unless all its positions have the same.
    pub spot: Option<f64>,
    /// Over the positions that did not fail.
    pub sums: Sums,
}

/// All the positions in one currency.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Total {
    /// `None` if the positions name none.
    pub currency: Option<String>,
    /// Over the positions that did not fail.
    pub sums: Sums,
    /// The sum of each underlying's own worst loss, as portfolio margin has it.
    pub stress_loss: f64,
}

/// A book's results. Amounts in different currencies are never added.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// One for each position, in the order given.
    pub positions: Vec<Result<PositionRisk, Error>>,
    /// In order of name.
    pub underlyings: Vec<Underlying>,
    /// One for each currency, and at least one. Where `USD` is the only currency named, positions
    /// that name none are taken to be in it.
    pub totals: Vec<Total>,
    /// The positions that failed before their underlying was known, and so may be missing from any sum.
    pub unplaced: usize,
}

impl Report {
    /// Whether every position is in the sums.
    pub fn is_complete(&self) -> bool {
        self.unplaced == 0 && self.totals.iter().all(|total| total.sums.failed == 0)
    }
}

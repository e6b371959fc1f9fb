//! What a [`Valuation`](crate::Valuation) gives. No number in it is NaN or infinite.

use crate::Method;
use crate::keyword::keywords;

/// A result, with the method that gave it and what the reader should know.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Answer<T> {
    /// The result.
    pub value: T,
    /// The method that gave it.
    pub method: Method,
    /// Empty when there is nothing to know.
    pub warnings: Vec<Warning>,
}

/// Something to know about an answer.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Warning {
    /// What it is about.
    pub kind: WarningKind,
    /// The same in sentences, with the figures.
    pub detail: String,
}

impl Warning {
    pub(crate) fn new(kind: WarningKind, detail: impl Into<String>) -> Self {
        Self { kind, detail: detail.into() }
    }
}

keywords! {
    /// What a [`Warning`] is about.
    #[non_exhaustive]
    pub enum WarningKind {
        /// A dividend at or before valuation, or after expiry, was left out.
        DividendIgnored = "dividend_ignored",
        /// Dividends on one date were added up.
        DividendsMerged = "dividends_merged",
        /// The escrowed call is worth less than a European that expires before an ex-date.
        EscrowedUnderstates = "escrowed_understates",
        /// The method is an approximation, with no promise of accuracy.
        Approximation = "approximation",
        /// The method overprices, the more so the more steps it has.
        UpwardBias = "upward_bias",
        /// The model admits arbitrage.
        NotArbitrageFree = "not_arbitrage_free",
        /// The price may be further out than [`Method::tolerance`].
        AccuracyNotMet = "accuracy_not_met",
    }
}

/// The price and its first two derivatives in the spot.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Delta {
    /// The option's value.
    pub price: f64,
    /// Per unit of spot, with cash dividends fixed.
    pub delta: f64,
    /// The change in delta per unit of spot.
    pub gamma: f64,
}

/// The price and its sensitivities. Each holds all other inputs fixed.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Greeks {
    /// The option's value.
    pub price: f64,
    /// Per unit of spot.
    pub delta: f64,
    /// The change in delta per unit of spot.
    pub gamma: f64,
    /// Per 1.00 of volatility.
    pub vega: f64,
    /// Per 1.00 added to every zero rate. The escrow and Korn–Rogers dividends move with it.
    pub rho: f64,
    /// Per 1.00 of yield or of borrow cost.
    pub yield_rho: f64,
    /// Per year as the calendar advances, with the spot and each day's forward rate fixed.
    pub theta: f64,
    /// Per unit of each known dividend's amount or proportion, in the order given.
    pub dividend_delta: Vec<f64>,
    /// Under Hull–White, per 1.00 of the short rate's volatility.
    pub rate_vega: Option<f64>,
    /// Under Hull–White, per 1.00 of correlation.
    pub correlation_delta: Option<f64>,
    /// The same in the units that desks quote.
    pub desk: DeskGreeks,
}

/// Greeks in the units that desks quote.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct DeskGreeks {
    /// Per point (0.01) of volatility.
    pub vega_per_point: f64,
    /// Per point (0.01) of rate.
    pub rho_per_point: f64,
    /// Per calendar day: see [`Pricer::days_per_year`](crate::Pricer::days_per_year).
    pub theta_per_day: f64,
    /// The change in delta when the spot rises by 1%.
    pub gamma_per_percent: f64,
}

/// Where early exercise is optimal.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct CriticalPrice {
    /// S* at `critical_time`, net of a dividend that goes ex at that moment.
    pub critical_price: Option<f64>,
    /// The earliest time at which early exercise can be optimal; `None` if it never is.
    pub critical_time: Option<f64>,
    /// One entry for each ex-date, in time order.
    pub ex_dates: Vec<ExDate>,
    /// The exercise region in time order. Times without exercise are left out.
    pub boundary: Vec<BoundaryPoint>,
}

/// Exercise at an ex-date: a call just before the drop, a put just after it.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct ExDate {
    /// Years from valuation.
    pub time: f64,
    /// S* as the share price just after the drop; `None` if exercise there never pays.
    pub critical_price: Option<f64>,
    /// S* as the share price just before the drop.
    pub critical_price_cum_dividend: Option<f64>,
    /// For a call, the cash dividend at or below which exercise there never pays. `None` where
    /// it can pay with no cash at all, or rates are stochastic.
    pub min_dividend: Option<f64>,
    /// The risk-neutral probability of exercising there and not before; `None` from a method
    /// that has no distribution behind it.
    pub probability: Option<f64>,
}

/// At `time`, exercise is optimal when the share is between `lower` and `upper`.
///
/// At an ex-date these are prices before the drop for a call, and after it for a put.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct BoundaryPoint {
    /// Years from valuation.
    pub time: f64,
    /// `None` for no lower limit.
    pub lower: Option<f64>,
    /// `None` for no upper limit.
    pub upper: Option<f64>,
}

/// What the right to exercise early is worth, and when it is used.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct EarlyExercise {
    /// The option's value.
    pub price: f64,
    /// The value of the European option with the same terms.
    pub european_price: f64,
    /// `price` less `european_price`.
    pub early_exercise_premium: f64,
    /// What exercise now would pay, or 0.
    pub intrinsic_value: f64,
    /// Whether exercise now is optimal.
    pub exercise_now: bool,
    /// The risk-neutral probability of early exercise; `None` from a method that has no
    /// distribution behind it.
    pub probability: Option<f64>,
    /// One entry for each ex-date, in time order.
    pub ex_dates: Vec<ExDate>,
    /// For an American call with a dividend to come.
    pub next_ex_date: Option<NextExDate>,
    /// For a one-dividend call that three options replicate.
    pub replication: Option<Replication>,
    /// Under Liu–Liu, the paper's ρ* at today's spot, if there is one.
    pub correlation_limit: Option<f64>,
    /// Under a rate model, `price` less the price with deterministic rates.
    pub stochastic_rate_effect: Option<f64>,
}

/// Whether to exercise a call just before the next ex-date, if the share is still at today's spot.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct NextExDate {
    /// Years from valuation.
    pub time: f64,
    /// The better of the two.
    pub decision: Decision,
    /// What exercise would pay, or 0.
    pub exercise_value: f64,
    /// The call's value just after the drop.
    pub hold_value: f64,
}

keywords! {
    /// What to do with an option.
    pub enum Decision {
        /// Exercise it.
        Exercise = "exercise",
        /// Keep it.
        Hold = "hold",
    }
}

/// The three options of Whaley (1981): price = first − second + third.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Replication {
    /// The European call with the same strike and expiry.
    pub long_call: f64,
    /// A call on that call, expiring at the ex-date and struck at S* + D − K.
    pub short_compound: f64,
    /// A European call expiring at the ex-date and struck at S*.
    pub long_call_to_ex_date: f64,
}

/// The volatility at which the model gives a quoted price.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct ImpliedVolatility {
    /// Per year.
    pub volatility: f64,
    /// Per 1.00 of volatility, at that volatility.
    pub vega: f64,
}

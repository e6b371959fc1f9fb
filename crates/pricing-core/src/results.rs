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
    /// With [`Pricer::error_estimates`](crate::Pricer::error_estimates), unless the method promises
    /// nothing.
    pub error_estimates: Option<Box<ErrorEstimates>>,
}

/// Bounds on the absolute errors of an answer's results, each under the result's own name.
///
/// A bound is `None` if the answer has no such result, or if no finite bound is known.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct ErrorEstimates {
    /// Of the price; from [`Valuation::prices_at`](crate::Valuation::prices_at), the largest.
    pub price: Option<f64>,
    /// Of [`Greeks::delta`].
    pub delta: Option<f64>,
    /// Of [`Greeks::gamma`].
    pub gamma: Option<f64>,
    /// Of [`Greeks::vega`] or [`ImpliedVolatility::vega`].
    pub vega: Option<f64>,
    /// Of [`Greeks::rho`].
    pub rho: Option<f64>,
    /// Of [`Greeks::yield_rho`].
    pub yield_rho: Option<f64>,
    /// Of [`Greeks::theta`].
    pub theta: Option<f64>,
    /// One for each of [`Greeks::dividend_delta`].
    pub dividend_delta: Vec<Option<f64>>,
    /// Of [`Greeks::rate_vega`].
    pub rate_vega: Option<f64>,
    /// Of [`Greeks::correlation_delta`].
    pub correlation_delta: Option<f64>,
    /// Of [`SecondOrder::vanna`].
    pub vanna: Option<f64>,
    /// Of [`SecondOrder::volga`].
    pub volga: Option<f64>,
    /// Of [`SecondOrder::charm`].
    pub charm: Option<f64>,
    /// Of [`CriticalPrice::critical_price`].
    pub critical_price: Option<f64>,
    /// One for each of the answer's ex-dates.
    pub ex_dates: Vec<ExDateErrors>,
    /// One for each point of [`CriticalPrice::boundary`], which holds for both its ends.
    pub boundary: Vec<Option<f64>>,
    /// Of [`EarlyExercise::european_price`].
    pub european_price: Option<f64>,
    /// Of [`EarlyExercise::early_exercise_premium`].
    pub early_exercise_premium: Option<f64>,
    /// Of [`EarlyExercise::probability`].
    pub probability: Option<f64>,
    /// Of [`NextExDate::hold_value`].
    pub hold_value: Option<f64>,
    /// Of [`EarlyExercise::stochastic_rate_effect`].
    pub stochastic_rate_effect: Option<f64>,
    /// Of [`ImpliedVolatility::volatility`].
    pub volatility: Option<f64>,
}

/// Bounds on the absolute errors of one [`ExDate`].
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct ExDateErrors {
    /// Of [`ExDate::critical_price`].
    pub critical_price: Option<f64>,
    /// Of [`ExDate::critical_price_cum_dividend`].
    pub critical_price_cum_dividend: Option<f64>,
    /// Of [`ExDate::probability`].
    pub probability: Option<f64>,
}

/// Something to know about an answer.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Warning {
    /// What it is about.
    pub kind: WarningKind,
    /// The same in sentences, with the figures.
    pub detail: String,
    /// For [`WarningKind::AccuracyNotMet`], the names of the results concerned; otherwise empty.
    pub results: Vec<&'static str>,
}

impl Warning {
    pub(crate) fn new(kind: WarningKind, detail: impl Into<String>) -> Self {
        Self { kind, detail: detail.into(), results: Vec::new() }
    }
}

keywords! {
    /// What a [`Warning`] is about.
    #[non_exhaustive]
    pub enum WarningKind {
        /// A dividend at or before valuation was left out.
        DividendIgnored = "dividend_ignored",
        /// An event at or before valuation was left out.
        EventIgnored = "event_ignored",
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
        /// A result, which the detail names, may be further out than the method promises.
        AccuracyNotMet = "accuracy_not_met",
        /// A position's quote implies no volatility, so another one stands in.
        NoImpliedVolatility = "no_implied_volatility",
        /// A chain's forwards drop where no dividend is given.
        DividendMissing = "dividend_missing",
        /// A chain's forwards drop by more or less than the dividend that is given.
        DividendMismatch = "dividend_mismatch",
        /// A chain's later forwards need a high borrow cost that its nearest do not confirm.
        BorrowUnconfirmed = "borrow_unconfirmed",
        /// An expiry's forward needs a borrow cost beyond the accepted range.
        BorrowAtLimit = "borrow_at_limit",
        /// A chain's quotes do not imply the move of an event.
        EventNotImplied = "event_not_implied",
        /// A chain's quotes point to another spot, which its fit uses.
        SpotMismatch = "spot_mismatch",
        /// A chain needs a rate well above the one that is given.
        RateMismatch = "rate_mismatch",
        /// Many of a chain's or an expiry's quotes are stale, or are missed by the fit.
        PoorFit = "poor_fit",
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
    /// Per 1.00 of volatility, or added to every node of its curve. Events stay as they are.
    pub vega: f64,
    /// Per 1.00 added to every zero rate. The escrow and Korn–Rogers dividends move with it.
    pub rho: f64,
    /// Per 1.00 of yield or of borrow cost.
    pub yield_rho: f64,
    /// Per year as the calendar advances, with the spot and each day's forward rate, yield and
    /// variance fixed.
    pub theta: f64,
    /// Per unit of each known dividend's amount or proportion, in the order given.
    pub dividend_delta: Vec<f64>,
    /// Under Hull–White, per 1.00 of the short rate's volatility.
    pub rate_vega: Option<f64>,
    /// Under Hull–White, per 1.00 of correlation.
    pub correlation_delta: Option<f64>,
    /// The same in the units that desks quote.
    pub desk: DeskGreeks,
    /// With [`Pricer::second_order`](crate::Pricer::second_order).
    pub second_order: Option<SecondOrder>,
}

/// The second-order Greeks other than gamma.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct SecondOrder {
    /// The change in delta per 1.00 of volatility.
    pub vanna: f64,
    /// The change in vega per 1.00 of volatility.
    pub volga: f64,
    /// The change in delta per year, as the calendar advances for [`Greeks::theta`].
    pub charm: f64,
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

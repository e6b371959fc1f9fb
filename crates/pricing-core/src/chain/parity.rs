//! The borrow cost of one expiry, from American put–call parity.
//!
//! Early exercise breaks C − P = D·(F − K). What survives is that a call and a put at one strike
//! have one volatility. So each pair near the money gives two equations in σ and the borrow cost b:
//!
//! ```text
//! C(σ, b) = the call's mid        P(σ, b) = the put's mid
//! ```
//!
//! Newton's method solves them with the Greeks. Each pair keeps its own σ, and at every step the
//! pairs' values of b are pooled.

use super::expiry::{ExpiryMarket, if_any};
use super::statistics::{Estimate, median};
use super::{Quote, black};
use crate::{Error, Input, Market, OptionType, Pricer};

/// The pairs nearest the money that are used: the first number of them, and up to the second if
/// they are within a deviation of the forward, or within `NEAR` in log-moneyness. Further out, one of
/// the two has a wide spread and a premium for early exercise that depends on the model.
const LEAST_PAIRS: usize = 5;
const PAIRS: usize = 12;
const NEAR: f64 = 0.1;
/// The standard error of a mid, in half spreads: that of a value spread evenly from bid to ask.
pub(super) const MID_ERROR: f64 = 0.58;
/// The least half spread, as a fraction of the spot, so that a locked quote has a finite weight.
const LEAST_HALF_SPREAD: f64 = 1e-5;
/// The errors at which a pair's weight halves, in a wide market and in a tight one. In a tight one a
/// mid is off by rounding, and a mean is best. In a wide one most mids are much nearer the price than
/// their spreads suggest, while one order moves some far off, so a median is best.
const CAUCHY_WIDTHS: (f64, f64) = (0.15, 2.0);
/// The half spread, as a fraction of the price, at which that width is 1.
const TIGHT: f64 = 0.015;
/// Three steps are usual. A borrow cost near 100% can take twice that.
const MAX_STEPS: usize = 10;
/// The steps end when they are this fraction of the error.
const CONVERGED: f64 = 0.1;
/// The first volatility of a pair whose mids give none by Black's formula.
const SOME_VOLATILITY: f64 = 0.3;

/// What the pairs of one expiry say.
#[derive(Debug, Clone)]
pub(super) struct Parity {
    pub borrow: Estimate,
    /// The change in the borrow cost per unit added to the rate.
    pub per_rate: f64,
    pairs: Vec<Pair>,
}

#[derive(Debug, Clone, Copy)]
struct Pair {
    call: Quote,
    put: Quote,
    volatility: f64,
}

/// One side of a pair, linearised.
struct Side {
    /// The mid less the model's price, and the mid's standard error.
    miss: f64,
    error: f64,
    vega: f64,
    yield_rho: f64,
    rho: f64,
}

impl Parity {
    /// `quotes` are in order of strike. `None` if no strike has a usable call and put.
    pub fn solve<'q>(
        pricer: &Pricer,
        market: &Market,
        time: f64,
        quotes: impl Iterator<Item = &'q Quote>,
    ) -> Result<Option<Self>, Error> {
        let Some(free) = if_any(ExpiryMarket::new(pricer, market, time, 0.0))? else {
            return Ok(None);
        };
        let quotes: Vec<_> = quotes.filter(|quote| quote.two_sided().is_some()).collect();
        let strikes = quotes.chunk_by(|a, b| a.contract.strike() == b.contract.strike());
        let mut pairs: Vec<_> = strikes.filter_map(Pair::tightest).collect();
        let nearest = |pairs: &mut Vec<Pair>, forward: f64| {
            let distance = |pair: &Pair| (pair.strike() / forward).ln().abs();
            pairs.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
        };
        nearest(&mut pairs, free.forward);
        let forwards =
            pairs.iter().take(LEAST_PAIRS).map(|pair| pair.european_forward(free.discount));
        let Some(forward) = median(forwards.filter(|forward| *forward > 0.0)) else {
            return Ok(None);
        };
        nearest(&mut pairs, forward);
        pairs.truncate(PAIRS);
        for pair in &mut pairs {
            pair.volatility = pair.european_volatility(forward, free.discount, time);
        }
        let deviation = median(pairs.iter().map(|pair| pair.volatility * time.sqrt()));
        let reach = deviation.unwrap_or(0.0).max(NEAR);
        let near = pairs.partition_point(|pair| (pair.strike() / forward).ln().abs() < reach);
        pairs.truncate(near.max(LEAST_PAIRS));
        let borrow = Estimate { value: (free.forward / forward).ln() / time, error: f64::INFINITY };
        Self { borrow, per_rate: 1.0, pairs }.refined(pricer, market, time)
    }

    /// The same in a market whose rates are higher by `spread`.
    pub fn funded(
        &self,
        pricer: &Pricer,
        market: &Market,
        time: f64,
        spread: f64,
    ) -> Result<Option<Self>, Error> {
        let mut start = self.clone();
        start.borrow.value += self.per_rate * spread;
        start.refined(pricer, market, time)
    }

    fn refined(
        mut self,
        pricer: &Pricer,
        market: &Market,
        time: f64,
    ) -> Result<Option<Self>, Error> {
        let spread = median(self.pairs.iter().map(Pair::relative_spread)).unwrap_or(0.0);
        let width = (TIGHT / spread).powi(2).clamp(CAUCHY_WIDTHS.0, CAUCHY_WIDTHS.1);
        for _ in 0..MAX_STEPS {
            let borrow = accepted(self.borrow.value);
            let mut sides = Vec::with_capacity(self.pairs.len());
            for pair in &self.pairs {
                let market =
                    market.to_builder().borrow(borrow).volatility(pair.volatility).build()?;
                let side = |quote| Side::new(pricer, &market, quote);
                sides.push(side(&pair.call)?.zip(side(&pair.put)?));
            }
            let (steps, slopes): (Vec<_>, Vec<_>) =
                sides.iter().flatten().filter_map(|(call, put)| borrow_step(call, put)).unzip();
            let Some(step) = Estimate::robust(&steps, width) else { return Ok(None) };
            // The linearisation holds while the forward moves by less than half a deviation.
            let volatility = median(self.pairs.iter().map(|pair| pair.volatility)).unwrap_or(0.0);
            let longest = 0.5 * volatility / time.sqrt();
            self.borrow =
                Estimate { value: borrow + step.value.max(-longest).min(longest), ..step };
            self.per_rate = median(slopes).unwrap_or(1.0);
            let taken = accepted(self.borrow.value) - borrow;
            let changes = self.pairs.iter_mut().zip(&sides).filter_map(|(pair, sides)| {
                sides.as_ref().map(|(call, put)| pair.follow([call, put], taken))
            });
            // The steps in b are only as good as the volatilities at which they were taken.
            let settled = median(changes).is_none_or(|change| change < 0.02);
            if settled && taken.abs() <= CONVERGED * step.error {
                break;
            }
        }
        Ok(Some(self))
    }

    /// How many strikes the estimate rests on.
    pub fn pairs(&self) -> usize {
        self.pairs.len()
    }
}

/// The nearest borrow cost that a market accepts.
pub(super) fn accepted(borrow: f64) -> f64 {
    let range = Input::Borrow.range();
    borrow.max(*range.start()).min(*range.end())
}

/// Newton's step in the borrow cost for one pair, and that cost's change per unit of rate.
fn borrow_step(call: &Side, put: &Side) -> Option<(Estimate, f64)> {
    let determinant = call.vega * put.yield_rho - put.vega * call.yield_rho;
    let step = Estimate {
        value: (call.vega * put.miss - put.vega * call.miss) / determinant,
        error: (call.vega * put.error).hypot(put.vega * call.error) / determinant,
    };
    // An option that is sure to be exercised has no vega, and says nothing.
    let informs = call.vega > 0.0 && put.vega > 0.0 && step.error > 0.0 && step.error.is_finite();
    informs.then(|| (step, (put.vega * call.rho - call.vega * put.rho) / determinant))
}

impl Side {
    fn new(pricer: &Pricer, market: &Market, quote: &Quote) -> Result<Option<Self>, Error> {
        let greeks = if_any(
            pricer
                .prepare(&quote.contract, market)
                .and_then(|v| crate::analytics::quoted_greeks(&v)),
        )?;
        Ok(greeks.zip(quote.two_sided()).map(|(greeks, (mid, half_spread))| Self {
            miss: mid - greeks.value.price,
            error: MID_ERROR * half_spread.max(LEAST_HALF_SPREAD * market.spot),
            vega: greeks.value.vega,
            yield_rho: greeks.value.yield_rho,
            rho: greeks.value.rho,
        }))
    }
}

impl Pair {
    /// The call and the put with the least spreads, among quotes at one strike.
    fn tightest(quotes: &[&Quote]) -> Option<Self> {
        let spread = |quote: &Quote| quote.two_sided().unwrap_or_default().1;
        let side = |option_type| {
            let quotes = quotes.iter().filter(|quote| quote.contract.option_type() == option_type);
            quotes.min_by(|a, b| spread(a).total_cmp(&spread(b))).map(|quote| **quote)
        };
        let (call, put) = (side(OptionType::Call)?, side(OptionType::Put)?);
        Some(Self { call, put, volatility: SOME_VOLATILITY })
    }

    fn strike(&self) -> f64 {
        self.call.contract.strike()
    }

    fn mids(&self) -> [f64; 2] {
        [self.call, self.put].map(|quote| quote.two_sided().unwrap_or_default().0)
    }

    /// The half spreads over the mids.
    fn relative_spread(&self) -> f64 {
        let [call, put] = [self.call, self.put].map(|quote| quote.two_sided().unwrap_or_default());
        (call.1 + put.1) / (call.0 + put.0)
    }

    fn european_forward(&self, discount: f64) -> f64 {
        let [call, put] = self.mids();
        self.strike() + (call - put) / discount
    }

    fn european_volatility(&self, forward: f64, discount: f64, time: f64) -> f64 {
        let ([call, put], k) = (self.mids(), (self.strike() / forward).ln());
        let variance = black::variance(k, if k < 0.0 { put } else { call } / (discount * forward));
        let volatility = variance.map_or(SOME_VOLATILITY, |variance| (variance / time).sqrt());
        volatility.min(*Input::Volatility.range().end())
    }

    /// Takes the least-squares step in the volatility that goes with a step in the borrow cost,
    /// by at most a factor of two. Gives its relative size.
    fn follow(&mut self, sides: [&Side; 2], borrow_step: f64) -> f64 {
        let steps = sides.into_iter().filter(|side| side.vega > 0.0).map(|side| Estimate {
            value: (side.miss - side.yield_rho * borrow_step) / side.vega,
            error: side.error / side.vega,
        });
        let step = Estimate::pooled(steps).map_or(1.0, |step| step.value / self.volatility);
        let step = step.clamp(-0.5, 1.0);
        self.volatility = (self.volatility * (1.0 + step)).min(*Input::Volatility.range().end());
        step.abs()
    }
}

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
//! pairs' values of b are pooled. Prices and Greeks differ from Black's by amounts that are smooth in
//! the strike, so most pairs need no solve of their own.

use super::Quote;
use super::expiry::{ExpiryMarket, if_any};
use super::implied::is_plainly_stale;
use super::sampled::sampled;
use super::statistics::{Estimate, median, weighted_median};
use crate::analytics::quoted_greeks;
use crate::math::black;
use crate::math::normal;
use crate::solution::{Quantities, Quantity};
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
/// One or two steps are usual. A borrow cost near 100% can take several.
const MAX_STEPS: usize = 10;
/// A step is the last if it moves the forward by less than this many deviations, and the
/// volatilities by less than this fraction. What it leaves is of the order of its square.
const LAST_STEP: f64 = 0.03;
/// A pair's volatility stays within this factor of Black's reading. One that wants to go further
/// has a quote at its intrinsic value, which says nothing.
const VOLATILITY_RANGE: f64 = 3.0;
/// The least share of a pair's variance that is taken to come from outside the events.
const LEAST_DIFFUSION: f64 = 0.04;
/// The first volatility of a pair whose mids give none by Black's formula.
const SOME_VOLATILITY: f64 = 0.3;

/// What the pairs of one expiry say.
#[derive(Debug, Clone)]
pub(super) struct Parity {
    pub time: f64,
    pub borrow: Estimate,
    /// The change in the borrow cost per unit added to the rate.
    pub per_rate: f64,
    /// The pairs that would fix the borrow cost as well if all were equally precise.
    pub effective_pairs: f64,
    /// In order of strike.
    pairs: Vec<Pair>,
}

#[derive(Debug, Clone, Copy)]
struct Pair {
    call: Quote,
    put: Quote,
    volatility: f64,
    /// Black's reading of the option out of the money: k, the total variance and the volatility.
    reading: (f64, f64, f64),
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
    /// What the pairs near the money say if they are read as European, which is where
    /// [`Self::refined`] starts. `quotes` are in order of strike. `None` if there is no such pair.
    pub fn european<'q>(
        pricer: &Pricer,
        market: &Market,
        time: f64,
        quotes: impl Iterator<Item = &'q Quote>,
    ) -> Result<Option<Self>, Error> {
        let quotes: Vec<_> = quotes.filter(|quote| quote.two_sided().is_some()).collect();
        let strikes = quotes.chunk_by(|a, b| a.contract.strike() == b.contract.strike());
        let mut pairs: Vec<_> = strikes.filter_map(Pair::tightest).collect();
        if pairs.is_empty() {
            return Ok(None);
        }
        let Some(free) = if_any(ExpiryMarket::new(pricer, market, time, 0.0))? else {
            return Ok(None);
        };
        let nearest = |pairs: &mut Vec<Pair>, forward: f64| {
            let distance = |pair: &Pair| (pair.strike() / forward).ln().abs();
            pairs.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
        };
        nearest(&mut pairs, free.forward);
        let forwards = pairs.iter().take(LEAST_PAIRS).map(|pair| pair.european_forward(&free));
        let forwards: Vec<_> = forwards.filter(|forward| forward.value > 0.0).collect();
        let Some(Estimate { value: forward, error }) = Estimate::robust(&forwards, 1.0) else {
            return Ok(None);
        };
        nearest(&mut pairs, forward);
        pairs.truncate(PAIRS);
        pairs.iter_mut().for_each(|pair| pair.read(&free, forward));
        let deviation = median(pairs.iter().map(|pair| pair.reading.1.sqrt()));
        let reach = deviation.unwrap_or(0.0).max(NEAR);
        let near = pairs.partition_point(|pair| pair.reading.0.abs() < reach);
        pairs.truncate(near.max(LEAST_PAIRS));
        pairs.sort_by(|a, b| a.strike().total_cmp(&b.strike()));
        let borrow =
            Estimate { value: (free.forward / forward).ln() / time, error: error / forward / time };
        Ok(Some(Self { time, borrow, per_rate: 1.0, effective_pairs: pairs.len() as f64, pairs }))
    }

    /// Roughly the total variance at the money.
    pub fn atm_variance(&self) -> Option<f64> {
        let readings = self.pairs.iter().map(|pair| pair.reading);
        weighted_median(
            readings.map(|(k, variance, _)| (variance, (k * k + 0.01 * variance).recip())),
        )
    }

    /// Where to start in a market whose rates are higher by `spread`.
    pub fn funded(mut self, spread: f64) -> Self {
        self.borrow.value += self.per_rate * spread;
        self
    }

    /// `None` if no pair says anything.
    pub fn refined(mut self, pricer: &Pricer, market: &Market) -> Result<Option<Self>, Error> {
        let is_sound = |quote: &Quote| !is_plainly_stale(quote, market.spot);
        self.pairs.retain(|pair| is_sound(&pair.call) && is_sound(&pair.put));
        let spread = median(self.pairs.iter().map(Pair::relative_spread)).unwrap_or(0.0);
        let width = (TIGHT / spread).powi(2).clamp(CAUCHY_WIDTHS.0, CAUCHY_WIDTHS.1);
        for _ in 0..MAX_STEPS {
            let borrow = accepted(self.borrow.value);
            let Some(expiry) = if_any(ExpiryMarket::new(pricer, market, self.time, borrow))? else {
                return Ok(None);
            };
            let sides = self.sides(pricer, &expiry)?;
            let (steps, slopes): (Vec<_>, Vec<_>) =
                sides.iter().flatten().filter_map(|[call, put]| borrow_step(call, put)).unzip();
            let Some(step) = Estimate::robust(&steps, width) else { return Ok(None) };
            // The borrow cost that moves the forward by one deviation. The linearisation holds for half.
            let variance = median(self.pairs.iter().map(|pair| pair.reading.1)).unwrap_or(0.0);
            let deviation = variance.sqrt() / self.time;
            let value = borrow + step.value.max(-0.5 * deviation).min(0.5 * deviation);
            self.borrow = Estimate { value, ..step };
            self.effective_pairs = Estimate::effective_count(&steps);
            self.per_rate = median(slopes).unwrap_or(1.0);
            let taken = accepted(value) - borrow;
            let changes = self.pairs.iter_mut().zip(&sides);
            let changes =
                changes.filter_map(|(pair, sides)| Some(pair.follow(sides.as_ref()?, taken)));
            let settled = median(changes).is_none_or(|change| change < LAST_STEP);
            if settled && taken.abs() <= LAST_STEP * deviation {
                self.borrow.value = borrow + step.value;
                break;
            }
        }
        Ok(Some(self))
    }

    /// Each pair's call and put at its own volatility. `None` where one is sure to be exercised.
    fn sides(
        &self,
        pricer: &Pricer,
        expiry: &ExpiryMarket,
    ) -> Result<Vec<Option<[Side; 2]>>, Error> {
        let black =
            |pair: &Pair| [&pair.call, &pair.put].map(|q| black_greeks(expiry, q, pair.volatility));
        let rhos = Quantities::of(&[Quantity::Rho, Quantity::YieldRho]);
        let beyond_black = |at: usize| {
            let (pair, mut differences) = (&self.pairs[at], [0.0; 8]);
            let (market, black) = (expiry.at(pair.volatility)?, black(pair));
            for (side, quote) in [&pair.call, &pair.put].into_iter().enumerate() {
                let option = pricer.prepare(&quote.contract, &market);
                let answer = if_any(option.and_then(|option| quoted_greeks(&option, rhos)))?;
                let Some(greeks) = answer.map(|answer| answer.value).filter(|g| g.vega > 0.0)
                else {
                    return Ok(None);
                };
                let own = [greeks.price, greeks.vega, greeks.yield_rho, greeks.rho];
                (0..4).for_each(|i| differences[4 * side + i] = own[i] - black[side][i]);
            }
            Ok(Some(differences))
        };
        let strikes: Vec<_> = self.pairs.iter().map(Pair::strike).collect();
        let tolerances: Vec<_> = self.pairs.iter().map(|pair| pair.error(expiry.spot())).collect();
        let miss = |a: [f64; 8], b: [f64; 8]| (a[0] - b[0]).abs().max((a[4] - b[4]).abs());
        let differences = sampled(&strikes, &tolerances, beyond_black, miss)?;
        let sides = self.pairs.iter().zip(differences).map(|(pair, differences)| {
            let (differences, black) = (differences?, black(pair));
            Some([(0, &pair.call), (1, &pair.put)].map(|(side, quote)| {
                let [price, vega, yield_rho, rho] =
                    std::array::from_fn(|i| black[side][i] + differences[4 * side + i]);
                let Estimate { value, error } = mid(quote, expiry.spot());
                Side { miss: value - price, error, vega, yield_rho, rho }
            }))
        });
        Ok(sides.collect())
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

fn mid(quote: &Quote, spot: f64) -> Estimate {
    let (value, half_spread) = quote.two_sided().unwrap_or_default();
    Estimate { value, error: MID_ERROR * half_spread.max(LEAST_HALF_SPREAD * spot) }
}

/// The price, vega, yield rho and rho by Black's formula.
fn black_greeks(expiry: &ExpiryMarket, quote: &Quote, volatility: f64) -> [f64; 4] {
    let sign = if quote.contract.option_type() == OptionType::Call { 1.0 } else { -1.0 };
    let (variance, time) = (expiry.plain_variance(volatility), expiry.time);
    let d1 = (0.5 * variance - expiry.log_moneyness(quote.contract.strike())) / variance.sqrt();
    let (price, share) =
        (expiry.black_price(&quote.contract, variance), expiry.discount * expiry.forward);
    let yield_rho = -sign * time * share * normal::cdf(sign * d1);
    let vega = share * normal::pdf(d1) * volatility * time / variance.sqrt();
    [price, vega, yield_rho, -yield_rho - time * price]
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
        Some(Self { call, put, volatility: SOME_VOLATILITY, reading: Default::default() })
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

    /// The standard error of the call's mid less the put's.
    fn error(&self, spot: f64) -> f64 {
        mid(&self.call, spot).error.hypot(mid(&self.put, spot).error)
    }

    fn european_forward(&self, expiry: &ExpiryMarket) -> Estimate {
        let [call, put] = self.mids();
        let value = self.strike() + (call - put) / expiry.discount;
        Estimate { value, error: self.error(expiry.spot()) / expiry.discount }
    }

    fn read(&mut self, expiry: &ExpiryMarket, forward: f64) {
        let ([call, put], k) = (self.mids(), (self.strike() / forward).ln());
        let variance =
            black::variance(k, if k < 0.0 { put } else { call } / (expiry.discount * forward));
        let variance = variance.unwrap_or_else(|| expiry.plain_variance(SOME_VOLATILITY));
        let least = (LEAST_DIFFUSION * variance / expiry.time).sqrt();
        self.volatility =
            expiry.plain_volatility(variance).max(least).min(*Input::Volatility.range().end());
        self.reading = (k, variance, self.volatility);
    }

    /// Takes the least-squares step in the volatility that goes with a step in the borrow cost.
    /// Gives its relative size.
    fn follow(&mut self, sides: &[Side; 2], borrow_step: f64) -> f64 {
        let steps = sides.iter().filter(|side| side.vega > 0.0).map(|side| Estimate {
            value: (side.miss - side.yield_rho * borrow_step) / side.vega,
            error: side.error / side.vega,
        });
        let (before, read) = (self.volatility, self.reading.2);
        let after = before + Estimate::pooled(steps).map_or(0.0, |step| step.value);
        let most = (read * VOLATILITY_RANGE).min(*Input::Volatility.range().end());
        self.volatility = after.max(read / VOLATILITY_RANGE).min(most);
        (self.volatility / before - 1.0).abs()
    }
}

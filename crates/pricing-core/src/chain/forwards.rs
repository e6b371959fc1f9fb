//! The spot, the funding spread and the fee for lending the share, from parity at every expiry.

use super::borrow::{FeeCurve, LONG_EXPIRIES, funding_spread};
use super::implied::is_plainly_stale;
use super::parity::Parity;
use super::shortfall::{self, FIRST_EXPIRIES, Settlement, Shortfall, Step};
use super::sorted::Sorted;
use super::statistics::Estimate;
use crate::math::significant_digits;
use crate::workers::try_map;
use crate::{Error, Market, Pricer, TradingDays, Workers};

/// The quotes' spot replaces the one given, and a fee is proven, at this many standard errors.
const SIGNIFICANT: f64 = 2.0;
/// One standard error of a spot that the quotes do not contradict.
const USUAL_SPOT_ERROR: f64 = 0.002;
/// The spot is solved for again until it moves by less than its error, which once or twice does.
const MAX_SPOT_ROUNDS: usize = 4;
/// Expiries within this many years show tonight's fee. Later ones may show dividends instead.
const SOON: f64 = 0.05;
/// Stale quotes alone can put this many more asks under the payoff at one spot than at another.
const FEW_QUOTES: usize = 2;

pub(super) struct Forwards {
    /// At the quotes' spot, with the funding spread and without a borrow cost.
    pub market: Market,
    pub funding_spread: f64,
    pub fees: FeeCurve,
    pub shortfalls: Vec<Shortfall>,
    /// Where the quotes contradict the dividends given.
    pub steps: Vec<Step>,
    /// How far the spot may still be out, as a fraction.
    spot_error: f64,
}

/// What the forwards are found from.
#[derive(Clone, Copy)]
pub(super) struct Evidence<'a> {
    pub pricer: &'a Pricer,
    pub calendar: Option<&'a TradingDays>,
    pub sorted: &'a Sorted<'a>,
    pub workers: &'a dyn Workers,
}

impl Evidence<'_> {
    /// Parity at each expiry as if the options were European, which takes no solve.
    pub fn european(&self, market: &Market) -> Result<Vec<Option<Parity>>, Error> {
        try_map(self.workers, self.sorted.times.len(), |at| {
            Parity::european(self.pricer, market, self.sorted.times[at], self.sorted.of_expiry(at))
        })
    }

    /// `market` has no borrow cost.
    pub fn forwards(&self, given: &Market) -> Result<Forwards, Error> {
        let (market, spot_error, first_step) = self.spot(given)?;
        let times = &self.sorted.times;
        let long = self.american(&market, self.european(&market)?, |at| {
            let longest = times[self.sorted.last_quoted];
            LONG_EXPIRIES
                .iter()
                .find(|&&long| longest >= long)
                .is_some_and(|&long| times[at] >= long)
        })?;
        let funding_spread = funding_spread(times, &long);
        let market = market.to_builder().curve(market.curve.shifted(funding_spread)).build()?;
        let starts = self.european(&market)?.into_iter().zip(long);
        let starts =
            starts.map(|(rough, long)| long.map(|long| long.funded(funding_spread)).or(rough));
        let shortfalls =
            self.shortfalls(&market, &self.american(&market, starts.collect(), |_| true)?);
        let steps = first_step.into_iter().chain(shortfall::steps(&market, &shortfalls)).collect();
        let fees = FeeCurve::new(&shortfalls);
        Ok(Forwards { market, funding_spread, fees, shortfalls, steps, spot_error })
    }

    /// Solves the `wanted` expiries, from `starts`.
    fn american(
        &self,
        market: &Market,
        starts: Vec<Option<Parity>>,
        wanted: impl Fn(usize) -> bool + Sync,
    ) -> Result<Vec<Option<Parity>>, Error> {
        try_map(self.workers, starts.len(), |at| match &starts[at] {
            Some(start) if wanted(at) => start.clone().refined(self.pricer, market),
            _ => Ok(None),
        })
    }

    fn shortfalls(&self, market: &Market, parities: &[Option<Parity>]) -> Vec<Shortfall> {
        let settled =
            |parity: &Parity| Settlement::new(market, self.calendar, parity.time).shortfall(parity);
        parities.iter().flatten().map(settled).collect()
    }

    /// The market at the quotes' spot, if that is another, and the spot's error. A wrong dividend
    /// before the first expiry looks like a wrong spot, but for the asks that it puts under the payoff.
    fn spot(&self, given: &Market) -> Result<(Market, f64, Option<Step>), Error> {
        let (mut market, mut found) = (given.clone(), None);
        for round in 0..MAX_SPOT_ROUNDS {
            let mut parities = self.european(&market)?;
            parities
                .iter_mut()
                .filter(|parity| parity.is_some())
                .skip(FIRST_EXPIRIES)
                .for_each(|p| *p = None);
            if round > 0 {
                parities = self.american(&market, parities, |_| true)?;
            }
            let shortfalls = self.shortfalls(&market, &parities);
            let Some(step) = shortfall::intercept(&market, &shortfalls) else { break };
            let offset = Estimate { value: (market.spot / given.spot).ln() - step.value, ..step };
            let moves = offset.value.abs() > SIGNIFICANT * offset.error;
            let spot = significant_digits(given.spot * offset.value.exp(), 7);
            let moved = given.to_builder().spot(spot).build().ok().filter(|_| moves);
            let before =
                std::mem::replace(&mut market, moved.unwrap_or_else(|| given.clone())).spot;
            found = Some((offset, shortfalls[0].settlement.expiry));
            if round > 0 && (market.spot / before).ln().abs() <= offset.error {
                break;
            }
        }
        let Some((offset, first)) = found else { return Ok((market, USUAL_SPOT_ERROR, None)) };
        if market.spot == given.spot {
            let prior = Estimate { value: 0.0, error: USUAL_SPOT_ERROR };
            let left = Estimate::pooled([offset, prior]).unwrap_or(prior);
            return Ok((market, left.value.hypot(left.error), None));
        }
        let stale =
            |spot| self.sorted.quotes.iter().filter(|q| is_plainly_stale(q.1, spot)).count();
        let pays = shortfall::dividends_between(given, 0.0, first) > 0.0;
        if pays && stale(market.spot) > 2 * stale(given.spot) + FEW_QUOTES {
            let step = Step { from: 0.0, to: first, size: -offset.value };
            return Ok((given.clone(), offset.error, Some(step)));
        }
        Ok((market, offset.error, None))
    }
}

impl Forwards {
    /// Whether the fee to this expiry is above zero by more than it and the spot may be out.
    pub fn shows_a_fee(&self, settlement: &Settlement) -> bool {
        self.fees.at(settlement.expiry).is_some_and(|fee| {
            fee.value > SIGNIFICANT * fee.error.hypot(self.spot_error / settlement.carried)
        })
    }

    /// Whether the nearest expiries show a fee. Exercise tonight earns only tomorrow's.
    pub fn shows_a_fee_soon(&self) -> bool {
        let soon = self.shortfalls.partition_point(|each| each.settlement.expiry <= SOON);
        self.shortfalls.iter().take(soon.max(1)).any(|each| self.shows_a_fee(&each.settlement))
    }

    /// Whether a call's exercise may rest on the fee to this expiry.
    pub fn proves_fee(&self, settlement: &Settlement) -> bool {
        let sound = self.steps.iter().all(|step| step.from >= settlement.expiry);
        sound && self.shows_a_fee(settlement) && self.shows_a_fee_soon()
    }
}

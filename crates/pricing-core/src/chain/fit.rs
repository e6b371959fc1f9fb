//! The steps of a chain's fit, in order.

use super::events::{AtTheMoney, implied_moves};
use super::expiry::{ExpiryMarket, event_variance};
use super::forwards::{Evidence, Forwards};
use super::parity::accepted;
use super::priced::{Pricing, is_inside};
use super::shortfall::Settlement;
use super::slice::Slice;
use super::smile::BlackSmile;
use super::smiles::{Age, Smiles};
use super::sorted::{Sorted, check, too_thin};
use super::statistics::Estimate;
use super::{ExpiryFit, Fit, Quote, QuoteFit, Status, european, summary, warnings};
use crate::math::significant_digits;
use crate::workers::try_map;
use crate::{
    Accuracy, Error, Event, Market, Pricer, Smile, Surface, SurfaceData, TradingDays, Workers,
};

/// A level, a skew and a curvature need this many strikes.
const LEAST_STRIKES: usize = 3;
/// A surface keeps trading time for this many years beyond its last expiry.
pub const CALENDAR_BEYOND: f64 = 1.0;
/// The digits of a surface's knots and volatilities.
const DIGITS: i32 = 9;
/// Expiries nearer than this, in years, are one to a surface.
const SAME_EXPIRY: f64 = 1e-9;

/// How to fit the quotes on one share.
#[derive(Clone, Copy)]
#[must_use]
pub struct Chain<'a> {
    pricer: &'a Pricer,
    market: &'a Market,
    calendar: Option<&'a TradingDays>,
    unknown_events: &'a [f64],
    borrow_is_known: bool,
    market_only: bool,
}

/// The cost of borrowing the share to one expiry.
#[derive(Clone, Copy)]
struct Borrow {
    /// Flat, with the lag in settlement. It may be outside the range that a market accepts.
    flat: Estimate,
    fee: f64,
    is_proven: bool,
}

impl<'a> Chain<'a> {
    /// The market's own volatility plays no part, and nor does its borrow cost unless
    /// [`Self::borrow_is_known`].
    pub fn new(pricer: &'a Pricer, market: &'a Market) -> Self {
        Self {
            pricer,
            market,
            calendar: None,
            unknown_events: &[],
            borrow_is_known: false,
            market_only: false,
        }
    }

    /// Sets the trading days, which should run to [`CALENDAR_BEYOND`] after the last expiry. Without
    /// them variance follows calendar time, trades settle at once, and there is no advice.
    pub fn calendar(self, calendar: &'a TradingDays) -> Self {
        Self { calendar: Some(calendar), ..self }
    }

    /// Adds events at these times, in years, whose moves the quotes are to imply.
    pub fn unknown_events(self, unknown_events: &'a [f64]) -> Self {
        Self { unknown_events, ..self }
    }

    /// Lets the market's borrow cost stand in if no strike has both a call and a put.
    pub fn borrow_is_known(self, borrow_is_known: bool) -> Self {
        Self { borrow_is_known, ..self }
    }

    /// Leaves [`Fit::quotes`] empty, which spares most of the work. The market is the same.
    pub fn market_only(self, market_only: bool) -> Self {
        Self { market_only, ..self }
    }

    /// Fits the quotes, which can come in any order. A quote that cannot be priced gets an error
    /// of its own.
    ///
    /// # Errors
    /// The chain is too thin to fit, has too many quoted expiries, or is cancelled.
    pub fn fit(&self, quotes: &[Quote], workers: &dyn Workers) -> Result<Fit, Error> {
        let sorted = Sorted::new(quotes)?;
        let times = &sorted.times;
        // The quotes' spreads are far wider than the error of even the fastest setting.
        let fast = &self.pricer.clone().accuracy(Accuracy::Fast);
        let evidence = Evidence { pricer: fast, calendar: self.calendar, sorted: &sorted, workers };
        let given =
            self.market.to_builder().volatility(0.0).borrow(0.0).skew_stickiness(1.0).build()?;

        let parities = evidence.european(&given)?.into_iter().flatten();
        let rough =
            parities.filter_map(|p| Some((p.time, self.age(&given, p.time), p.atm_variance()?)));
        let (market, _) = self.with_events(&given, &rough.collect::<Vec<_>>())?;
        let forwards = evidence.forwards(&market)?;
        let borrows = times.iter().map(|&time| self.borrow(&forwards, time));
        let borrows = borrows.collect::<Result<Vec<_>, _>>()?;
        let costs = |at: usize| accepted(borrows[at].flat.value);

        let expiries = self.expiries(&forwards.market, times, costs, workers)?;
        let mut slices = try_map(workers, times.len(), |at| {
            let Ok(expiry) = &expiries[at] else { return Ok(Slice::default()) };
            let (error, own) =
                (borrows[at].forward_error(times[at]), sorted.of_expiry(at).collect::<Vec<_>>());
            let bands = european::bands(
                fast,
                expiry,
                error * expiry.forward,
                (sorted.ranges[at].start, &own),
            )?;
            Ok(Slice::new(bands, error))
        })?;
        check_depth(&slices, &expiries)?;
        let ages = times.iter().map(|&time| self.age(&forwards.market, time)).collect();
        let smiles = Smiles::fit(&mut slices, ages, workers, &|| self.pricer.proceed())?;

        let at_the_money = (0..times.len()).filter(|&at| slices[at].shows_the_money());
        let at_the_money = at_the_money
            .map(|at| (times[at], self.age(&given, times[at]), smiles.variance(at, 0.0)));
        let (market, implied_moves) =
            self.with_events(&forwards.market, &at_the_money.collect::<Vec<_>>())?;
        let expiries = self.expiries(&market, times, costs, workers)?;
        let saved = try_map(workers, times.len(), |at| match &expiries[at] {
            Ok(expiry) if let Some(own) = smiles.own(at) => {
                saved(expiry, borrows[at], own).map(Some)
            }
            _ => Ok(None),
        })?;
        let surface = self.surface(&forwards, saved.into_iter().flatten().collect())?;

        let on_surface = market.to_builder().surface(surface.clone()).build()?;
        let style = sorted.quotes[0].1.contract.style();
        let mut fit = Fit {
            summary: summary::maturities(fast, &on_surface, &surface, style)?,
            market: on_surface,
            spot_offset: market.spot - self.market.spot,
            funding_spread: forwards.funding_spread,
            implied_moves,
            expiries: Vec::new(),
            quotes: Vec::new(),
            warnings: Vec::new(),
        };
        let expiries = self.expiries(&market, times, |at| surface.borrow(times[at]), workers)?;
        let summaries =
            expiries.iter().zip(&slices).zip(&borrows).map(|((expiry, slice), borrow)| {
                expiry
                    .as_ref()
                    .map(|expiry| borrow.summary(expiry, slice, &surface))
                    .map_err(Clone::clone)
            });
        let summaries: Vec<_> = summaries.collect();
        let mut stale = slices.iter().map(|slice| slice.stale.len()).sum();
        if self.market_only {
            fit.expiries = summaries.into_iter().flatten().collect();
        } else {
            let priced = try_map(workers, sorted.quotes.len(), |place| {
                let at = sorted.expiry_of(place);
                let (Ok(expiry), Ok(summary)) = (&expiries[at], &summaries[at]) else {
                    return Ok(None);
                };
                let (pricer, calendar, forward_error) =
                    (self.pricer, self.calendar, summary.forward_error);
                let pricing = Pricing {
                    pricer,
                    market: &fit.market,
                    calendar,
                    expiry,
                    forward_error,
                    slice: &slices[at],
                };
                unless_cancelled(pricing.price(place, sorted.quotes[place].1)).map(Some)
            })?;
            fit.add_quotes(quotes, &sorted, summaries, priced);
            stale =
                fit.quotes.iter().flatten().filter(|quote| quote.status == Status::Stale).count();
        }
        fit.warnings = warnings::of_chain(&fit, &forwards, self.unknown_events, stale);
        Ok(fit)
    }

    /// The market with the events given and those implied, and the moves of the latter.
    fn with_events(
        &self,
        market: &Market,
        expiries: &[AtTheMoney],
    ) -> Result<(Market, Vec<Option<f64>>), Error> {
        let moves = implied_moves(self.unknown_events, expiries);
        let known = self.market.term_structures.iter().flat_map(|given| &given.events).copied();
        let implied = self.unknown_events.iter().zip(&moves);
        let implied = implied.map(|(&time, size)| Event::new(time, size.unwrap_or(0.0)));
        Ok((market.to_builder().events(known.chain(implied)).build()?, moves))
    }

    fn borrow(&self, forwards: &Forwards, time: f64) -> Result<Borrow, Error> {
        let market = &forwards.market;
        if let Some(fee) = forwards.fees.at(time) {
            let settlement = Settlement::new(market, self.calendar, time);
            let flat = Estimate {
                value: settlement.borrow(fee.value),
                error: fee.error * settlement.carried / time,
            };
            return Ok(Borrow {
                flat,
                fee: accepted(fee.value),
                is_proven: forwards.proves_fee(&settlement),
            });
        }
        if self.borrow_is_known {
            let value = (self.market.yields.integral(time) - market.yields.integral(time)) / time;
            return Ok(Borrow {
                flat: Estimate { value, error: 0.0 },
                fee: accepted(value),
                is_proven: true,
            });
        }
        // A market that leaves no forward at all is the likelier cause.
        ExpiryMarket::new(self.pricer, market, time, 0.0)?;
        Err(too_thin(
            "No strike has a bid and an ask for both its call and its put, so the quotes do not \
             fix a forward. Send both sides, or give the borrow cost, which can be 0."
                .to_owned(),
        ))
    }

    fn expiries<'m>(
        &self,
        market: &'m Market,
        times: &[f64],
        borrow: impl Fn(usize) -> f64 + Sync,
        workers: &dyn Workers,
    ) -> Result<Vec<Result<ExpiryMarket<'m>, Error>>, Error>
    where
        'a: 'm,
    {
        try_map(workers, times.len(), |at| {
            unless_cancelled(ExpiryMarket::new(self.pricer, market, times[at], borrow(at)))
        })
    }

    fn age(&self, market: &Market, time: f64) -> Age {
        let trading = self.calendar.map_or(time, |days| days.trading_time(0.0, time));
        Age { trading, events: event_variance(market, time) }
    }

    fn surface(&self, forwards: &Forwards, mut smiles: Vec<Smile>) -> Result<Surface, Error> {
        smiles.dedup_by(|late, early| late.expiry - early.expiry < SAME_EXPIRY);
        let horizon = smiles.last().map_or(0.0, |smile| smile.expiry) + CALENDAR_BEYOND;
        let turns = self.calendar.into_iter().flat_map(|days| days.turns(horizon));
        let rounded = |value| significant_digits(value, DIGITS);
        Surface::new(SurfaceData {
            spot: forwards.market.spot,
            smiles,
            trading_time: turns.map(|(time, trading)| (rounded(time), rounded(trading))).collect(),
            doubtful_dividends: forwards.steps.iter().map(|step| (step.from, step.to)).collect(),
        })
    }
}

/// The smile in the volatilities of the request's model.
fn saved(
    expiry: &ExpiryMarket,
    borrow: Borrow,
    (smile, is_linear): (&BlackSmile, bool),
) -> Result<Smile, Error> {
    let knots = smile.knots().iter().map(|&z| significant_digits(smile.k(z), DIGITS));
    let log_moneyness: Vec<_> = knots.collect();
    let volatility = log_moneyness.iter().map(|&k| expiry.volatility(k, smile.variance(k)));
    let volatility = volatility.map(|sigma| Ok(significant_digits(sigma?, DIGITS)));
    Ok(Smile {
        expiry: expiry.time,
        forward: expiry.forward,
        borrow: expiry.borrow,
        fee: borrow.fee,
        proven_fee: if borrow.is_proven { borrow.fee } else { borrow.fee.min(0.0) },
        volatility: volatility.collect::<Result<_, Error>>()?,
        log_moneyness,
        mixes_prices: !is_linear,
    })
}

impl Borrow {
    /// As a fraction of the forward.
    fn forward_error(&self, time: f64) -> f64 {
        time * self.flat.error.hypot(accepted(self.flat.value) - self.flat.value)
    }

    fn summary(&self, expiry: &ExpiryMarket, slice: &Slice, surface: &Surface) -> ExpiryFit {
        let (quotes, inside) = slice.counts();
        ExpiryFit {
            time: expiry.time,
            forward: expiry.forward,
            forward_error: self.forward_error(expiry.time) * expiry.forward,
            borrow: expiry.borrow,
            atm_volatility: surface.volatility(expiry.forward, expiry.time),
            quotes,
            inside,
            exercise_calls_up_to: None,
            warnings: warnings::of_expiry(slice, self.flat.value),
        }
    }
}

impl Fit {
    /// Adds the results of the sorted quotes, and each expiry of which any is priced.
    fn add_quotes(
        &mut self,
        given: &[Quote],
        sorted: &Sorted,
        expiries: Vec<Result<ExpiryFit, Error>>,
        priced: Vec<Option<Result<QuoteFit, Error>>>,
    ) {
        let mut results: Vec<_> = given.iter().map(|quote| check(quote).err().map(Err)).collect();
        let mut priced = priced.into_iter();
        for (expiry, range) in expiries.into_iter().zip(&sorted.ranges) {
            let mut expiry = expiry.map(|expiry| ExpiryFit { quotes: 0, inside: 0, ..expiry });
            let mut any = false;
            for (&(place, quote), mut result) in
                sorted.quotes[range.clone()].iter().zip(&mut priced)
            {
                if let (Some(Ok(fitted)), Ok(expiry)) = (&mut result, &mut expiry) {
                    (any, fitted.expiry) = (true, self.expiries.len());
                    expiry.count(quote, fitted, self.market.spot);
                    fitted.warnings.extend(expiry.warnings.iter().cloned());
                }
                results[place] = result.or_else(|| expiry.clone().err().map(Err));
            }
            self.expiries.extend(expiry.ok().filter(|_| any));
        }
        self.quotes = results.into_iter().flatten().collect();
    }
}

impl ExpiryFit {
    /// The quotes come in order of strike.
    fn count(&mut self, quote: &Quote, fitted: &QuoteFit, spot: f64) {
        let used = fitted.status == Status::Used;
        self.quotes += usize::from(used);
        self.inside += usize::from(used && is_inside(quote, fitted.price, spot));
        let critical = fitted.advice.and_then(|advice| advice.next_ex_date?.critical_price);
        if critical.is_some_and(|price| price < spot) {
            self.exercise_calls_up_to = Some(quote.contract.strike());
        }
    }
}

fn check_depth(slices: &[Slice], expiries: &[Result<ExpiryMarket, Error>]) -> Result<(), Error> {
    let most = slices.iter().map(Slice::strikes).max().unwrap_or(0);
    match expiries.first() {
        _ if most >= LEAST_STRIKES => Ok(()),
        Some(Err(error)) => Err(error.clone()),
        _ => Err(too_thin(format!(
            "A smile needs an expiry with {LEAST_STRIKES} strikes whose bid and ask both imply a \
             volatility, and the best has {most}. Send more strikes near the money, and check the \
             spot and that the quotes are per share."
        ))),
    }
}

/// Cancellation ends the whole fit. Any other error belongs to one quote or expiry.
fn unless_cancelled<T>(result: Result<T, Error>) -> Result<Result<T, Error>, Error> {
    match result {
        Err(Error::Cancelled) => Err(Error::Cancelled),
        other => Ok(other),
    }
}

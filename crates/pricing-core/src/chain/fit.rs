//! The steps of a chain's fit, in order.

use super::borrow::{BorrowCurve, funding_spread};
use super::expiry::ExpiryMarket;
use super::implied::{Implied, is_plainly_stale};
use super::parity::Parity;
use super::slice::Slice;
use super::sorted::{Sorted, check, too_thin};
use super::statistics::Estimate;
use super::surface::{Age, Surface};
use super::{ExpiryFit, Fit, Quote, QuoteFit, Status, warnings};
use crate::portfolio::Advice;
use crate::workers::try_map;
use crate::{Accuracy, Error, Market, Pricer, WarningKind, Workers};

/// A level, a skew and a curvature need this many strikes.
const LEAST_STRIKES: usize = 3;
/// Time without trading counts for this much, so that no two expiries have the same age.
const CLOSED_MARKET_WEIGHT: f64 = 0.01;
/// A price this near its bid or ask, as a fraction of the spot, is within the error of the method.
const AT_THE_EDGE: f64 = 1e-7;

/// How to fit the quotes on one share.
#[derive(Clone, Copy)]
#[must_use]
pub struct Chain<'a> {
    pricer: &'a Pricer,
    market: &'a Market,
    trading_time: Option<&'a (dyn Fn(f64) -> f64 + Sync)>,
    borrow_is_known: bool,
}

/// An expiry whose forward is fixed.
struct Expiry<'a> {
    market: ExpiryMarket<'a>,
    forward_error: f64,
}

impl<'a> Chain<'a> {
    /// The market's own volatility plays no part, and nor does its borrow cost unless
    /// [`Self::borrow_is_known`].
    pub fn new(pricer: &'a Pricer, market: &'a Market) -> Self {
        Self { pricer, market, trading_time: None, borrow_is_known: false }
    }

    /// Sets the clock by which variance is shared out between quoted expiries: a function from
    /// years after valuation to the years of trading in them. By default they are the same.
    pub fn trading_time(self, trading_time: &'a (dyn Fn(f64) -> f64 + Sync)) -> Self {
        Self { trading_time: Some(trading_time), ..self }
    }

    /// Lets the market's borrow cost stand in if no strike has both a call and a put.
    pub fn borrow_is_known(self, borrow_is_known: bool) -> Self {
        Self { borrow_is_known, ..self }
    }

    /// Fits the quotes, which can come in any order. A quote that cannot be priced gets an error
    /// of its own.
    ///
    /// # Errors
    /// The chain is too thin to fit, has too many quoted expiries, or is cancelled.
    pub fn fit(&self, quotes: &[Quote], workers: &dyn Workers) -> Result<Fit, Error> {
        let sorted = Sorted::new(quotes)?;
        let (market, funding_spread, parities) = self.parities(&sorted, workers)?;
        let expiries = self.expiries(&market, &sorted.times, &parities, workers)?;
        let mut implied = try_map(workers, sorted.quotes.len(), |place| {
            let quote = sorted.quotes[place].1;
            match &expiries[sorted.expiry_of(place)] {
                Ok(expiry) => {
                    Implied::new(self.pricer, &expiry.market, expiry.forward_error, quote)
                }
                Err(_) => Ok(Implied::default()),
            }
        })?;
        let surface = self.surface(&sorted, &expiries, &mut implied, workers)?;
        let mut priced = self.prices(&sorted, &expiries, &surface, &implied, workers)?;
        let summaries = try_map(workers, expiries.len(), |at| {
            let expiry = expiries[at].as_ref().map_err(Clone::clone);
            unless_cancelled(expiry.and_then(|expiry| expiry.summary(surface.variance(at, 0.0))))
        })?;
        // Every quote that passes the check gets its result below.
        let refused = quotes.iter().map(|quote| check(quote).and(Err(Error::Cancelled)));
        let mut fit = Fit {
            market: market.clone(),
            funding_spread,
            expiries: Vec::new(),
            quotes: refused.collect(),
            warnings: Vec::new(),
        };
        for (summary, range) in summaries.into_iter().zip(&sorted.ranges) {
            fit.add(summary, sorted.quotes[range.clone()].iter().copied().zip(&mut priced));
        }
        fit.warnings = warnings::warnings(&fit, &sorted.times, &parities);
        Ok(fit)
    }

    /// The market with its funding spread, that spread, and what parity says of each expiry there.
    fn parities(
        &self,
        sorted: &Sorted,
        workers: &dyn Workers,
    ) -> Result<(Market, f64, Vec<Option<Parity>>), Error> {
        // The quotes' spreads are far wider than the error of even the fastest setting.
        let (pricer, times) = (&self.pricer.clone().accuracy(Accuracy::Fast), &sorted.times);
        let parities = try_map(workers, times.len(), |at| {
            let quotes = sorted.quotes[sorted.ranges[at].clone()].iter().map(|quote| quote.1);
            let sound = quotes.filter(|quote| !is_plainly_stale(quote, self.market.spot));
            Parity::solve(pricer, self.market, times[at], sound)
        })?;
        let spread = funding_spread(times, &parities);
        let market = self.market.to_builder().curve(self.market.curve.shifted(spread)).build()?;
        if spread == 0.0 {
            return Ok((market, spread, parities));
        }
        let parities = try_map(workers, times.len(), |at| match &parities[at] {
            Some(parity) => parity.funded(pricer, &market, times[at], spread),
            None => Ok(None),
        })?;
        Ok((market, spread, parities))
    }

    fn expiries<'m>(
        &self,
        market: &'m Market,
        times: &[f64],
        parities: &[Option<Parity>],
        workers: &dyn Workers,
    ) -> Result<Vec<Result<Expiry<'m>, Error>>, Error>
    where
        'a: 'm,
    {
        let curve = BorrowCurve::new(times, parities);
        try_map(workers, times.len(), |at| {
            let time = times[at];
            let known = || Estimate { value: given_borrow(market, time), error: 0.0 };
            let Some(borrow) = curve.at(time).or(self.borrow_is_known.then(known)) else {
                // A market that leaves no forward at all is the likelier cause.
                ExpiryMarket::new(self.pricer, market, times[0], 0.0)?;
                return Err(too_thin(
                    "No strike has a bid and an ask for both its call and its put, so the quotes \
                     do not fix a forward. Send both sides, or give the borrow cost, which can be 0."
                        .to_owned(),
                ));
            };
            unless_cancelled(ExpiryMarket::new(self.pricer, market, time, borrow.value).map(
                |market| Expiry { forward_error: market.forward * time * borrow.error, market },
            ))
        })
    }

    /// Fits the smiles, and marks the quotes that they show to be stale.
    fn surface(
        &self,
        sorted: &Sorted,
        expiries: &[Result<Expiry, Error>],
        implied: &mut [Implied],
        workers: &dyn Workers,
    ) -> Result<Surface, Error> {
        let mut slices = try_map(workers, expiries.len(), |at| {
            let Ok(Expiry { market, forward_error }) = &expiries[at] else {
                return Ok(Slice::new(Vec::new(), 0.0));
            };
            let places = sorted.ranges[at].clone();
            let bands = places.filter_map(|p| implied[p].band(p, sorted.quotes[p].1, market));
            Ok(Slice::new(bands.collect(), forward_error / market.forward))
        })?;
        check_depth(&slices, expiries)?;
        let ages = try_map(workers, expiries.len(), |at| Ok(self.age(sorted.times[at])))?;
        let surface = Surface::fit(&mut slices, ages, workers, &|| self.pricer.proceed())?;
        slices.iter().flat_map(|slice| &slice.stale).for_each(|&place| implied[place].stale = true);
        Ok(surface)
    }

    /// The results of the sorted quotes. Those at one strike and expiry share a volatility.
    fn prices(
        &self,
        sorted: &Sorted,
        expiries: &[Result<Expiry, Error>],
        surface: &Surface,
        implied: &[Implied],
        workers: &dyn Workers,
    ) -> Result<impl Iterator<Item = Result<QuoteFit, Error>> + use<>, Error> {
        let strikes: Vec<_> = sorted.strikes().collect();
        let priced = try_map(workers, strikes.len(), |strike| {
            let places = strikes[strike].clone();
            let at = sorted.expiry_of(places.start);
            let fitted = expiries[at].as_ref().map_err(Clone::clone).and_then(|expiry| {
                let k =
                    expiry.market.log_moneyness(sorted.quotes[places.start].1.contract.strike());
                let volatility = expiry.market.volatility(k, surface.variance(at, k))?;
                expiry.market.at(volatility)
            });
            let each = places.map(|place| {
                let market = fitted.as_ref().map_err(Clone::clone)?;
                self.priced(sorted.quotes[place].1, market, &implied[place])
            });
            each.map(unless_cancelled).collect::<Result<Vec<_>, _>>()
        })?;
        Ok(priced.into_iter().flatten())
    }

    fn age(&self, time: f64) -> Age {
        let trading = self.trading_time.map_or(time, |clock| clock(time).max(0.0));
        let events = self.market.term_structures.iter().flat_map(|given| &given.events);
        let events = events.filter(|event| 0.0 < event.time && event.time <= time);
        let events = events.map(|event| event.deviation.powi(2)).sum();
        Age { trading: trading + CLOSED_MARKET_WEIGHT * time, events }
    }

    fn priced(&self, quote: &Quote, market: &Market, implied: &Implied) -> Result<QuoteFit, Error> {
        let option = self.pricer.prepare(&quote.contract, market)?;
        let answer = crate::analytics::quoted_greeks(&option)?;
        let (greeks, mut warnings) = (answer.value, answer.warnings);
        warnings.retain(|warning| warning.kind == WarningKind::AccuracyNotMet);
        let status = match (quote.bid, quote.ask) {
            _ if implied.stale => Status::Stale,
            (None, None) => Status::Unquoted,
            (Some(bid), _) if bid > 0.0 => Status::Used,
            _ => Status::NoBid,
        };
        // Nobody can sell at a stale bid.
        let bid = quote.bid.filter(|_| !implied.stale);
        Ok(QuoteFit {
            status,
            expiry: 0,
            bid_volatility: implied.bid,
            mid_volatility: implied.mid,
            ask_volatility: implied.ask,
            volatility: market.volatility,
            price: greeks.price,
            delta: greeks.delta,
            gamma: greeks.gamma,
            vega: greeks.vega,
            theta: greeks.theta,
            advice: Advice::for_holder(&option, greeks.price, bid)?,
            warnings,
        })
    }
}

impl Expiry<'_> {
    /// Before its quotes are counted.
    fn summary(&self, atm_variance: f64) -> Result<ExpiryFit, Error> {
        Ok(ExpiryFit {
            time: self.market.time,
            forward: self.market.forward,
            forward_error: self.forward_error,
            borrow: self.market.borrow,
            atm_volatility: self.market.volatility(0.0, atm_variance)?,
            quotes: 0,
            inside: 0,
            exercise_calls_up_to: None,
        })
    }
}

impl Fit {
    /// Adds one expiry's results, which are in order of strike, and the expiry if any is priced.
    fn add<'q>(
        &mut self,
        mut expiry: Result<ExpiryFit, Error>,
        results: impl Iterator<Item = ((usize, &'q Quote), Result<QuoteFit, Error>)>,
    ) {
        let (mut any, edge) = (false, AT_THE_EDGE * self.market.spot);
        for ((given, quote), result) in results {
            let mut result = expiry.clone().and(result);
            if let (Ok(fitted), Ok(expiry)) = (&mut result, &mut expiry) {
                (any, fitted.expiry) = (true, self.expiries.len());
                let inside = quote.bid.is_none_or(|bid| fitted.price >= bid - edge)
                    && quote.ask.is_none_or(|ask| fitted.price <= ask + edge);
                expiry.quotes += usize::from(fitted.status == Status::Used);
                expiry.inside += usize::from(fitted.status == Status::Used && inside);
                if fitted.advice.is_some_and(|advice| advice.before_ex_date) {
                    expiry.exercise_calls_up_to = Some(quote.contract.strike());
                }
            }
            self.quotes[given] = result;
        }
        self.expiries.extend(expiry.ok().filter(|_| any));
    }
}

fn check_depth(slices: &[Slice], expiries: &[Result<Expiry, Error>]) -> Result<(), Error> {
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

/// The market's own average borrow cost to `time`.
fn given_borrow(market: &Market, time: f64) -> f64 {
    let without = market.to_builder().borrow(0.0).build();
    without.map_or(0.0, |without| {
        (market.yields.integral(time) - without.yields.integral(time)) / time
    })
}

/// Cancellation ends the whole fit. Any other error belongs to one quote or expiry.
fn unless_cancelled<T>(result: Result<T, Error>) -> Result<Result<T, Error>, Error> {
    match result {
        Err(Error::Cancelled) => Err(Error::Cancelled),
        other => Ok(other),
    }
}

//! One expiry's quotes as bands of European Black variance, with few solves.
//!
//! Black's inverse reads a variance from any price. The ratio of the European option's variance to
//! that reading is smooth in the strike, so it is solved for at a few strikes and interpolated. A
//! quote in the money is left out if the other option at its strike is much tighter. So is one whose
//! price is largely a premium for early exercise, unless it stands alone. Then its own volatilities
//! are implied.

use std::collections::HashSet;

use super::Quote;
use super::bands::Band;
use super::expiry::{ExpiryMarket, if_any};
use super::implied::{Implied, LOCKED_WIDTH, is_plainly_stale, payoff, sides};
use super::sampled::sampled;
use crate::{Error, OptionType, Pricer, Style};

/// A quote in the money adds nothing if its spread is more than this many times the other's.
const WIDER: f64 = 2.0;
/// The ratio may bend by this share of a band's half width between solves. The error of the
/// interpolation is a small part of that.
const BEND: f64 = 0.5;
/// The half width that is assumed of a band with one edge, and the most of any, in ln w.
const OPEN_WIDTH: f64 = 0.05;
/// In the money, a ratio further from 1 than this in its log differs between the bid and the ask.
const LARGEST_RATIO: f64 = 0.2;
/// One or two solves give a ratio.
const MAX_SOLVES: usize = 4;

/// What the quotes of one expiry come to. Places are those of the sorted quotes.
#[derive(Default)]
pub(super) struct Bands {
    /// In order of strike.
    pub bands: Vec<Band>,
    pub stale: Vec<usize>,
    /// Those that a tighter quote makes needless.
    pub left_out: Vec<usize>,
}

/// A quote as Black's inverse reads it.
struct Reading<'q> {
    quote: &'q Quote,
    band: Band,
    middle: f64,
    /// Half the band's width, in ln w.
    width: f64,
}

/// `quotes` are in order of strike, and the first has the place `first`.
pub(super) fn bands(
    pricer: &Pricer,
    expiry: &ExpiryMarket,
    forward_error: f64,
    (first, quotes): (usize, &[&Quote]),
) -> Result<Bands, Error> {
    let mut all = Bands::default();
    let (mut readings, mut exact, mut places) = ([Vec::new(), Vec::new()], Vec::new(), first..);
    let sound = |quote: &&&Quote| !is_plainly_stale(quote, expiry.spot());
    let spread =
        |quote: &Quote| sides(quote).1.map_or(f64::INFINITY, |ask| ask - quote.bid.unwrap_or(0.0));
    for strike in quotes.chunk_by(|a, b| a.contract.strike() == b.contract.strike()) {
        let outside =
            strike.iter().filter(sound).filter(|quote| !expiry.is_in_the_money(&quote.contract));
        let tightest = outside.map(|quote| spread(quote)).fold(f64::INFINITY, f64::min);
        for (quote, place) in strike.iter().zip(&mut places) {
            if !sound(&quote) {
                all.stale.push(place);
            } else if expiry.is_in_the_money(&quote.contract) && spread(quote) > WIDER * tightest {
                all.left_out.push(place);
            } else if let Some(reading) = Reading::new(expiry, place, quote) {
                readings[usize::from(quote.contract.option_type() == OptionType::Put)]
                    .push(reading);
            } else {
                exact.push((place, *quote));
            }
        }
    }
    for side in readings {
        let (places, tolerances): (Vec<_>, Vec<_>) =
            side.iter().map(|r| (r.band.k, BEND * r.width)).unzip();
        let log_ratio = |at: usize| Ok(side[at].log_ratio(pricer, expiry)?.map(|log| [log]));
        let ratios = sampled(&places, &tolerances, log_ratio, |[a], [b]| (a - b).abs())?;
        for (Reading { quote, band, .. }, ratio) in side.into_iter().zip(ratios) {
            let in_the_money = expiry.is_in_the_money(&quote.contract);
            let Some([log]) = ratio.filter(|[log]| !in_the_money || log.abs() < LARGEST_RATIO)
            else {
                exact.push((band.quote, quote));
                continue;
            };
            let [low, high] = [band.low, band.high].map(|edge| edge.map(|w| w * log.exp()));
            all.bands.push(Band { low, high, ..band });
        }
    }
    let two_sided: HashSet<_> =
        all.bands.iter().filter(|b| b.low.is_some()).map(|b| b.k.to_bits()).collect();
    for (place, quote) in exact {
        let k = expiry.log_moneyness(quote.contract.strike());
        if expiry.is_in_the_money(&quote.contract) && two_sided.contains(&k.to_bits()) {
            all.left_out.push(place);
            continue;
        }
        let implied = Implied::edges(pricer, expiry, forward_error, quote)?;
        all.stale.extend(implied.stale.then_some(place));
        all.bands.extend(implied.band(place, quote, expiry)?);
    }
    all.bands.sort_by_key(|band| band.quote);
    all.left_out.sort_unstable();
    Ok(all)
}

impl<'q> Reading<'q> {
    /// `None` if it has no ask, or none that Black's formula gives, or if exercise now would pay most
    /// of what that formula takes for its bid's time value.
    fn new(expiry: &ExpiryMarket, place: usize, quote: &'q Quote) -> Option<Self> {
        let (bid, ask) = sides(quote);
        let (exercise, forward) =
            (payoff(quote, expiry.spot()), expiry.black_price(&quote.contract, 0.0));
        let is_american = quote.contract.style() == Style::American;
        if is_american
            && exercise > forward
            && bid.is_some_and(|bid| bid - exercise < exercise - forward)
        {
            return None;
        }
        let mut high = expiry.black_variance(&quote.contract, ask?)?;
        let mut low = bid.and_then(|bid| expiry.black_variance(&quote.contract, bid));
        if bid == ask {
            (low, high) = (Some(high * (1.0 - LOCKED_WIDTH)), high * (1.0 + LOCKED_WIDTH));
        }
        let (option_type, k) =
            (quote.contract.option_type(), expiry.log_moneyness(quote.contract.strike()));
        let band = Band { quote: place, option_type, k, low, high: Some(high) };
        let (middle, half) = band.middle().unwrap_or((high, high));
        Some(Self { quote, band, middle, width: (half / middle).min(OPEN_WIDTH) })
    }

    /// The log of the European variance over the reading, at about the volatility of its middle.
    fn log_ratio(&self, pricer: &Pricer, expiry: &ExpiryMarket) -> Result<Option<f64>, Error> {
        let (contract, mut plain) = (&self.quote.contract, self.middle);
        for _ in 0..MAX_SOLVES {
            let volatility = expiry.plain_volatility(plain);
            let price =
                if_any(expiry.at(volatility).and_then(|market| pricer.price(contract, &market)))?;
            let Some(read) = price.and_then(|price| expiry.black_variance(contract, price.value))
            else {
                break;
            };
            let log_ratio = (expiry.variance(self.band.k, volatility)? / read).ln();
            if log_ratio.abs() > LARGEST_RATIO && expiry.is_in_the_money(contract) {
                // How much further is of no use, and a level run of them needs few solves.
                return Ok(Some(log_ratio.clamp(-2.0 * LARGEST_RATIO, 2.0 * LARGEST_RATIO)));
            }
            // The ratio's own log is about its elasticity to the variance.
            if ((self.middle / read).ln() * log_ratio).abs() <= BEND * BEND * self.width
                || volatility == 0.0
            {
                return Ok(Some(log_ratio));
            }
            plain *= self.middle / read;
        }
        Ok(None)
    }
}

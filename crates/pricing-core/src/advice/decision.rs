//! Exercise or hold at the next cut-off, and the share prices at which that changes.

use super::bermudan::{Bermudan, Carry, WORTHLESS};
use super::days::Days;
use super::grid::STENCIL;
use crate::problem::Problem;
use crate::{Error, TradingDays, Valuation};

/// A gain below this fraction of max(spot, strike) is rounding.
pub(super) const ROUNDING: f64 = 1e-12;
/// The OCC exercises an option that ends this far in the money (Rule 805).
const CENT: f64 = 0.01;
/// Exercise is open on each of this many days, which is beyond any listed expiry, and after them on
/// about as many more.
const EXACT_DAYS: usize = 800;
/// A few chances to exercise give a lower bound on holding, at a small part of the cost.
const FEW_DAYS: usize = 6;
/// More than the error of a solve, as a fraction of max(spot, strike).
const SOLVE_ERROR: f64 = 2e-5;
/// A critical price is sought over this many deviations to expiry at a time, or this much of ln Y.
const WINDOW: f64 = 2.5;
const LEAST_WINDOW: f64 = 1e-5;
const MAX_WINDOWS: usize = 40;

/// The decision at the next cut-off.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Today {
    /// Whether to exercise.
    pub exercise: bool,
    /// That cut-off, in years from valuation. It has passed on the evening of expiry.
    pub cut_off: f64,
    /// What exercise gains per share, over holding to the next cut-off and then acting as well as
    /// can be. It is 0 where holding is better.
    pub gain: f64,
    /// The share price above which a call is exercised at that cut-off, or below which a put is.
    pub critical_price: Option<f64>,
    /// For an American call with an ex-date to come.
    pub next_ex_date: Option<ExDateOutlook>,
    /// If that cut-off is the last for a dividend and the call is in the money: its value if it is
    /// held, and a bound on the error of that.
    pub hold_value: Option<(f64, f64)>,
}

/// The last chance to exercise a call for its next dividend.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct ExDateOutlook {
    /// In years from valuation.
    pub cut_off: f64,
    /// The share price, cum dividend, above which to exercise then. `None` if it never pays.
    pub critical_price: Option<f64>,
    /// The risk-neutral probability that the share closes above that price.
    pub probability: f64,
}

/// Whether to exercise at the next cut-off, with the spot and volatility as given.
///
/// A stochastic rate counts as its curve.
///
/// # Errors
/// The calendar ends before expiry, the inputs overflow, or the computation is cancelled.
pub fn decide(option: &Valuation, calendar: &TradingDays) -> Result<Today, Error> {
    let daily = Daily::new(option, &option.problem, calendar)?;
    let gain = daily.gain_above(0.0)?;
    Ok(Today {
        exercise: gain.is_some(),
        cut_off: daily.cut_off(),
        gain: gain.unwrap_or(0.0),
        critical_price: daily.critical_price(0)?.filter(|_| !daily.days.dividend_in_doubt),
        next_ex_date: daily.next_ex_date()?,
        hold_value: daily.hold_value()?,
    })
}

/// One option on its trading days.
pub(super) struct Daily<'a> {
    option: &'a Valuation<'a>,
    days: Days<'a>,
}

impl<'a> Daily<'a> {
    pub fn new(
        option: &'a Valuation<'a>,
        problem: &'a Problem,
        calendar: &'a TradingDays,
    ) -> Result<Self, Error> {
        Ok(Self { option, days: Days::new(option, problem, calendar)? })
    }

    pub fn cut_off(&self) -> f64 {
        self.days.cut_off(0)
    }

    pub fn expires_today(&self) -> bool {
        self.days.last() == 0
    }

    pub fn payoff(&self) -> f64 {
        self.days.sign() * (self.days.spot - self.days.strike())
    }

    pub fn scale(&self) -> f64 {
        self.days.spot.max(self.days.strike())
    }

    /// No volatility makes exercise gain more than this: its gain over exercise on the next day.
    pub fn greatest_gain(&self) -> f64 {
        let may_act = self.option.problem.is_american() && !self.days.dividend_in_doubt;
        if self.expires_today() || !may_act || self.payoff() <= 0.0 {
            return 0.0;
        }
        -Carry::new(&self.days, &self.days.stop(0), &self.days.stop(1)).at(self.lognormal_spot())
    }

    /// What exercise gains over holding, if that is more than `least`. Where bounds show that it is
    /// not, there is no solve over all the days.
    pub fn gain_above(&self, least: f64) -> Result<Option<f64>, Error> {
        let least = least + ROUNDING * self.scale();
        if self.expires_today() {
            return Ok((self.payoff() + least >= CENT).then(|| self.payoff()));
        }
        if self.greatest_gain() <= least.max(0.0) {
            return Ok(None);
        }
        let (price, stride) = (self.lognormal_spot(), self.days.last() / FEW_DAYS);
        if stride > 1 {
            let few = self.bermudan().holding_gain(0, (price, price), |day| day + stride)?;
            if SOLVE_ERROR * self.scale() - few.at(price) <= least {
                return Ok(None);
            }
        }
        let gain = -self.bermudan().holding_gain(0, (price, price), self.every_day())?.at(price);
        Ok((gain > least).then_some(gain))
    }

    fn hold_value(&self) -> Result<Option<(f64, f64)>, Error> {
        let early_call = self.days.sign() > 0.0 && self.option.problem.is_american();
        if !early_call || self.days.eves().next() != Some(0) || self.payoff() <= 0.0 {
            return Ok(None);
        }
        let price = self.lognormal_spot();
        let gain = self.bermudan().holding_gain(0, (price, price), self.every_day())?.at(price);
        Ok(Some(((self.payoff() + gain).max(0.0), SOLVE_ERROR * self.scale())))
    }

    pub fn next_ex_date(&self) -> Result<Option<ExDateOutlook>, Error> {
        let early_call = self.days.sign() > 0.0 && self.option.problem.is_american();
        let Some(eve) = self.days.eves().next().filter(|_| early_call) else { return Ok(None) };
        let critical_price = self.critical_price(eve)?;
        let probability = critical_price.map_or(0.0, |price| {
            self.bermudan().probability_above(eve, price - self.days.stop(eve).escrow)
        });
        Ok(Some(ExDateOutlook { cut_off: self.days.cut_off(eve), critical_price, probability }))
    }

    /// Searches from the strike into the money. The gain from holding is convex, so its tangent at
    /// the end of one window shows how far on the next can start, or that there is no root.
    fn critical_price(&self, day: usize) -> Result<Option<f64>, Error> {
        let (sign, strike, stop) = (self.days.sign(), self.days.strike(), self.days.stop(day));
        if day == self.days.last() {
            return Ok(Some((strike + sign * CENT).max(0.0)));
        }
        let (is_call, least) = (sign > 0.0, WORTHLESS * strike);
        let mut start =
            if is_call { (strike - stop.escrow).max(least) } else { strike - stop.escrow };
        let carry = Carry::new(&self.days, &stop, &self.days.stop(day + 1));
        let deepest = if is_call { strike / WORTHLESS } else { least };
        if !self.option.problem.is_american() || carry.at(start).min(carry.at(deepest)) >= 0.0 {
            return Ok(None);
        }
        let variance = (self.days.stop(self.days.last()).variance - stop.variance).max(0.0);
        let width = (WINDOW * variance.sqrt()).clamp(LEAST_WINDOW, -WORTHLESS.ln());
        for _ in 0..MAX_WINDOWS {
            if !(least..=strike / WORTHLESS).contains(&start) {
                break;
            }
            let end = start * (sign * width).exp();
            let window = (start.min(end), start.max(end));
            let gains = self.bermudan().holding_gain(day, window, self.every_day())?;
            if let Some(root) = gains.first_root(is_call) {
                return Ok(Some(root + stop.escrow));
            }
            let [(far, at_far), (near, at_near)] =
                [0, STENCIL].map(|index| gains.end_node(is_call, index));
            if at_far >= at_near {
                break;
            }
            start = far + (far - near) * at_far / (at_near - at_far);
        }
        Ok(None)
    }

    fn lognormal_spot(&self) -> f64 {
        (self.days.spot - self.days.stop(0).escrow).max(f64::EPSILON * self.scale())
    }

    fn every_day(&self) -> impl Fn(usize) -> usize {
        let stride = self.days.last().div_ceil(EXACT_DAYS);
        move |day| day + if day < EXACT_DAYS { 1 } else { stride }
    }

    fn bermudan(&self) -> Bermudan<'_> {
        Bermudan { days: &self.days, cancel: self.option.settings.cancel.as_ref() }
    }
}

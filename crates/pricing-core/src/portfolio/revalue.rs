//! What one share or option is worth once the market has moved and days have passed.
//!
//! The spot moves at once and then stays there, but for the dividends that come off it as the days
//! pass. No interest is earned or paid on the way. With τ the trading time, the variance that is left
//! after a time t is the share τ(t, T) / τ(0, T) of today's. Events stay on their dates. On a surface
//! the volatility follows the spot by its skew stickiness.

use super::Position;
use super::scenarios::Shift;
use crate::inputs::Payment;
use crate::problem::Problem;
use crate::{Error, Input, Market, Method, Valuation, Warning, WarningKind, analytics};

/// An ex-date or an expiry this many years after a scenario's day is on it, but for rounding.
pub(super) const SAME_TIME: f64 = 1e-12;

fn horizon(elapsed: f64) -> f64 {
    if elapsed > 0.0 { elapsed + SAME_TIME } else { 0.0 }
}

/// The share's price after the dividends of the next `elapsed` years, and what they have paid.
pub(super) fn share_later(market: &Market, spot: f64, elapsed: f64, cash_factor: f64) -> [f64; 2] {
    let passed = market.dividends.iter();
    let passed = passed.filter(|each| 0.0 < each.ex_date && each.ex_date <= horizon(elapsed));
    passed.fold([spot, 0.0], |[spot, paid], dividend| {
        let (payment, fall) = match dividend.payment {
            Payment::Cash(amount) => (cash_factor * amount, market.drop_ratio),
            Payment::Proportion(share) => (share * spot, 1.0),
        };
        let fall_in_price = (fall * payment).min(spot);
        [spot - fall_in_price, paid + payment.min(spot)]
    })
}

/// An option that is being revalued. Its `problem` moves, and the rest stays.
pub(super) struct Revaluation<'a> {
    position: &'a Position,
    option: &'a Valuation<'a>,
    /// The first warning that a price may miss its promise.
    pub missed: Option<Warning>,
}

impl<'a> Revaluation<'a> {
    pub fn new(position: &'a Position, option: &'a Valuation<'a>) -> Self {
        Self { position, option, missed: None }
    }

    /// Its values under one shift, with the quoted spot moved by each of `moves`.
    pub fn shifted(&mut self, shift: Shift, moves: &[f64]) -> Result<Vec<f64>, Error> {
        let (mut problem, quoted) = (self.option.problem.clone(), self.position.quoted());
        if shift.dividends != 0.0 || shift.rate != 0.0 {
            problem.dates.iter_mut().for_each(|date| date.cash *= 1.0 + shift.dividends);
            problem = problem.rate_shifted(shift.rate);
        }
        let unmoved = problem.spot - shift.dividends * self.position.cash_past_cut_off();
        let spots: Vec<_> =
            moves.iter().map(|size| unmoved + quoted.kept * quoted.spot * size).collect();
        self.later(&problem, shift.volatility, shift.days / self.option.days_per_year, &spots)
    }

    /// Its values `elapsed` years after the share moves to each of `spots`, and the volatility by `shift`.
    pub fn later(
        &mut self,
        problem: &Problem,
        shift: f64,
        elapsed: f64,
        spots: &[f64],
    ) -> Result<Vec<f64>, Error> {
        let horizon = horizon(elapsed);
        let passed = &problem.dates[..problem.dates.partition_point(|date| date.time <= horizon)];
        let elapsed = passed.last().map_or(elapsed, |date| date.time.max(elapsed));
        let (lowest, highest) = Input::Spot.range().into_inner();
        let ex = |&spot: &f64| passed.iter().fold(spot, |spot, date| date.ex(spot));
        let ex_dividend: Vec<_> = spots.iter().map(|s| ex(s).max(lowest).min(highest)).collect();
        let payoff = |spot: f64| (problem.sign() * (spot - problem.strike)).max(0.0);
        let mut values = Vec::with_capacity(spots.len());
        // One solve serves all the spots, unless each has its own volatility.
        for spots in ex_dividend.chunks(if self.option.market.smile_moves() {
            1
        } else {
            spots.len().max(1)
        }) {
            match problem.expiry > horizon {
                true => values.extend(
                    self.prices(self.aged(problem, shift, elapsed, spots[spots.len() / 2]), spots)?,
                ),
                false => values.extend(spots.iter().copied().map(payoff)),
            }
        }
        if problem.is_call() && problem.is_american() && !passed.is_empty() {
            // The share is highest before the first drop, so that is where exercise pays most.
            for (value, &spot) in values.iter_mut().zip(spots) {
                *value = value.max(payoff(spot));
            }
        }
        Ok(values)
    }

    /// The option `elapsed` years on, before its expiry, with the share then at `spot`.
    pub fn aged(&self, problem: &Problem, shift: f64, elapsed: f64, spot: f64) -> Problem {
        let on_surface = |elapsed| {
            self.option.market.volatility_on_surface(problem.strike, problem.expiry, spot, elapsed)
        };
        let now = on_surface(0.0);
        let shifted = volatility_shifted(
            &now.map_or_else(|| problem.clone(), |it| problem.with_volatility(it)),
            shift,
        );
        if elapsed == 0.0 {
            return Problem { spot, ..shifted };
        }
        let later = shifted.advanced(elapsed, spot);
        let days = self.position.trading_days.as_ref().filter(|_| self.position.by_trading_time);
        let factor = match (now.zip(on_surface(elapsed)), days) {
            (Some((now, then)), _) if now > 0.0 => then / now,
            (None, Some(days)) => {
                let left = days.trading_time(elapsed, problem.expiry)
                    / days.trading_time(0.0, problem.expiry);
                (left * problem.expiry / later.expiry).sqrt()
            }
            _ => return later,
        };
        later.volatility_scaled(factor)
    }

    /// Its prices in this market, at each of `spots`.
    pub fn prices(&mut self, problem: Problem, spots: &[f64]) -> Result<Vec<f64>, Error> {
        let answer = analytics::prices_at(&self.variant(problem)?, spots)?;
        let missed = answer.warnings.into_iter().find(|it| it.kind == WarningKind::AccuracyNotMet);
        self.missed = self.missed.take().or(missed);
        Ok(answer.value)
    }

    /// The same option in another market. It keeps a method that the caller chose, if that still applies.
    fn variant(&self, problem: Problem) -> Result<Valuation<'a>, Error> {
        let option = self.option;
        let chosen = (!option.automatic).then(|| option.method.checked(&problem).ok()).flatten();
        let method = chosen.map_or_else(|| Method::automatic(&problem), Ok)?;
        let (settings, automatic) = (option.settings.clone(), chosen.is_none());
        Ok(Valuation { problem, method, automatic, settings, warnings: Vec::new(), ..*option })
    }
}

/// Adds `shift` to the volatility, or to each node of its curve, down to zero. A curve whose total
/// variance would then fall is scaled, so that its volatility to expiry moves by the shift.
fn volatility_shifted(problem: &Problem, shift: f64) -> Problem {
    let now = problem.diffusion_volatility();
    let moved = (now + shift).max(0.0).min(*Input::Volatility.range().end());
    if moved == now {
        return problem.clone();
    }
    let shifted = problem.volatility_shifted(moved - now);
    shifted.unwrap_or_else(|| problem.volatility_scaled(moved / now))
}

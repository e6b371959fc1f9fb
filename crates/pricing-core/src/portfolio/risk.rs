//! One position's value, Greeks, advice and profits.

use std::sync::Arc;

use super::revalue::{Revaluation, share_later};
use super::scenarios::Shift;
use super::{CumDividend, Explain, Measures, Position, PositionRisk, Scenarios};
use super::{Volatility, VolatilitySource};
use crate::advice::{Action, Advice, Holding, Mark, advise};
use crate::inputs::Payment;
use crate::{
    Contract, Day, Error, ExerciseTimes, Greeks, Market, Pricer, TradingDays, Valuation, Warning,
    WarningKind,
};

/// A position that has been valued, with the market that gave its price.
pub(super) struct Valued {
    pub risk: PositionRisk,
    market: Arc<Market>,
}

impl Position {
    pub(super) fn value(&self, pricer: &Pricer) -> Result<Valued, Error> {
        self.check()?;
        let (mut risk, market) = match &self.contract {
            Some(contract) => {
                self.value_option(self.pricer.as_ref().unwrap_or(pricer), contract)?
            }
            None => (self.value_share(pricer), Arc::clone(&self.market)),
        };
        let (each, size) = (std::mem::take(&mut risk.measures), self.size());
        risk.measures.add(size, &Measures { beta_cash_delta: self.beta * each.cash_delta, ..each });
        risk.advice.iter_mut().for_each(|advice| advice.gain *= size.abs());
        if let Some(Ok(explain)) = &mut risk.explain {
            let each: Explain = std::mem::take(explain);
            explain.add(size, &each);
        }
        Ok(Valued { risk, market })
    }

    /// Its profit in the scenarios at these places, and any warning on their accuracy.
    pub(super) fn profits(
        &self,
        pricer: &Pricer,
        valued: &Valued,
        (scenarios, places): (&Scenarios, &[usize]),
    ) -> Result<(Vec<f64>, Option<Warning>), Error> {
        let pricer = self.pricer.as_ref().unwrap_or(pricer);
        let moves = scenarios.moves(places, &self.underlying, self.beta);
        let profit = |value: f64| self.size() * (value - valued.risk.price);
        let Some(contract) = &self.contract else {
            let values = moves.iter().map(|&(size, shift)| self.share_under(pricer, size, shift));
            return Ok((values.map(profit).collect(), None));
        };
        let option = pricer.prepare(contract, &valued.market)?;
        let mut revaluation = Revaluation::new(self, &option);
        let mut profits = Vec::with_capacity(moves.len());
        for alike in moves.chunk_by(|a, b| a.1 == b.1) {
            // Where nothing moves, the profit is exactly zero.
            let is_move = |size: &f64| *size != 0.0 || alike[0].1 != Shift::default();
            let sizes = || alike.iter().map(|&(size, _)| size);
            let moved: Vec<_> = sizes().filter(is_move).collect();
            let mut values = revaluation.shifted(alike[0].1, &moved)?.into_iter();
            let each = sizes().map(|size| is_move(&size).then(|| values.next()).flatten());
            profits.extend(each.map(|value| value.map_or(0.0, profit)));
        }
        let in_a_scenario = |warning: Warning| Warning {
            detail: format!("In a scenario: {}", warning.detail),
            ..warning
        };
        Ok((profits, revaluation.missed.map(in_a_scenario)))
    }

    /// The share at its moved price, with the dividends on the way.
    fn share_under(&self, pricer: &Pricer, size: f64, shift: Shift) -> f64 {
        let (spot, elapsed) =
            (self.quoted().spot * (1.0 + size), shift.days / pricer.year_in_days());
        share_later(&self.market, spot, elapsed, 1.0 + shift.dividends).iter().sum()
    }

    fn to_next_close(&self, pricer: &Pricer) -> Shift {
        let days = self.next_close.map_or(1.0, |years| years * pricer.year_in_days());
        Shift { days, ..Shift::default() }
    }

    fn value_share(&self, pricer: &Pricer) -> PositionRisk {
        let (spot, pricer) = (self.quoted().spot, self.pricer.as_ref().unwrap_or(pricer));
        let market = &self.market;
        // Only a fall by more or less than the cash paid changes a share's value.
        let decay = match market.drop_ratio {
            1.0 => 0.0,
            _ => self.share_under(pricer, 0.0, self.to_next_close(pricer)) - spot,
        };
        PositionRisk {
            volatility: None,
            volatility_source: None,
            price: spot,
            measures: Measures {
                value: spot,
                delta: 1.0,
                cash_delta: spot,
                decay,
                ..Measures::default()
            },
            advice: None,
            explain: self.previous.as_ref().map(|previous| previous.explain_share(market.spot)),
            profits: Vec::new(),
            warnings: Vec::new(),
        }
    }

    fn value_option(
        &self,
        pricer: &Pricer,
        contract: &Contract,
    ) -> Result<(PositionRisk, Arc<Market>), Error> {
        let marked = self.marked(pricer, contract)?;
        let option = pricer.prepare(contract, &marked.market)?;
        let answer = option.greeks()?;
        let (greeks, mut warnings) = (answer.value, answer.warnings);
        // An underlying's schedule often starts before today.
        warnings.retain(|warning| warning.kind != WarningKind::DividendIgnored);
        warnings.extend(marked.warning);
        warnings.shrink_to_fit();

        let advice = self.advice(&option, marked.source)?;
        let delivers = advice.is_some_and(|advice| {
            matches!(advice.action, Action::Exercise | Action::ExpectAssignment)
        });
        let next_close =
            Revaluation::new(self, &option).shifted(self.to_next_close(pricer), &[0.0])?;
        let (CumDividend { spot, kept }, price) = (self.quoted(), greeks.price);
        let second_order = greeks.second_order.unwrap_or_default();
        let measures = Measures {
            value: price,
            delta: kept * greeks.delta,
            gamma_per_percent: kept * kept * greeks.gamma * spot / 100.0,
            cash_delta: kept * greeks.delta * spot,
            beta_cash_delta: 0.0,
            vega_per_point: greeks.desk.vega_per_point,
            rho_per_point: greeks.desk.rho_per_point,
            theta_per_day: greeks.desk.theta_per_day,
            decay: next_close[0] - price,
            dividend_risk: self.per_cash_dividends(&greeks) / 100.0,
            shares_delivered: if delivers && !self.cash_settled {
                option.problem.sign()
            } else {
                0.0
            },
            vanna: kept * second_order.vanna,
            volga: second_order.volga,
            charm: kept * second_order.charm,
        };
        let previous = self.previous.as_ref();
        let risk = PositionRisk {
            volatility: Some(option.problem.diffusion_volatility()),
            volatility_source: Some(marked.source),
            price,
            measures,
            advice,
            explain: previous.map(|previous| previous.explain_option(pricer, &option, price)),
            profits: Vec::new(),
            warnings,
        };
        Ok((risk, Arc::clone(&marked.market)))
    }

    /// Σ D·∂V/∂D over the cash dividends.
    fn per_cash_dividends(&self, greeks: &Greeks) -> f64 {
        let each = self.market.dividends.iter().zip(&greeks.dividend_delta);
        let to_come = each.map(|(dividend, delta)| match dividend.payment {
            Payment::Cash(amount) => amount * delta,
            Payment::Proportion(_) => 0.0,
        });
        to_come.sum::<f64>() - greeks.delta * self.cash_past_cut_off()
    }

    fn advice(
        &self,
        option: &Valuation,
        source: VolatilitySource,
    ) -> Result<Option<Advice>, Error> {
        if self.quantity == 0.0 {
            return Ok(None);
        }
        let is_marked = matches!(source, VolatilitySource::Mark | VolatilitySource::NoTimeValue);
        let mark = match (self.volatility, self.bid.zip(self.ask)) {
            _ if !is_marked => None,
            (_, Some((bid, ask))) if ask > 0.0 && bid <= ask => Some(Mark::Quote { bid, ask }),
            (Volatility::Implied { price, .. }, _) => Some(Mark::Price(price)),
            _ => None,
        };
        let holding = Holding { short: self.quantity < 0.0, bid: self.bid, mark };
        let advice = match &self.trading_days {
            Some(days) => advise(option, days, holding),
            None => advise(option, &every_day(option)?, holding),
        };
        advice.map(Some)
    }
}

/// A calendar with a chance to exercise now and at the end of each day, which settles at once.
fn every_day(option: &Valuation) -> Result<TradingDays, Error> {
    let year = option.days_per_year;
    TradingDays::new((-1..=(option.problem.expiry * year) as i32 + 2).map(|day| {
        let close = f64::from(day) / year;
        let exercise = Some(ExerciseTimes { cut_off: close, settlement: close });
        Day { start: close - 0.5 / year, close, weight: 1.0, exercise }
    }))
}

//! The profit of one share or option since an earlier day.
//!
//! That day's market becomes today's in five steps: time, spot, volatility, rates and dividends. Each
//! step's profit is the change in value by full revaluation, so nothing is left over.

use super::revalue::{Revaluation, SAME_TIME, share_later};
use super::{Explain, Previous};
use crate::problem::Problem;
use crate::{Error, Fault, FaultKind, Input, Pricer, Valuation};

impl Previous {
    fn check(&self) -> Result<(), Fault> {
        if self.elapsed >= 0.0 {
            return Ok(());
        }
        let detail = "The previous valuation is after today's.".to_owned();
        Err(Fault::new(FaultKind::InvalidValue, Input::Expiry, detail))
    }

    /// Of a share, whose market has this spot today.
    pub(super) fn explain_share(&self, spot: f64) -> Result<Explain, Error> {
        self.check()?;
        let then = &self.position.market;
        let [later, paid] = share_later(then, then.spot, self.elapsed, 1.0);
        Ok(Explain { time: later + paid - then.spot, spot: spot - later, ..Explain::default() })
    }

    /// Of an option, which is worth `price` today.
    pub(super) fn explain_option(
        &self,
        pricer: &Pricer,
        today: &Valuation,
        price: f64,
    ) -> Result<Explain, Error> {
        self.check()?;
        let (position, now) = (&self.position, &today.problem);
        let Some(contract) = position.contract.filter(|then| then.strike() == now.strike) else {
            let detail = "The strike was another on the previous day.".to_owned();
            return Err(Fault::new(FaultKind::InvalidValue, Input::Strike, detail).into());
        };
        let market = position.marked(pricer, &contract)?.market;
        let then = pricer.prepare(&contract, &market)?;
        let start = then.price()?.value;

        let mut revaluation = Revaluation::new(position, &then);
        let elapsed = (then.problem.expiry - now.expiry).max(0.0);
        let after_time = revaluation.later(&then.problem, 0.0, elapsed, &[market.spot])?[0];
        if now.expiry == 0.0 {
            let (time, spot) = (after_time - start, price - after_time);
            return Ok(Explain { time, spot, ..Explain::default() });
        }
        let mut problem = revaluation.aged(&then.problem, 0.0, elapsed, now.spot);
        // The subtraction may have moved the expiry, or a dividend onto it, by its rounding.
        problem.expiry = now.expiry;
        problem.dates.retain(|date| date.time > SAME_TIME);
        problem.dates.iter_mut().for_each(|date| date.time = date.time.min(now.expiry));
        problem = problem.with_escrow();
        let mut value =
            |problem: &Problem| revaluation.prices(problem.clone(), &[now.spot]).map(|it| it[0]);
        let after_spot = value(&problem)?;
        problem.variance = now.variance.clone();
        let after_volatility = value(&problem)?;
        (problem.curve, problem.yields) = (now.curve.clone(), now.yields.clone());
        problem.rate_model = now.rate_model;
        let after_rates = value(&problem.with_escrow())?;
        Ok(Explain {
            time: after_time - start,
            spot: after_spot - after_time,
            volatility: after_volatility - after_spot,
            rates: after_rates - after_volatility,
            dividends: price - after_rates,
        })
    }
}

//! Delta, gamma and the other sensitivities.

use super::{Run, bumps};
use crate::engines::{Risks, Want};
use crate::inputs::Payment;
use crate::{Answer, Delta, DeskGreeks, Error, Greeks, Valuation};

pub(crate) fn delta(valuation: &Valuation) -> Result<Answer<Delta>, Error> {
    let run = Run::new(valuation, &valuation.problem, Want::Delta)?;
    // Adding zero turns −0 into 0.
    let (delta, gamma) = (run.solution.delta + 0.0, run.solution.gamma + 0.0);
    run.answer(Delta { price: run.solution.price, delta, gamma }, [delta, gamma])
}

pub(crate) fn greeks(valuation: &Valuation) -> Result<Answer<Greeks>, Error> {
    let mut run = Run::new(valuation, &valuation.problem, Want::Greeks)?;
    let risks = match run.solution.risks.take() {
        Some(risks) => risks,
        None => bumps::risks(&run)?,
    };
    let theta = risks.theta.unwrap_or_else(|| theta_from_equation(&run));
    let numbers =
        [run.solution.delta, run.solution.gamma, risks.vega, risks.rho, risks.yield_rho, theta];
    let [delta, gamma, vega, rho, yield_rho, theta] = numbers.map(|number| number + 0.0);
    let dividend_delta = dividend_deltas(valuation, &risks);
    let desk = DeskGreeks {
        vega_per_point: vega / 100.0,
        rho_per_point: rho / 100.0,
        theta_per_day: theta / valuation.days_per_year,
        gamma_per_percent: gamma * run.problem.spot / 100.0,
    };
    let others = risks.rate_model.into_iter().flat_map(|(first, second)| [first, second]);
    let total = dividend_delta.iter().copied().chain(others).sum::<f64>() + desk.gamma_per_percent;
    let greeks = Greeks {
        price: run.solution.price,
        delta,
        gamma,
        vega,
        rho,
        yield_rho,
        theta,
        dividend_delta,
        rate_vega: risks.rate_model.map(|(volatility, _)| volatility + 0.0),
        correlation_delta: risks.rate_model.map(|(_, correlation)| correlation + 0.0),
        desk,
    };
    run.answer(greeks, numbers.into_iter().chain([total]))
}

/// The Black–Scholes equation holds at valuation itself, so this theta straddles no ex-date.
fn theta_from_equation(Run { problem, solution, .. }: &Run) -> f64 {
    if solution.exercise_now {
        return 0.0;
    }
    let rate = problem.curve.forward(0.0);
    let variance = (problem.volatility * problem.lognormal_spot()).powi(2);
    let drift = (rate - problem.carry) * problem.spot;
    rate * solution.price - drift * solution.delta - 0.5 * variance * solution.gamma
}

/// One for each dividend as given; 0 for one that was left out.
fn dividend_deltas(valuation: &Valuation, risks: &Risks) -> Vec<f64> {
    let (market, dates) = (valuation.market, &valuation.problem.dates);
    let each = market.dividends.iter().map(|dividend| {
        let index = dates.binary_search_by(|date| date.time.total_cmp(&dividend.ex_date)).ok();
        index.and_then(|index| risks.dates.get(index)).map_or(0.0, |risk| match dividend.payment {
            Payment::Cash(_) => risk.cash * market.drop_ratio + 0.0,
            Payment::Proportion(_) => 0.0 - risk.keep,
        })
    });
    each.collect()
}

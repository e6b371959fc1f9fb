//! Delta, gamma and the other sensitivities.

use super::{Run, bumps, finite, second_order};
use crate::inputs::Payment;
use crate::solution::{Quantity, Risks, Want};
use crate::{Answer, Delta, DeskGreeks, Error, Greeks, SecondOrder, Valuation};

/// An error of this share of a result leaves it no right digit.
const NO_DIGIT: f64 = 0.25;

pub(crate) fn delta(valuation: &Valuation) -> Result<Answer<Delta>, Error> {
    let run = Run::new(valuation, &valuation.problem, Want::Delta)?;
    // Adding zero turns −0 into 0.
    let (delta, gamma) = (run.solution.delta + 0.0, run.solution.gamma + 0.0);
    let errors = &run.solution.errors;
    run.answer_with(
        Delta { price: run.solution.price, delta, gamma },
        [delta, gamma],
        [],
        |bounds| {
            (bounds.delta, bounds.gamma) = (finite(errors.delta), finite(errors.gamma));
        },
    )
}

pub(crate) fn greeks(valuation: &Valuation) -> Result<Answer<Greeks>, Error> {
    greeks_for(valuation, if valuation.second_order { Want::SecondOrder } else { Want::Greeks })
}

/// The Greeks, of which only those of [`Want::Quoted`] keep their promise.
pub(crate) fn quoted_greeks(valuation: &Valuation) -> Result<Answer<Greeks>, Error> {
    greeks_for(valuation, Want::Quoted)
}

fn greeks_for(valuation: &Valuation, want: Want) -> Result<Answer<Greeks>, Error> {
    let mut run = Run::new(valuation, &valuation.problem, want)?;
    if valuation.second_order && run.solution.second_order.is_none() {
        second_order::add(&mut run)?;
    }
    if run.solution.risks.is_none() {
        bumps::add_risks(&mut run)?;
    }
    run.solution.keep_first_vega();
    doubt_with_gamma(&mut run);
    let none = Risks::default();
    let risks = run.solution.risks.as_ref().unwrap_or(&none);
    let theta = risks.theta.unwrap_or_default();
    let second_order = run
        .solution
        .second_order
        .filter(|_| valuation.second_order)
        .map(|s| SecondOrder { vanna: s.vanna + 0.0, volga: s.volga + 0.0, charm: s.charm + 0.0 });
    let numbers =
        [run.solution.delta, run.solution.gamma, risks.vega, risks.rho, risks.yield_rho, theta];
    let [delta, gamma, vega, rho, yield_rho, theta] = numbers.map(|number| number + 0.0);
    let dividend_delta: Vec<_> = dividend_deltas(&run, risks).map(|(delta, _)| delta).collect();
    let desk = DeskGreeks {
        vega_per_point: vega / 100.0,
        rho_per_point: rho / 100.0,
        theta_per_day: theta / valuation.days_per_year,
        gamma_per_percent: gamma * run.problem.spot / 100.0,
    };
    let others = risks.rate_model.into_iter().flat_map(|(first, second)| [first, second]);
    let others = others.chain(second_order.map(|s| s.vanna + s.volga + s.charm));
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
        second_order,
    };
    let errors = &run.solution.errors;
    run.answer_with(greeks, numbers.into_iter().chain([total]), [], |bounds| {
        (bounds.delta, bounds.gamma) = (finite(errors.delta), finite(errors.gamma));
        (bounds.vega, bounds.theta) = (finite(errors.vega), finite(errors.theta));
        (bounds.rho, bounds.yield_rho) = (finite(errors.rho), finite(errors.yield_rho));
        bounds.dividend_delta =
            dividend_deltas(&run, risks).map(|(_, error)| finite(error)).collect();
        if risks.rate_model.is_some() {
            bounds.rate_vega = finite(errors.rate_vega);
            bounds.correlation_delta = finite(errors.correlation_delta);
        }
        if second_order.is_some() {
            (bounds.vanna, bounds.volga) = (finite(errors.vanna), finite(errors.volga));
            bounds.charm = finite(errors.charm);
        }
    })
}

/// Where gamma has no right digit, the spot may be on the other side of the boundary. The second-order Greeks
/// then jump as gamma does, and theta can follow it by the pricing equation.
fn doubt_with_gamma(Run { valuation, problem, method, solution, .. }: &mut Run) {
    let Some(gamma) = solution.errors.gamma else { return };
    let tolerances = method.tolerances(problem, &valuation.settings);
    if tolerances.is_some_and(|tolerances| gamma > tolerances.of(Quantity::Gamma, 0.0))
        && gamma > NO_DIGIT * solution.gamma.abs()
    {
        let (errors, unknown) = (&mut solution.errors, Some(f64::INFINITY));
        (errors.vanna, errors.volga, errors.charm) = (unknown, unknown, unknown);
        errors.theta = errors.theta.map(|error| error.max(problem.spot_diffusion() * gamma));
    }
}

/// For each dividend as given, its sensitivity and the error of that. One that was left out has none.
fn dividend_deltas<'a>(run: &'a Run, risks: &'a Risks) -> impl Iterator<Item = (f64, Option<f64>)> {
    let (market, dates, errors) = (run.valuation.market, &run.problem.dates, &run.solution.errors);
    market.dividends.iter().map(move |dividend| {
        let index = dates.binary_search_by(|date| date.time.total_cmp(&dividend.ex_date)).ok();
        let Some(risk) = index.and_then(|index| risks.dates.get(index)) else {
            return (0.0, Some(0.0));
        };
        let ratio = market.drop_ratio;
        match dividend.payment {
            Payment::Cash(_) => (risk.cash * ratio + 0.0, errors.date_cash.map(|e| e * ratio)),
            Payment::Proportion(_) => (0.0 - risk.keep, errors.date_keep),
        }
    })
}

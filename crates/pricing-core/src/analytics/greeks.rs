//! Delta, gamma and the other sensitivities.

use super::answer::bound_of;
use crate::accuracy::Want;
use crate::inputs::Payment;
use crate::solution::Quantity::{self, *};
use crate::solution::{Estimate, Quantities, Solution};
use crate::{Answer, DeskGreeks, Error, Greeks, RateModel, SecondOrder, Valuation};

/// What a screen of quotes shows beside the price.
const QUOTED: Quantities = Quantities::of(&[Delta, Gamma, Vega, Theta]);

pub(crate) fn delta(valuation: &Valuation) -> Result<Answer<crate::Delta>, Error> {
    let problem = &valuation.problem;
    let outcome = &valuation.solve(problem, Want::of(Quantities::of(&[Delta, Gamma])))?;
    let solution = &outcome.solution;
    // Adding zero turns −0 into 0.
    let [price, delta, gamma] = [Price, Delta, Gamma].map(|each| solution.value(each) + 0.0);
    valuation.answer(
        problem,
        outcome,
        crate::Delta { price, delta, gamma },
        [delta, gamma],
        |bounds| {
            [bounds.delta, bounds.gamma] = [Delta, Gamma].map(|each| bound_of(solution.get(each)));
        },
    )
}

pub(crate) fn greeks(valuation: &Valuation) -> Result<Answer<Greeks>, Error> {
    let mut wanted = QUOTED | rhos(valuation);
    if valuation.second_order {
        wanted = wanted | Quantities::SECOND_ORDER;
    }
    greeks_for(valuation, Want::of(wanted))
}

/// The Greeks that a screen of quotes shows, and the `rough` ones with no promise. The rest mean nothing.
pub(crate) fn quoted_greeks(
    valuation: &Valuation,
    rough: Quantities,
) -> Result<Answer<Greeks>, Error> {
    greeks_for(valuation, Want { rough, digits: false, ..Want::of(QUOTED) })
}

/// The sensitivities to the rates, and to those kinds of dividend that the option has.
fn rhos(Valuation { market, problem, .. }: &Valuation) -> Quantities {
    let live =
        market.dividends.iter().filter(|each| each.ex_date > 0.0 && each.ex_date <= problem.expiry);
    let of_dividends: Quantities = live.map(|dividend| sensitivity_to(dividend.payment)).collect();
    match problem.rate_model {
        Some(RateModel::HullWhite { .. }) => {
            of_dividends | Rho | YieldRho | RateVega | CorrelationDelta
        }
        _ => of_dividends | Rho | YieldRho,
    }
}

fn sensitivity_to(payment: Payment) -> Quantity {
    match payment {
        Payment::Cash(_) => CashDelta,
        Payment::Proportion(_) => KeepDelta,
    }
}

fn greeks_for(valuation: &Valuation, want: Want) -> Result<Answer<Greeks>, Error> {
    let problem = &valuation.problem;
    let outcome = &valuation.solve(problem, want)?;
    let solution = &outcome.solution;
    let value = |quantity| solution.value(quantity) + 0.0;
    let if_wanted = |quantity| want.all().has(quantity).then(|| value(quantity));
    let greeks = Greeks {
        price: solution.price(),
        delta: value(Delta),
        gamma: value(Gamma),
        vega: value(Vega),
        rho: value(Rho),
        yield_rho: value(YieldRho),
        theta: value(Theta),
        dividend_delta: dividend_deltas(valuation, solution).map(|each| each.value).collect(),
        rate_vega: if_wanted(RateVega),
        correlation_delta: if_wanted(CorrelationDelta),
        desk: DeskGreeks {
            vega_per_point: value(Vega) / 100.0,
            rho_per_point: value(Rho) / 100.0,
            theta_per_day: value(Theta) / valuation.days_per_year,
            gamma_per_percent: value(Gamma) * problem.spot / 100.0,
        },
        second_order: if_wanted(Vanna).map(|vanna| SecondOrder {
            vanna,
            volga: value(Volga),
            charm: value(Charm),
        }),
    };
    let total = greeks.dividend_delta.iter().sum::<f64>() + greeks.desk.gamma_per_percent;
    let numbers = (want.all() - Clearance).iter().map(value).chain([total]);
    valuation.answer(problem, outcome, greeks, numbers, |bounds| {
        for (bound, quantity) in [
            (&mut bounds.delta, Delta),
            (&mut bounds.gamma, Gamma),
            (&mut bounds.vega, Vega),
            (&mut bounds.theta, Theta),
            (&mut bounds.rho, Rho),
            (&mut bounds.yield_rho, YieldRho),
            (&mut bounds.rate_vega, RateVega),
            (&mut bounds.correlation_delta, CorrelationDelta),
            (&mut bounds.vanna, Vanna),
            (&mut bounds.volga, Volga),
            (&mut bounds.charm, Charm),
        ] {
            *bound = bound_of(solution.get(quantity)).filter(|_| want.all().has(quantity));
        }
        bounds.dividend_delta = dividend_deltas(valuation, solution).map(bound_of).collect();
    })
}

/// The sensitivity to each dividend as given. One that was left out has none.
fn dividend_deltas(valuation: &Valuation, solution: &Solution) -> impl Iterator<Item = Estimate> {
    let (market, dates) = (valuation.market, &valuation.problem.dates);
    market.dividends.iter().map(move |dividend| {
        let Ok(index) = dates.binary_search_by(|date| date.time.total_cmp(&dividend.ex_date))
        else {
            return Estimate::default();
        };
        let quantity = sensitivity_to(dividend.payment);
        let Estimate { value, error } =
            *solution.entries(quantity).get(index).unwrap_or(&Estimate::UNKNOWN);
        let factor = if quantity == CashDelta { market.drop_ratio } else { -1.0 };
        Estimate { value: value * factor + 0.0, error: error * factor.abs() }
    })
}

//! The volatility of a price near the fitted one, from the solve that gave its Greeks.
//!
//! An option's price P is nearly linear in B, the time value that Black's formula gives at the same
//! volatility. So B is read from its tangent in P at the fit. Where that may be too far out, the
//! price is solved for, and the tangent becomes the parabola through that solve.

use super::Quote;
use super::expiry::{ExpiryMarket, if_any};
use crate::math::black;
use crate::math::normal;
use crate::{Error, Greeks, Input, Valuation};

/// The share of the method's promise by which the price at the volatility found may miss.
const CLOSE_ENOUGH: f64 = 0.5;
/// The tangent serves over this share of the time value at most. Early exercise can set in further
/// off, with no sign of it at the fit.
const TANGENT_REACH: f64 = 0.3;
/// Beyond this the general search is quicker.
const MAX_SOLVES: usize = 3;
/// The general search also takes an option whose vega is more than this factor from Black's.
const MOST_VEGA_RATIO: f64 = 20.0;

pub(super) struct Nearby<'a> {
    option: &'a Valuation<'a>,
    expiry: &'a ExpiryMarket<'a>,
    k: f64,
    tolerance: f64,
    /// The tangent's error over the square of the step in price, from how unlike Black's the option is.
    curvature: f64,
    /// Newton's form: the fitted price twice and then the last one solved, each with its coefficient.
    terms: Vec<(f64, f64)>,
}

impl<'a> Nearby<'a> {
    /// `None` if the option has next to no vega, or its method promises nothing.
    pub fn new(
        option: &'a Valuation<'a>,
        expiry: &'a ExpiryMarket<'a>,
        quote: &Quote,
        fitted: &Greeks,
    ) -> Option<Self> {
        let promise = option.method().tolerance(option.settings.accuracy)? / 100.0;
        let (k, volatility) = (expiry.log_moneyness(quote.contract.strike()), option.volatility());
        let (variance, unit) =
            (expiry.plain_variance(volatility), expiry.discount * expiry.forward);
        let d1 = 0.5 * variance.sqrt() - k / variance.sqrt();
        // Both in price per unit of the log of the deviation.
        let black_vega = unit * normal::pdf(d1) * variance.sqrt();
        let vega = fitted.vega * variance / (volatility * expiry.time);
        let ratio = vega / black_vega;
        let premium = fitted.price - expiry.black_price(&quote.contract, variance);
        let unlike_black = (ratio - 1.0).abs() + premium.abs() / vega;
        (MOST_VEGA_RATIO.recip()..MOST_VEGA_RATIO).contains(&ratio).then(|| Self {
            option,
            expiry,
            k,
            tolerance: CLOSE_ENOUGH * promise * option.problem.scale(),
            curvature: unlike_black * (1.0 + d1 * d1) / vega,
            terms: vec![
                (fitted.price, black::time_value(k, variance)),
                (fitted.price, (ratio * unit).recip()),
            ],
        })
    }

    /// `None` if the general search must decide.
    pub fn volatility(&mut self, price: f64) -> Result<Option<f64>, Error> {
        if self.option.problem.is_american() && price <= self.option.problem.intrinsic() {
            return Ok(None);
        }
        let step = price - self.terms[0].0;
        let is_near =
            step.abs() <= TANGENT_REACH * (self.terms[0].0 - self.option.problem.intrinsic());
        let mut error = if is_near { self.curvature * step * step } else { f64::INFINITY };
        for solves in 0.. {
            let (value, _) = self.polynomial(price);
            let volatility =
                black::variance(self.k, value).map(|w| self.expiry.plain_volatility(w));
            let in_range = |sigma: &f64| *sigma > 0.0 && Input::Volatility.range().contains(sigma);
            let Some(volatility) = volatility.filter(in_range) else { break };
            if error <= self.tolerance {
                return Ok(Some(volatility));
            }
            let problem = self.option.problem.with_volatility(volatility);
            let trial =
                (solves < MAX_SOLVES).then(|| Valuation { problem, ..self.option.clone() }.price());
            let Some(solved) = if_any(trial.transpose())?.flatten().map(|answer| answer.value)
            else {
                break;
            };
            let miss = (solved - price).abs();
            if miss <= self.tolerance {
                return Ok(Some(volatility));
            }
            let nearness: f64 = self.terms.iter().map(|term| (term.0 - solved).abs().recip()).sum();
            self.terms.truncate(2);
            let (predicted, product) = self.polynomial(solved);
            let coefficient = (value - predicted) / product;
            if !coefficient.is_finite() {
                break;
            }
            // The slope that corrects the miss is out by about the miss over the distance to the nodes,
            // and by the square of how far it has turned from the tangent.
            let turn = 2.0 * coefficient * (solved - self.terms[0].0) / self.terms[1].1;
            error = miss * (miss * nearness + turn * turn);
            self.terms.push((solved, coefficient));
        }
        Ok(None)
    }

    /// B at this price, and the product by which a further term would go.
    fn polynomial(&self, price: f64) -> (f64, f64) {
        self.terms.iter().fold((0.0, 1.0), |(sum, product), &(node, coefficient)| {
            (sum + coefficient * product, product * (price - node))
        })
    }
}

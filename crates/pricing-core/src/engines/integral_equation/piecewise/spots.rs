//! The price and its derivatives in the spot, at valuation.

use super::induction::Induction;
use super::panel::Window;
use crate::math::vector::{LANES, Lanes};

/// Gamma divides the kernel's error by the variance, so this average is taken more exactly than others.
const WINDOW: Window = Window { deviations: 7.5, spare_points: 12.0 };

/// An option's results for a strike of 1.
#[derive(Debug, Clone, Copy, Default)]
pub struct AtSpot {
    pub price: f64,
    pub delta: f64,
    pub gamma: f64,
    /// The derivative of gamma in the spot.
    pub speed: f64,
    /// How far ln F lies above today's boundary: infinite if there is none, and at most 0 if the option
    /// is exercised at once. The other fields then mean nothing.
    pub clearance: f64,
}

impl Induction<'_> {
    /// The results where the log of the equivalent put's underlying is each of `log_prices`.
    pub fn at_spots(&mut self, log_prices: &Lanes) -> [AtSpot; LANES] {
        let Some((period, drop)) = self.periods.last_mut() else { return Default::default() };
        let (payoff, totals) = (period.payoff, period.totals);
        let log_forward = log_prices.map(|log_price| log_price + payoff.growth(totals));
        let boundary = period.boundary().unwrap_or(f64::NEG_INFINITY);
        let clearances = log_forward.map(|at| at - boundary);
        let nearest =
            clearances.into_iter().filter(|each| *each > 0.0).fold(f64::INFINITY, f64::min);
        for piece in &mut period.pieces {
            piece.grade(payoff, totals.variance, nearest);
        }
        let values = period.solved().derivatives(&log_forward, &[totals.variance; LANES], WINDOW);
        let mut last = (f64::NAN, 0.0);
        std::array::from_fn(|lane| {
            let all = [values.value, values.slope, values.curvature, values.curvature_slope];
            let [value, slope, curvature, third] = all.map(|each| each[lane] * drop.discount);
            if log_prices[lane] != last.0 {
                last = (log_prices[lane], (-log_prices[lane]).exp());
            }
            let (inverse, clearance) = (last.1, clearances[lane]);
            if payoff.is_call {
                // The call is Y times the put on 1/Y, and `inverse` is Y.
                let (gamma, speed) = (curvature / inverse, -(curvature + third) / inverse.powi(2));
                AtSpot { price: value * inverse, delta: value - slope, gamma, speed, clearance }
            } else {
                let (gamma, speed) =
                    (curvature * inverse.powi(2), (third - 2.0 * curvature) * inverse.powi(3));
                AtSpot { price: value, delta: slope * inverse, gamma, speed, clearance }
            }
        })
    }
}

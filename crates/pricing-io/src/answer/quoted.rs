//! From the option that was priced to the contract as it is quoted.
//!
//! The option V(X, K′) is on X = kept·S − cash, where S is the quoted spot, and the contract's price is
//! a·V, with a the shares delivered per unit of the multiplier. So its delta is a·kept·∂V/∂X, and so on.
//! A special dividend D lowers both X and K′. V is homogeneous in X, K′ and the other cash dividends Dᵢ:
//!
//! ∂V/∂D = −∂V/∂X − ∂V/∂K′, where K′·∂V/∂K′ = V − X·∂V/∂X − Σ Dᵢ·∂V/∂Dᵢ.

use super::{Answer, ErrorEstimates, ExDate, Greeks, Values};
use crate::request::Spot;

/// Multiplies numbers, and those of the optional ones that exist.
macro_rules! times {
    ($factor:expr; $($number:expr),* $(; $($optional:expr),*)?) => {{
        $($number *= $factor;)*
        $($($optional = $optional.map(|number| number * $factor);)*)?
    }};
}

impl Answer {
    /// `strike` is that of the option that was priced, and `shares` is a.
    #[cold]
    pub(crate) fn refer_to_quoted(&mut self, spot: &Spot, strike: f64, shares: f64) {
        let mut bounds = self.context.error_estimates.as_mut().and_then(Option::as_deref_mut);
        let (a, kept) = (shares, spot.kept());
        let with_special = |price: &mut Option<f64>, time: f64| {
            *price = price.map(|price| price + spot.special_after(time));
        };
        let at_ex_dates = |dates: &mut [ExDate]| {
            for date in dates {
                with_special(&mut date.critical_price, date.time);
                with_special(&mut date.critical_price_cum_dividend, date.time);
            }
        };
        match &mut self.values {
            Values::Price(it) => it.price *= a,
            Values::ImpliedVolatility(it) => it.vega *= a,
            Values::Delta(it) => {
                times!(a; it.price, it.delta, it.gamma);
                times!(kept; it.delta, it.gamma, it.gamma);
            }
            Values::Greeks(it) => {
                add_dividend_deltas(it, bounds.as_deref_mut(), spot, strike);
                let desk = &mut it.desk;
                times!(a; it.price, it.delta, it.gamma, it.vega, it.rho, it.yield_rho, it.theta,
                    desk.vega_per_point, desk.rho_per_point, desk.theta_per_day;
                    it.rate_vega, it.correlation_delta, it.vanna, it.volga, it.charm);
                times!(kept; it.delta, it.gamma, it.gamma; it.vanna, it.charm);
                it.dividend_delta.iter_mut().for_each(|delta| *delta *= a);
                desk.gamma_per_percent = it.gamma * spot.quoted / 100.0;
            }
            Values::CriticalPrice(it) => {
                with_special(&mut it.critical_price, it.critical_time.unwrap_or_default());
                at_ex_dates(&mut it.ex_dates);
                for point in &mut it.boundary {
                    with_special(&mut point.lower, point.time);
                    with_special(&mut point.upper, point.time);
                }
            }
            Values::EarlyExercise(it) => {
                times!(a; it.price, it.european_price, it.early_exercise_premium, it.intrinsic_value;
                    it.stochastic_rate_effect);
                at_ex_dates(&mut it.ex_dates);
                if let Some(next) = &mut it.next_ex_date {
                    times!(a; next.exercise_value, next.hold_value);
                }
                if let Some(parts) = &mut it.replication {
                    times!(a; parts.long_call, parts.short_compound, parts.long_call_to_ex_date);
                }
                if let Some(today) = &mut it.today {
                    today.gain *= a;
                    with_special(&mut today.critical_price, today.cut_off);
                }
            }
        }
        bounds.into_iter().for_each(|bounds| bounds.scale(a, spot.quoted));
    }
}

/// Those of the dividends that came off the spot, each in its place.
fn add_dividend_deltas(
    it: &mut Greeks,
    mut bounds: Option<&mut ErrorEstimates>,
    spot: &Spot,
    strike: f64,
) {
    let by_cash = |each: &mut dyn Iterator<Item = f64>| -> f64 {
        spot.other_cash.iter().zip(each).map(|(cash, delta)| cash * delta).sum()
    };
    let others = by_cash(&mut it.dividend_delta.iter().copied());
    let special = -it.delta - (it.price - spot.net() * it.delta - others) / strike;
    let special_bound = bounds.as_ref().and_then(|bounds| {
        let others = by_cash(&mut bounds.dividend_delta.iter().map(|bound| bound.unwrap_or(0.0)));
        Some(bounds.delta? + (bounds.price? + spot.net() * bounds.delta? + others) / strike)
    });
    for dividend in &spot.deducted {
        let fall = match dividend.proportion {
            0.0 => spot.drop_ratio,
            proportion => spot.quoted * spot.kept() / (1.0 - proportion),
        };
        let (delta, bound) = match dividend.special {
            Some(_) => (special, special_bound),
            None => (-it.delta * fall, bounds.as_ref().and_then(|it| Some(it.delta? * fall))),
        };
        it.dividend_delta.insert(dividend.index.min(it.dividend_delta.len()), delta);
        if let Some(bounds) = &mut bounds {
            bounds.dividend_delta.insert(dividend.index.min(bounds.dividend_delta.len()), bound);
        }
    }
}

impl ErrorEstimates {
    /// The bounds on amounts of money. They stay valid for any `kept`, since that is at most 1.
    fn scale(&mut self, a: f64, quoted_spot: f64) {
        times!(a; ; self.price, self.delta, self.gamma, self.vega, self.rho, self.yield_rho, self.theta,
            self.rate_vega, self.correlation_delta, self.vanna, self.volga, self.charm,
            self.european_price, self.early_exercise_premium, self.stochastic_rate_effect);
        self.dividend_delta.iter_mut().flatten().for_each(|bound| *bound *= a);
        self.next_ex_date.iter_mut().for_each(|next| next.hold_value *= a);
        if let Some(desk) = &mut self.desk {
            times!(a; ; desk.vega_per_point, desk.rho_per_point, desk.theta_per_day);
            desk.gamma_per_percent = self.gamma.map(|bound| bound * quoted_spot / 100.0);
        }
    }
}

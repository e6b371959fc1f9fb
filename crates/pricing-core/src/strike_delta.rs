//! The strike at which an option has a given delta.

use crate::math::roots;
use crate::{Contract, Error, Fault, FaultKind, Input, Market, OptionType, Pricer};

/// On the log of the strike, as a fraction of the bracket's first step.
const TOLERANCE: f64 = 1e-6;
/// A delta that is missed by more lies in a jump, as at expiry.
const MOST_MISS: f64 = 1e-4;
/// The first step of the bracket, in the log of the strike, where there is next to no variance.
const LEAST_STEP: f64 = 1e-4;

impl Pricer {
    /// The contract with its strike replaced by the one at which it has this `delta`, such as −0.25
    /// for a put.
    ///
    /// # Errors
    /// The delta has the wrong sign, no strike gives it, or the option cannot be priced.
    pub fn strike_for_delta(
        &self,
        contract: &Contract,
        market: &Market,
        delta: f64,
    ) -> Result<Contract, Error> {
        let at = |strike| Contract { strike, ..*contract };
        let deviation =
            self.prepare(&at(market.spot), market)?.volatility() * contract.expiry.sqrt();
        let delta_at = |strike| Ok(self.prepare(&at(strike), market)?.delta()?.value.delta);
        strike_with(contract.option_type, delta, (market.spot, deviation), delta_at).map(at)
    }
}

/// Delta falls as the strike rises, for a call and for a put. The search steps out from `spot`, first
/// by `deviation`, until it passes `delta`, and then takes secants.
pub(crate) fn strike_with(
    option_type: OptionType,
    delta: f64,
    (spot, deviation): (f64, f64),
    delta_at: impl Fn(f64) -> Result<f64, Error>,
) -> Result<f64, Error> {
    let refuse = |reason: &str| {
        let detail = format!("No {option_type} of this expiry has a delta of {delta}: {reason}.");
        Err(Fault::new(FaultKind::OutOfRange, Input::StrikeDelta, detail).into())
    };
    Input::StrikeDelta.check(delta)?;
    if delta == 0.0 || delta.abs() == 1.0 || (delta > 0.0) != (option_type == OptionType::Call) {
        return refuse("a call's lies between 0 and 1, and a put's between -1 and 0");
    }
    let miss = |x: f64| Ok::<_, Error>(delta - delta_at(spot * x.exp())?);
    let first_step = deviation.max(LEAST_STEP);
    let mut near = (0.0, miss(0.0)?);
    let mut far = -first_step.copysign(near.1);
    let mut last = loop {
        if !Input::Strike.range().contains(&(spot * far.exp())) {
            return refuse("it is beyond that of the furthest strike");
        }
        let trial = (far, miss(far)?);
        if trial.1 * near.1 <= 0.0 {
            break trial;
        }
        (near, far) = (trial, 2.0 * far);
    };
    let secant = |a: (f64, f64), b: (f64, f64)| -b.1 * (b.0 - a.0) / (b.1 - a.1);
    let (bracket, mut failure) = ((near.0.min(far), near.0.max(far)), None);
    let root = roots::rising(bracket, far + secant(near, last), TOLERANCE * first_step, |x| {
        let value = miss(x).map_err(|error| failure = Some(error)).unwrap_or(0.0);
        (value, secant(std::mem::replace(&mut last, (x, value)), (x, value)))
    });
    match failure {
        Some(error) => Err(error),
        None if last.1.abs() > MOST_MISS => refuse("without variance the delta jumps over it"),
        None => Ok(spot * root.exp()),
    }
}

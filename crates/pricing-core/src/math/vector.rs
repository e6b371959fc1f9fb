//! Vector exp, log and normal law, and the choice of instruction set at run time.
//!
//! A kernel is a function generic over [`Simd`], marked `#[inline(always)]` like everything it
//! calls, and entered through [`vectorized!`]. Closures inside one must be `#[inline(always)]` too,
//! or they are compiled without the wider instructions.

pub use fearless_simd::prelude::*;
use fearless_simd::{Level, f64x8, u64x8};

use super::normal::PEAK;

/// Eight lanes: one AVX-512 register, two of AVX2 or four of NEON.
pub type Vector<S> = f64x8<S>;
pub const LANES: usize = 8;
/// A vector's values, as they pass from one kernel to another.
pub type Lanes = [f64; LANES];

/// Evaluates `vectorized!(simd => kernel(simd, …))` with the best instructions at hand.
///
/// Each kernel is compiled for AVX-512, AVX2 and the portable SSE2. SSE4.2 is left out: it has no fused
/// multiply-add, so it gains little, and it would add half to the time of a build.
#[cfg(target_arch = "x86_64")]
macro_rules! vectorized {
    ($simd:ident => $kernel:expr) => {{
        let level = $crate::math::vector::level();
        if let Some(token) = level.as_avx512() {
            $crate::math::vector::vectorized!(token, $simd => $kernel)
        } else if let Some(token) = level.as_avx2() {
            $crate::math::vector::vectorized!(token, $simd => $kernel)
        } else if let Some(token) = level.as_sse2() {
            $crate::math::vector::vectorized!(token, $simd => $kernel)
        } else {
            unreachable!("every x86-64 processor has SSE2")
        }
    }};
    ($token:ident, $simd:ident => $kernel:expr) => {{
        let $simd = $token;
        fearless_simd::Simd::vectorize($token, #[inline(always)] || $kernel)
    }};
}
#[cfg(not(target_arch = "x86_64"))]
macro_rules! vectorized {
    ($simd:ident => $kernel:expr) => {
        fearless_simd::dispatch!($crate::math::vector::level(), $simd => $kernel)
    };
}
pub(crate) use vectorized;

#[inline]
pub fn level() -> Level {
    #[cfg(test)]
    if PORTABLE.get() {
        return Level::baseline();
    }
    Level::new()
}

#[cfg(test)]
thread_local!(static PORTABLE: std::cell::Cell<bool> = const { std::cell::Cell::new(false) });

/// Runs `work` with every kernel on the instructions that all processors of this kind have.
#[cfg(test)]
pub fn portably<T>(work: impl FnOnce() -> T) -> T {
    PORTABLE.set(true);
    let result = work();
    PORTABLE.set(false);
    result
}

#[inline(always)]
pub fn splat<S: Simd>(simd: S, value: f64) -> Vector<S> {
    Vector::splat(simd, value)
}

/// The eight values from `at` on.
#[inline(always)]
pub fn load<S: Simd>(simd: S, values: &[f64], at: usize) -> Vector<S> {
    Vector::from_slice(simd, &values[at..at + LANES])
}

#[inline(always)]
pub fn store<S: Simd>(vector: Vector<S>, values: &mut [f64], at: usize) {
    vector.store_slice(&mut values[at..at + LANES]);
}

/// `start`, `start + step`, and so on.
#[inline(always)]
pub fn ramp<S: Simd>(simd: S, start: f64, step: f64) -> Vector<S> {
    load(simd, &[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0], 0).mul_add(step, start)
}

/// The sum of each vector's lanes.
#[inline(always)]
pub fn totals<S: Simd>(mut vectors: [Vector<S>; LANES]) -> Vector<S> {
    for count in [4, 2, 1] {
        for pair in 0..count {
            let (even, odd) = vectors[2 * pair].deinterleave(vectors[2 * pair + 1]);
            vectors[pair] = even + odd;
        }
    }
    vectors[0]
}

/// The polynomial with these coefficients, highest power first.
#[inline(always)]
pub fn horner<S: Simd, const N: usize>(x: Vector<S>, coefficients: &[f64; N]) -> Vector<S> {
    // Even and odd powers apart make two chains that the processor overlaps.
    let square = x * x;
    let (mut first, mut second) = (splat(x.simd, coefficients[0]), splat(x.simd, coefficients[1]));
    for pair in 1..N / 2 {
        first = first.mul_add(square, coefficients[2 * pair]);
        second = second.mul_add(square, coefficients[2 * pair + 1]);
    }
    if N.is_multiple_of(2) {
        first.mul_add(x, second)
    } else {
        second.mul_add(x, first.mul_add(square, coefficients[N - 1]))
    }
}

/// Adding this to a small number leaves its nearest integer in the low bits.
const ROUNDER: f64 = 1.5 * (1_u64 << 52) as f64;
/// ln 2 in two parts, the first so short that its products with integers are exact.
const LN_2: [f64; 2] = [0.693_145_751_953_125, 1.428_606_820_309_417_3e-6];
/// A Chebyshev fit of (eʳ − 1 − r)/r² for |r| ≤ ln 2 / 2.
const EXP_TAIL: [f64; 10] = [
    2.510038549551032e-08,
    2.7620088445409746e-07,
    2.7557268459997064e-06,
    2.4801521295954376e-05,
    0.00019841269863053618,
    0.0013888888917213717,
    0.008333333333330062,
    0.04166666666662413,
    0.16666666666666669,
    0.5000000000000001,
];

/// eˣ to 2 ulp. It saturates at e^±690, which keeps products clear of slow subnormal numbers.
#[inline(always)]
pub fn exp<S: Simd>(x: Vector<S>) -> Vector<S> {
    exp_within(x.max(-690.0).min(690.0))
}

/// eˣ for |x| ≤ 690.
#[inline(always)]
fn exp_within<S: Simd>(x: Vector<S>) -> Vector<S> {
    let (fraction, exponent) = exp_parts(x);
    ((fraction + 1.0).bitcast::<u64x8<S>>() + exponent).bitcast()
}

/// eˣ as (1 + f)·2ᵏ: f, and k in the place of a number's exponent.
#[inline(always)]
fn exp_parts<S: Simd>(x: Vector<S>) -> (Vector<S>, u64x8<S>) {
    let shifted = x.mul_add(std::f64::consts::LOG2_E, ROUNDER);
    let power = shifted - ROUNDER;
    let r = power.mul_add(-LN_2[1], power.mul_add(-LN_2[0], x));
    (horner(r, &EXP_TAIL).mul_add(r * r, r), shifted.bitcast::<u64x8<S>>() << 52)
}

/// eˣ − 1, to a few ulp even where it is small.
#[inline(always)]
pub fn exp_m1<S: Simd>(x: Vector<S>) -> Vector<S> {
    let (fraction, exponent) = exp_parts(x.max(-690.0).min(690.0));
    let power: Vector<S> = (exponent + 1.0_f64.to_bits()).bitcast();
    fraction.mul_add(power, power - 1.0)
}

/// ln(1 + x), to a few ulp even where it is small.
#[inline(always)]
pub fn ln_1p<S: Simd>(x: Vector<S>) -> Vector<S> {
    let sum = x + 1.0;
    ln(sum) + (x - (sum - 1.0)) / sum
}

/// ln x to 2 ulp, for positive normal x.
#[inline(always)]
pub fn ln<S: Simd>(x: Vector<S>) -> Vector<S> {
    // A Chebyshev fit of (2 atanh s − 2s)/s³ in s², for |s| ≤ 3 − 2√2.
    const TAIL: [f64; 7] = [
        0.14617807153417325,
        0.15331611722055008,
        0.1818289243253687,
        0.22222211089379496,
        0.28571428626253836,
        0.3999999999989889,
        0.666666666666667,
    ];
    const ROOT_HALF: u64 = std::f64::consts::FRAC_1_SQRT_2.to_bits();
    // Split x into a power of two and a mantissa between √½ and √2.
    let bits = x.bitcast::<u64x8<S>>() + (1.0_f64.to_bits() - ROOT_HALF);
    let power = ((bits >> 52) + ROUNDER.to_bits()).bitcast::<Vector<S>>() - (ROUNDER + 1023.0);
    let mantissa: Vector<S> = ((bits & ((1_u64 << 52) - 1)) + ROOT_HALF).bitcast();
    let s = (mantissa - 1.0) / (mantissa + 1.0);
    let square = s * s;
    let small = horner(square, &TAIL).mul_add(square * s, power * LN_2[1]);
    power.mul_add(LN_2[0], s.mul_add(2.0, small))
}

/// The normal density. Far tails give 1e-150 rather than 0, so that products stay normal numbers.
#[inline(always)]
pub fn pdf<S: Simd>(x: Vector<S>) -> Vector<S> {
    exp_within((x * x * -0.5).max(-345.0)) * PEAK
}

/// Mills' ratio: the normal tail beyond |x| over the density at x.
#[inline(always)]
pub fn mills<S: Simd>(x: Vector<S>) -> Vector<S> {
    // A rational least-squares fit with a relative error of 3.2e-15 up to 39, and the right limit.
    const ABOVE: [f64; 9] = [
        2.008858338391966e-05,
        0.0004608544927022772,
        0.005154508675091873,
        0.036097830715123784,
        0.1717825367286948,
        0.5675656928081732,
        1.2753414742026934,
        1.8000985653466042,
        1.2533141373155003,
    ];
    const BELOW: [f64; 10] = [
        2.0088583383070697e-05,
        0.00046085449285638484,
        0.005174597246056489,
        0.03655868580060874,
        0.17689684934093777,
        0.6027422451220025,
        1.437008546589618,
        2.300173383286831,
        2.2341554140165836,
        1.0,
    ];
    let size = x.abs().min(1e20);
    horner(size, &ABOVE) / horner(size, &BELOW)
}

/// The normal distribution function at x, given the density there; good to 5e-15 of its size.
#[inline(always)]
pub fn cdf_from_pdf<S: Simd>(x: Vector<S>, density: Vector<S>) -> Vector<S> {
    let tail = density * mills(x);
    x.simd_lt(0.0).select(tail, splat(x.simd, 1.0) - tail)
}

#[inline(always)]
pub fn cdf<S: Simd>(x: Vector<S>) -> Vector<S> {
    cdf_from_pdf(x, pdf(x))
}

/// eˣ to 5e-12 of its size, for |x| ≤ 690.
#[inline(always)]
pub fn quick_exp<S: Simd>(x: Vector<S>) -> Vector<S> {
    // A Chebyshev fit of (eʳ − 1 − r)/r² for |r| ≤ ln 2 / 2, and then the 1 and the r.
    const SERIES: [f64; 9] = [
        2.4859592278436436e-05,
        0.000198992855684436,
        0.0013888854031186828,
        0.008333298469806042,
        0.04166666671903145,
        0.1666666671902897,
        0.5,
        1.0,
        1.0,
    ];
    let shifted = x.mul_add(std::f64::consts::LOG2_E, ROUNDER);
    let r = (shifted - ROUNDER).mul_add(-std::f64::consts::LN_2, x);
    (horner(r, &SERIES).bitcast::<u64x8<S>>() + (shifted.bitcast::<u64x8<S>>() << 52)).bitcast()
}

/// [`pdf`] to 5e-12 of its size.
#[inline(always)]
pub fn quick_pdf<S: Simd>(x: Vector<S>) -> Vector<S> {
    const LOG_PEAK: f64 = -0.918_938_533_204_672_7;
    quick_exp((x * x).mul_add(-0.5, LOG_PEAK).max(-345.0))
}

/// [`mills`] to 1e-6 of its size, and so closely near zero that the normal tail is good to 3e-12.
#[inline(always)]
pub fn quick_mills<S: Simd>(x: Vector<S>) -> Vector<S> {
    // A rational least-squares fit with the right value at zero and the right limit.
    const ABOVE: [f64; 6] = [
        0.0017434038954024548,
        0.02446648914393073,
        0.1577115275063366,
        0.5782650561918489,
        1.216112873365533,
        1.2533141373155001,
    ];
    const BELOW: [f64; 7] = [
        0.0017434038954024548,
        0.0244662256732457,
        0.1594646856842722,
        0.602561125213001,
        1.3722100418099052,
        1.7682022462836466,
        1.0,
    ];
    let size = x.abs();
    horner(size, &ABOVE) / horner(size, &BELOW)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::normal;

    #[inline(always)]
    fn all_three<S: Simd>(simd: S, x: f64) -> [f64; 3] {
        let lanes = splat(simd, x);
        [exp(lanes * 25.0)[0], ln(splat(simd, (x * 25.0).exp()))[3], cdf(lanes)[7]]
    }

    #[test]
    fn the_quick_functions_keep_their_stated_errors() {
        for x in (-1200..=1200).map(|i| f64::from(i) * 0.010_01) {
            let [growth, density, ratio] = vectorized!(simd => {
                let lanes = splat(simd, x);
                [quick_exp(lanes * 25.0)[0], quick_pdf(lanes)[1], quick_mills(lanes)[2]]
            });
            assert!((growth / (x * 25.0).exp() - 1.0).abs() < 5e-12, "{x}");
            assert!((density / normal::pdf(x) - 1.0).abs() < 5e-12, "{x}");
            let (tail, error) =
                (normal::cdf(-x.abs()), ratio * normal::pdf(x) - normal::cdf(-x.abs()));
            assert!(error.abs() < (1e-6 * tail).min(3e-12), "{x}");
        }
    }

    #[test]
    fn both_paths_match_the_scalar_functions() {
        for x in (-2600..=2600).map(|i| f64::from(i) * 0.010_01) {
            let expected = [(x * 25.0).exp(), (x * 25.0).exp().ln(), normal::cdf(x)];
            let run = || vectorized!(simd => all_three(simd, x));
            for got in [run(), portably(run)] {
                // Rounding x² costs both sides digits in the far tail.
                let allowed = [5e-16, 5e-16, 5e-15 * (1.0 + 0.1 * x * x)];
                for ((got, expected), allowed) in got.into_iter().zip(expected).zip(allowed) {
                    assert!(
                        (got - expected).abs() <= allowed * expected.abs(),
                        "{x}: {got} {expected}"
                    );
                }
            }
        }
    }
}

//! A costly function that is smooth in the strike, from its values at a few strikes.

use crate::Error;

/// No parabola spans more points than this, lest three of them agree by chance.
const MAX_SPAN: usize = 64;

/// The function at each of `places`, which rise. `exact` gives it at one of them, where it exists.
///
/// A range is halved until the value at its middle is near the line between its ends, and is then
/// filled with the parabola through the three. `miss` gives the distance between two values, and
/// `tolerances` what that may be at each place.
pub(super) fn sampled<const N: usize>(
    places: &[f64],
    tolerances: &[f64],
    exact: impl Fn(usize) -> Result<Option<[f64; N]>, Error>,
    miss: impl Fn([f64; N], [f64; N]) -> f64,
) -> Result<Vec<Option<[f64; N]>>, Error> {
    let mut values = vec![None; places.len()];
    let Some(last) = places.len().checked_sub(1) else { return Ok(values) };
    for end in (0..=last).step_by(last.max(1)) {
        values[end] = exact(end)?;
    }
    let mut ranges = vec![(0, last)];
    while let Some((low, high)) = ranges.pop() {
        if high - low < 2 {
            continue;
        }
        let centre = 0.5 * (places[low] + places[high]);
        let middle = places.partition_point(|&place| place < centre).clamp(low + 1, high - 1);
        values[middle] = exact(middle)?;
        let [x0, x1, x2] = [low, middle, high].map(|at| places[at]);
        if let [Some(y0), Some(y1), Some(y2)] = [low, middle, high].map(|at| values[at])
            && high - low <= MAX_SPAN
            && x0 < x1
            && x1 < x2
        {
            let line =
                |x: f64| std::array::from_fn(|i| y0[i] + (y2[i] - y0[i]) * (x - x0) / (x2 - x0));
            let parabola = |x: f64| {
                let (here, there, bulge) =
                    (line(x), line(x1), (x - x0) * (x2 - x) / ((x1 - x0) * (x2 - x1)));
                std::array::from_fn(|i| here[i] + bulge * (y1[i] - there[i]))
            };
            let bend = miss(line(centre), parabola(centre));
            if tolerances[low + 1..high].iter().all(|&tolerance| bend <= tolerance) {
                (low + 1..high).for_each(|at| values[at] = Some(parabola(places[at])));
                continue;
            }
        }
        ranges.extend([(low, middle), (middle, high)]);
    }
    Ok(values)
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;

    #[test]
    fn few_values_give_a_curve_with_a_kink_and_a_gap() {
        let places: Vec<f64> = (0..=400).map(|n| f64::from(n) / 400.0).collect();
        let (curve, count) = (|x: f64| (x < 0.99).then(|| [x.exp().max(1.3)]), Cell::new(0));
        let exact = |at: usize| {
            count.update(|count| count + 1);
            Ok(curve(places[at]))
        };
        let values = sampled(&places, &[2e-3; 401], exact, |[a], [b]| (a - b).abs()).unwrap();
        for (value, &place) in values.iter().zip(&places) {
            assert_eq!(value.is_some(), place < 0.99);
            assert!(value.zip(curve(place)).is_none_or(|([a], [b])| (a - b).abs() < 2e-3));
        }
        assert!(count.get() < 60, "{count:?}");
    }
}

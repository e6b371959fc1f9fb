//! A slow, plain solver for Hull–White that shares nothing with the library's: explicit steps on an
//! even grid in the log price and the short rate, with the textbook formulas for the drift and bonds.

use pricing_core::{DividendModel, OptionType, RateModel, Style};

use crate::case::Case;

/// Nodes on each side of today's log price and rate, which reach five deviations.
const PRICES: usize = 150;
const RATES: usize = 20;
const COLUMNS: usize = 2 * RATES + 1;
/// Enough for explicit steps to be stable.
const STEPS: usize = 2000;

/// For a flat curve, a mean reversion above zero, and ex-dates that fall on steps.
pub fn price(case: &Case) -> f64 {
    let Some(RateModel::HullWhite { mean_reversion: a, volatility: eta, correlation: rho }) =
        case.rate_model
    else {
        panic!("no Hull–White model")
    };
    let (sigma, dt) = (case.volatility, case.expiry / STEPS as f64);
    let b = |term: f64| (1.0 - (-a * term).exp()) / a;
    let variance = |time: f64| eta * eta * (1.0 - (-2.0 * a * time).exp()) / (2.0 * a);
    let short_rate = |time: f64, y: f64| case.rate + 0.5 * (eta * b(time)).powi(2) + y;
    let bond = |time: f64, term: f64, y: f64| {
        let shift = b(term) * (short_rate(time, y) - case.rate);
        (-case.rate * term - shift - 0.5 * variance(time) * b(term).powi(2)).exp()
    };
    let escrowed = case.model == DividendModel::Escrowed;
    let escrow = |time: f64, y: f64| -> f64 {
        let later = case.cash.iter().filter(|(date, _)| escrowed && *date > time + 0.5 * dt);
        let worth = |term: f64| bond(time, term, y) * (case.dividend_yield * term).exp();
        later.map(|(date, amount)| amount * worth(date - time)).sum()
    };

    let dx = 5.0 * sigma * case.expiry.sqrt() / PRICES as f64;
    let dy = 5.0 * variance(case.expiry).sqrt() / RATES as f64;
    let start = case.spot - escrow(0.0, 0.0);
    let shares: Vec<_> =
        (0..=2 * PRICES).map(|i| start * (dx * (i as f64 - PRICES as f64)).exp()).collect();
    let ys: [f64; COLUMNS] = std::array::from_fn(|j| dy * (j as f64 - RATES as f64));
    let sign = if case.option_type == OptionType::Call { 1.0 } else { -1.0 };
    let exercise = |values: &mut [[f64; COLUMNS]], time: f64, dividend: f64| {
        let continuation = ys.map(|y| escrow(time, y) + dividend - case.strike);
        for (row, share) in values.iter_mut().zip(&shares) {
            *row = std::array::from_fn(|j| row[j].max(sign * (share + continuation[j])));
        }
    };

    let mut values = vec![[0.0; COLUMNS]; shares.len()];
    exercise(&mut values, case.expiry, 0.0);
    for step in (0..STEPS).rev() {
        let (time, v) = (step as f64 * dt, values.clone());
        let rates = ys.map(|y| short_rate(time + 0.5 * dt, y));
        for (row, [down, own, up]) in values[1..].iter_mut().zip(v.array_windows()) {
            for j in 1..COLUMNS - 1 {
                let drift = rates[j] - case.dividend_yield - 0.5 * sigma * sigma;
                let mixed = up[j + 1] - up[j - 1] - down[j + 1] + down[j - 1];
                let change = 0.5 * (sigma / dx).powi(2) * (up[j] - 2.0 * own[j] + down[j])
                    + 0.5 * (eta / dy).powi(2) * (own[j + 1] - 2.0 * own[j] + own[j - 1])
                    + rho * sigma * eta / (4.0 * dx * dy) * mixed
                    + drift / (2.0 * dx) * (up[j] - down[j])
                    - a * ys[j] / (2.0 * dy) * (own[j + 1] - own[j - 1]);
                row[j] += dt * (change - rates[j] * own[j]);
            }
            (row[0], row[COLUMNS - 1]) = (row[1], row[COLUMNS - 2]);
        }
        let american = case.style == Style::American;
        if american {
            exercise(&mut values, time, 0.0);
        }
        for (_, amount) in case.cash.iter().filter(|(date, _)| (date - time).abs() < 0.5 * dt) {
            if !escrowed {
                values =
                    shares.iter().map(|s| at(&values, ((s - amount) / start).ln() / dx)).collect();
            }
            if american {
                exercise(&mut values, time, if escrowed { *amount } else { 0.0 });
            }
        }
    }
    values[PRICES][RATES]
}

/// The row at this many nodes from today's, by quadratic interpolation.
fn at(values: &[[f64; COLUMNS]], nodes: f64) -> [f64; COLUMNS] {
    let place = (nodes + PRICES as f64).clamp(1.0, (2 * PRICES - 1) as f64);
    let (row, x) = (place.round() as usize, place - place.round());
    std::array::from_fn(|j| {
        let [down, own, up] = [row - 1, row, row + 1].map(|row| values[row][j]);
        own + 0.5 * x * (up - down) + 0.5 * x * x * (up - 2.0 * own + down)
    })
}

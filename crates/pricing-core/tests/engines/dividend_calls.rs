//! `multi_dividend` against the papers' formulas, evaluated directly, and against the tree.

use pricing_core::{
    Accuracy, Contract, Curve, DividendModel, KornRogers, Market, Method, OptionType, Pricer,
};

use crate::case::{Case, close};
use crate::draw::{Draw, for_cases};

fn cdf(x: f64) -> f64 {
    0.5 * libm::erfc(-x / std::f64::consts::SQRT_2)
}

fn cdf2(a: f64, b: f64, correlation: f64) -> f64 {
    owens_t::biv_norm(-a, -b, correlation)
}

/// The trivariate normal law, by Simpson's rule over the first variable.
fn cdf3([a, b, c]: [f64; 3], [ab, ac, bc]: [f64; 3]) -> f64 {
    const CELLS: u32 = 4000;
    let (sb, sc) = ((1.0 - ab * ab).sqrt(), (1.0 - ac * ac).sqrt());
    let step = (a.clamp(-9.0, 9.0) + 9.0) / f64::from(CELLS);
    let terms = (0..=CELLS).map(|node| {
        let x = -9.0 + step * f64::from(node);
        let weight = if node % CELLS == 0 { 1.0 } else { f64::from(2 + 2 * (node % 2)) };
        let rest = cdf2((b - ab * x) / sb, (c - ac * x) / sc, (bc - ab * ac) / (sb * sc));
        weight * (-0.5 * x * x).exp() * rest
    });
    terms.sum::<f64>() * step / 3.0 / std::f64::consts::TAU.sqrt()
}

/// Where a falling function crosses zero.
fn root(function: impl Fn(f64) -> f64) -> f64 {
    let (low, high) = (0..100).fold((1e-3, 1e5), |(low, high), _| {
        let middle = 0.5 * (low + high);
        if function(middle) > 0.0 { (middle, high) } else { (low, middle) }
    });
    0.5 * (low + high)
}

/// The papers' symbols.
#[derive(Clone, Copy)]
struct Formulas {
    k: f64,
    r: f64,
    sigma: f64,
}

impl Formulas {
    fn d(self, s: f64, level: f64, t: f64) -> [f64; 2] {
        let deviation = self.sigma * t.sqrt();
        let middle = ((s / level).ln() + self.r * t) / deviation;
        [middle + 0.5 * deviation, middle - 0.5 * deviation]
    }

    fn discount(self, t: f64) -> f64 {
        (-self.r * t).exp()
    }

    fn european(self, s: f64, t: f64) -> f64 {
        let [d1, d2] = self.d(s, self.k, t);
        s * cdf(d1) - self.k * self.discount(t) * cdf(d2)
    }

    fn critical(self, dividend: f64, left: f64) -> f64 {
        root(|s| self.european(s, left) - (s + dividend - self.k))
    }

    /// `y` is the share net of its escrow, and `star` the critical price.
    fn one_dividend(self, y: f64, (t, dividend): (f64, f64), star: f64, expiry: f64) -> f64 {
        let ([a1, a2], [b1, b2]) = (self.d(y, self.k, expiry), self.d(y, star, t));
        let rho = -(t / expiry).sqrt();
        y * (cdf(b1) + cdf2(a1, -b1, rho))
            - self.k * self.discount(expiry) * cdf2(a2, -b2, rho)
            - (self.k - dividend) * self.discount(t) * cdf(b2)
    }

    fn two_dividends(self, spot: f64, [(t1, d1), (t2, d2)]: [(f64, f64); 2], expiry: f64) -> f64 {
        let first_strike = self.k - d1 - d2 * self.discount(t2 - t1);
        let second = self.critical(d2, expiry - t2);
        let continuation = |y| self.one_dividend(y, (t2 - t1, d2), second, expiry - t1);
        let first = root(|y| continuation(y) - (y - first_strike));
        let y = spot - d1 * self.discount(t1) - d2 * self.discount(t2);
        let (a, b, c) = (self.d(y, first, t1), self.d(y, second, t2), self.d(y, self.k, expiry));
        let rho = [(t1 / t2).sqrt(), -(t1 / expiry).sqrt(), -(t2 / expiry).sqrt()];
        let [share, cash] = [0, 1]
            .map(|i| [cdf(a[i]), cdf2(-a[i], b[i], -rho[0]), cdf3([-a[i], -b[i], c[i]], rho)]);
        y * share.iter().sum::<f64>()
            - first_strike * self.discount(t1) * cash[0]
            - (self.k - d2) * self.discount(t2) * cash[1]
            - self.k * self.discount(expiry) * cash[2]
    }

    /// Theorem 3.1 of Kruse and Müller, where the dividend leaves `keep` of the share.
    fn stochastic(self, spot: f64, t: f64, keep: f64, expiry: f64) -> f64 {
        let star = root(|s| self.european(s, expiry - t) - (s / keep - self.k));
        let (first, second) = (self.d(spot * keep, star, t), self.d(spot * keep, self.k, expiry));
        let later = |i: usize| cdf2(second[i], -first[i], -(t / expiry).sqrt());
        spot * (cdf(first[0]) + keep * later(0))
            - self.k * (self.discount(t) * cdf(first[1]) + self.discount(expiry) * later(1))
    }
}

fn call(draw: &mut Draw) -> Case {
    Case {
        spot: draw.between(70.0, 140.0),
        expiry: draw.between(0.2, 1.5),
        volatility: draw.between(0.1, 0.6),
        rate: draw.between(0.01, 0.04),
        ..Case::call()
    }
}

fn formulas(case: &Case) -> Formulas {
    Formulas { k: case.strike, r: case.rate, sigma: case.volatility }
}

#[test]
fn it_equals_the_trivariate_formula() {
    let make = |draw: &mut Draw| {
        let case = call(draw);
        let times = [draw.between(0.1, 0.45), draw.between(0.55, 0.9)];
        let cash = times.map(|time| (time * case.expiry, draw.between(5.0, 9.0))).to_vec();
        Case { cash, ..case }.by(Method::MultiDividend)
    };
    for_cases(20, make, |case| {
        let dividends = [case.cash[0], case.cash[1]];
        let expected = formulas(case).two_dividends(case.spot, dividends, case.expiry);
        close(case.price(), expected, 1e-7, case);
    });
}

#[test]
fn each_replicating_option_has_the_price_of_its_own_formula() {
    let make = |draw: &mut Draw| {
        let case = call(draw);
        Case { cash: vec![(draw.between(0.1, 0.9) * case.expiry, draw.between(6.0, 12.0))], ..case }
    };
    for_cases(100, make, |case| {
        let (formulas, (t, dividend), expiry) = (formulas(case), case.cash[0], case.expiry);
        let (y, star) =
            (case.spot - dividend * formulas.discount(t), formulas.critical(dividend, expiry - t));
        // The call on a call of Geske (1979), struck at S* + D − K.
        let ([a1, a2], [b1, b2], rho) =
            (formulas.d(y, case.strike, expiry), formulas.d(y, star, t), (t / expiry).sqrt());
        let compound = y * cdf2(a1, b1, rho)
            - case.strike * formulas.discount(expiry) * cdf2(a2, b2, rho)
            - (star + dividend - case.strike) * formulas.discount(t) * cdf(b2);
        let legs = case.get(|option| option.early_exercise()).replication.unwrap();
        close(legs.long_call, formulas.european(y, expiry), 1e-9, case);
        close(legs.short_compound, compound, 1e-8, case);
        close(
            legs.long_call_to_ex_date,
            Formulas { k: star, ..formulas }.european(y, t),
            1e-8,
            case,
        );
    });
}

#[test]
fn it_equals_kruse_and_muellers_theorem() {
    for_cases(50, call, |case| {
        let (first_ex_date, interval, growth) = (0.6 * case.expiry, case.expiry, -0.02);
        let market = Market::builder(case.spot, case.volatility, Curve::flat(case.rate).unwrap())
            .korn_rogers(KornRogers::new(first_ex_date, interval, growth));
        let contract = Contract::new(OptionType::Call, case.strike, case.expiry).unwrap();
        let pricer = Pricer::new().method(Method::MultiDividend);
        let price = pricer.price(&contract, &market.build().unwrap()).unwrap().value;
        let keep = ((growth - case.rate) * interval).exp();
        let expected = formulas(case).stochastic(case.spot, first_ex_date, keep, case.expiry);
        close(price, expected, 1e-7, case);
    });
}

#[test]
fn it_agrees_with_the_tree() {
    let make = |draw: &mut Draw| Case {
        option_type: OptionType::Call,
        dividend_yield: 0.0,
        ..Case::ordinary(draw)
    };
    for_cases(20, make, |case| {
        let tree = case.by(Method::Binomial).steps(4000).price();
        close(case.by(Method::MultiDividend).price(), tree, 4e-3 * case.unit(), case);
    });
}

/// Each drop then takes the share past all the prices that it could have reached without it.
#[test]
fn dividends_far_larger_than_the_deviation_leave_the_time_value() {
    let make = |draw: &mut Draw| {
        let (expiry, count) = (draw.log(0.005, 5.0), draw.pick([3, 8, 25]));
        let dates = (0..count).map(|_| (expiry * draw.between(0.01, 1.0), draw.between(0.5, 2.5)));
        Case {
            cash: dates.collect(),
            spot: draw.between(99.0, 101.0),
            expiry,
            volatility: draw.between(0.01, 0.04),
            rate: 0.02,
            model: draw.pick([DividendModel::Escrowed, DividendModel::Spot]),
            ..Case::call()
        }
    };
    for_cases(60, make, |case| {
        let grid = case.by(Method::FiniteDifference).at(Accuracy::High).price();
        close(case.by(Method::MultiDividend).price(), grid, 1e-5, case);
    });
}

/// The share's paths that make up its value are then all far above those that make up the strike's.
#[test]
fn at_an_enormous_variance_the_call_is_worth_the_share() {
    let proportions = vec![(10.0, 0.05), (20.0, 0.05)];
    let case = Case { expiry: 30.0, volatility: 8.0, rate: 0.0, proportions, ..Case::call() };
    close(case.by(Method::MultiDividend).price(), 100.0, 1e-7, &case);
}

/// Every likely price is then far above the strike, where a kink in the description of the
/// value would pass for a critical price.
#[test]
fn deep_in_the_money_small_dividends_bring_no_false_exercise() {
    let make = |draw: &mut Draw| {
        let (expiry, count) = (draw.between(5.0, 8.0), draw.pick([11, 25, 39]));
        let size = draw.log(5e-5, 1e-3);
        let time = |index| expiry * (f64::from(index) + 0.8) / f64::from(count);
        Case {
            proportions: (0..count).map(|index| (time(index), size)).collect(),
            spot: draw.between(180.0, 280.0),
            expiry,
            volatility: draw.between(0.03, 0.05),
            rate: 0.015,
            ..Case::call()
        }
    };
    for_cases(150, make, |case| {
        let price = case.by(Method::MultiDividend).price();
        let grid = case.by(Method::FiniteDifference).at(Accuracy::High).price();
        close(price, grid, 1e-5 * case.unit(), case);
    });
}

#[test]
fn hundreds_of_dividends_agree_with_the_grid() {
    for model in [DividendModel::Escrowed, DividendModel::Spot] {
        let cash = (0..200).map(|index| ((f64::from(index) + 0.5) / 40.0, 0.2)).collect();
        let case = Case { cash, model, expiry: 5.0, rate: 0.05, ..Case::call() };
        let grid = case.by(Method::FiniteDifference).at(Accuracy::High).price();
        close(case.by(Method::MultiDividend).price(), grid, 1e-5, &case);
    }
}

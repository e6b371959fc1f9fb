use pricing_core::Method;

use crate::case::{Case, close, greeks_close};
use crate::draw::{Draw, for_cases};

#[test]
fn it_converges_to_the_methods_with_a_promise() {
    let make = |draw: &mut Draw| {
        let case = Case::ordinary(draw);
        if draw.between(0.0, 1.0) < 0.2 { case.european() } else { case }
    };
    for_cases(60, make, |exact| {
        for (steps, tolerance) in [(1000, 8e-3), (8000, 1e-3)] {
            let tree = exact.by(Method::Binomial).steps(steps);
            close(tree.price(), exact.price(), tolerance, &tree);
        }
    });
}

#[test]
fn its_greeks_and_probabilities_are_near_theirs() {
    for_cases(30, Case::ordinary, |exact| {
        let tree = exact.by(Method::Binomial).steps(4000);
        greeks_close(&tree.greeks(), &exact.greeks(), [0.01, 0.05], &tree);
        let [got, expected] = [&tree, exact].map(|case| case.get(|o| o.early_exercise()));
        close(got.probability.unwrap(), expected.probability.unwrap(), 0.025, &tree);
    });
}

#[test]
fn it_finds_whaleys_critical_price() {
    let call = Case { expiry: 2.0, rate: 0.04, cash: vec![(1.0, 5.0)], ..Case::call() };
    let tree = call.by(Method::Binomial);
    close(tree.get(|option| option.critical_price()).critical_price.unwrap(), 123.582, 0.05, &tree);
}

#[test]
fn its_implied_volatility_inverts_the_same_tree() {
    for steps in [1, 7, 1000] {
        let tree = Case { cash: vec![(0.4, 2.0)], ..Case::put() }.by(Method::Binomial).steps(steps);
        let implied = tree.get(|option| option.implied_volatility(tree.price()));
        close(implied.volatility, 0.2, 1e-7, &tree);
    }
}

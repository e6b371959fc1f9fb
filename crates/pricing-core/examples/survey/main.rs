//! The accuracy survey: every result and every bound of each engine, on seeded random options.
//!
//! `cargo run --release -p pricing-core --example survey [-- COUNT [SEED [WORD…]]]` prints a table. A
//! word is a method to survey alone, an accuracy, `prices`, `greeks` or `boundaries` to check nothing else,
//! or `listed` or `wide` for those options alone. `only=7,12` runs the options that the survey's messages
//! number so. `README.md` beside this file has the method, and the limits at which it fails.

mod bumps;
mod case;
mod check;
mod engines;
mod implied;
mod results;
mod sampler;
mod tally;

use std::process::ExitCode;

use pricing_core::{Accuracy, Method};
use tally::{Plan, Scope, Tally};

const COUNT: u64 = 20_000;

fn parse(arguments: &[String]) -> Option<(Plan, Vec<Method>)> {
    let number =
        |index: usize, default| arguments.get(index).map_or(Some(default), |x| x.parse().ok());
    let mut plan = Plan {
        count: number(0, COUNT)?,
        seed: number(1, 0)?,
        accuracy: Accuracy::Standard,
        scope: Scope::All,
        half: None,
        only: Vec::new(),
        is_timed: true,
    };
    let mut methods = Vec::new();
    for word in arguments.iter().skip(2) {
        match (word.parse(), word.as_str()) {
            (Ok(accuracy), _) => plan.accuracy = accuracy,
            (_, "prices") => plan.scope = Scope::Prices,
            (_, "greeks") => plan.scope = Scope::Greeks,
            (_, "boundaries") => plan.scope = Scope::Boundaries,
            (_, "listed") => plan.half = Some(0),
            (_, "wide") => plan.half = Some(1),
            _ => match word.strip_prefix("only=") {
                Some(list) => {
                    plan.only = list.split(',').map(|x| x.parse().ok()).collect::<Option<_>>()?
                }
                None => methods.push(word.parse().ok()?),
            },
        }
    }
    Some((plan, methods))
}

fn main() -> ExitCode {
    let Some((plan, methods)) = parse(&std::env::args().skip(1).collect::<Vec<_>>()) else {
        eprintln!(
            "usage: survey [COUNT [SEED [METHOD | ACCURACY | prices | greeks | boundaries | listed | wide | only=N,…]…]]"
        );
        return ExitCode::FAILURE;
    };
    println!("{}", Tally::HEADER);
    let mut passed = true;
    for subject in engines::SUBJECTS
        .iter()
        .filter(|subject| methods.is_empty() || methods.contains(&subject.method))
    {
        let tally = tally::survey(subject, &plan);
        print!("{tally}");
        passed &= tally.passes();
    }
    if passed { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

#[test]
fn a_slice_of_the_survey_keeps_every_promise() {
    let plans = [
        (24, Accuracy::Standard, Scope::All),
        (60, Accuracy::Fast, Scope::Prices),
        (60, Accuracy::High, Scope::Prices),
    ];
    for subject in &engines::SUBJECTS {
        for (count, accuracy, scope) in plans {
            let tally = tally::survey(
                subject,
                &Plan {
                    count,
                    seed: 0,
                    accuracy,
                    scope,
                    half: None,
                    only: Vec::new(),
                    is_timed: false,
                },
            );
            assert!(tally.passes(), "{accuracy}\n{tally}");
        }
    }
}

//! The accuracy survey: each engine, at each level, against another engine or a much finer run.
//!
//! `cargo run --release -p pricing-core --example survey [-- COUNT [SEED [METHOD]]]` prints a table,
//! and fails if an answer misses its promise without saying so or too many say so.

mod engines;
mod sample;
mod tally;

use std::process::ExitCode;

use tally::Tally;

const COUNT: u64 = 5000;

fn main() -> ExitCode {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let number = |index: usize, default| arguments.get(index).map_or(Ok(default), |x| x.parse());
    let (Ok(count), Ok(seed)) = (number(0, COUNT), number(1, 0)) else {
        eprintln!("usage: survey [COUNT [SEED [METHOD]]]");
        return ExitCode::FAILURE;
    };
    println!("{}", Tally::HEADER);
    let chosen = |name: String| arguments.get(2).is_none_or(|only| *only == name);
    let mut passed = true;
    for subject in engines::SUBJECTS.iter().filter(|subject| chosen(subject.method.to_string())) {
        for tally in tally::survey(subject, count.div_ceil(subject.thinning), seed) {
            println!("{tally}");
            passed &= tally.passes();
        }
    }
    if passed { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

#[test]
fn a_slice_of_the_survey_keeps_every_promise() {
    for subject in &engines::SUBJECTS {
        for tally in tally::survey(subject, 60_u64.div_ceil(subject.thinning), 0) {
            assert!(tally.passes(), "{tally}");
        }
    }
}

//! JSON in and out.
//!
//! Through serde, reading and writing a row cost more than pricing it. So the usual request has a
//! reader of its own, held to serde_json's by a test and a fuzz target, and answers write themselves.

mod general;
mod plain;
mod write;

use super::Fields;
pub(crate) use write::members;
pub use write::{Json, Members, Optional};

/// The deepest nesting that is read. A request needs three levels.
const MAX_DEPTH: usize = 16;

/// Reads one object.
pub fn read(text: &str) -> serde_json::Result<Fields<'_>> {
    plain::read(text).map_or_else(|| serde_json::from_str(text), Ok)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Compared as text, which tells the two zeros apart.
    #[track_caller]
    fn assert_readers_agree(text: &str) {
        let general = serde_json::from_str::<Fields>(text).ok();
        assert_eq!(format!("{:?}", read(text).ok()), format!("{general:?}"), "{text}");
    }

    const USUAL: &str = "{\"id\":\"é, a long name\", \"spot\" : 187.40,\r\n\t\"rate\":-0.5e-2,\"x\":null,\
                         \"dividends\":[{\"ex_date\":1,\"amount\":0},[],{}],\"y\":[true,false]}";

    #[test]
    fn the_plain_reader_takes_a_usual_request() {
        assert!(plain::read(USUAL).is_some());
        assert_readers_agree(USUAL);
    }

    #[test]
    fn the_readers_agree_after_any_change_of_one_character() {
        for (at, old) in USUAL.char_indices() {
            let (before, after) = (&USUAL[..at], &USUAL[at + old.len_utf8()..]);
            assert_readers_agree(before);
            assert_readers_agree(&format!("{before}{after}"));
            for new in (0..128).map(char::from) {
                assert_readers_agree(&format!("{before}{new}{after}"));
                assert_readers_agree(&format!("{before}{new}{old}{after}"));
            }
        }
    }

    #[test]
    fn the_readers_round_numbers_alike() {
        let edges = "-0 -0.0 1e999 1e-999 9007199254740993 0.9007199254740993 18446744073709551617";
        let mut numbers: Vec<String> = edges.split(' ').map(str::to_owned).collect();
        for seed in 1..2000_u128 {
            let digits = seed.wrapping_mul(0x9e37_79b9_7f4a_7c15_f39c_c060_5ced_c835).to_string();
            let (whole, fraction) = digits[..2 + seed as usize % 23].split_at(1);
            numbers.extend([format!("{whole}.{fraction}"), format!("-{whole}{fraction}")]);
            numbers.push(format!("0.000{fraction}"));
        }
        numbers.iter().for_each(|number| assert_readers_agree(&format!("{{\"a\":{number}}}")));
    }

    #[test]
    fn nesting_is_limited() {
        let nested = |depth| format!("{{\"a\":{}{}}}", "[".repeat(depth), "]".repeat(depth));
        assert!(read(&nested(MAX_DEPTH - 1)).is_ok());
        assert_readers_agree(&nested(MAX_DEPTH - 1));
        assert!(read(&nested(MAX_DEPTH)).is_err());
    }
}

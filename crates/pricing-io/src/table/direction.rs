//! The words by which a file says that a position is short, where its quantity has no sign.

use super::names::{key, lists};

const SHORT: &str = "short shorts sell sold s sh ss sld sto stc selltoopen selltoclose sellshort shortsell written writer \
    write verkauf verkoop vente venta vendita";
const LONG: &str = "long longs buy bought l b bot bto btc buytoopen buytoclose held holder owned kauf koop achat compra acquisto";
/// What a heading may have beside its direction.
const HOLDINGS: &str = "position positions holdings option options call calls put puts stock stocks share shares \
    equity equities securities contracts etfs funds and open not yet purchased";

pub fn is_direction(text: &str) -> bool {
    is_short(text) || (text.len() < 20 && lists(LONG, &key(text)))
}

pub fn is_short(text: &str) -> bool {
    text.len() < 20 && lists(SHORT, &key(text))
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty())
}

/// Whether the lines under a heading are short. `None` for one such as `Options`, which leaves that as it was.
pub fn heading_is_short(text: &str) -> Option<bool> {
    let mut others = words(text).filter(|word| !lists(HOLDINGS, &key(word)));
    let first = others.next()?;
    Some(first.len() > 3 && is_short(first) && others.all(is_short))
}

/// Whether a remark such as `Short put` or `Covered call` suggests a position that was sold.
pub fn suggests_short(text: &str) -> bool {
    let is_among = |word: Option<&str>, all: &[&str]| {
        word.is_some_and(|word| all.iter().any(|it| it.eq_ignore_ascii_case(word)))
    };
    let mut words = words(text);
    let (first, second) = (words.next(), words.next());
    (is_among(first, &["short", "sell", "sold", "written", "sto", "covered", "naked", "csp"])
        || is_among(second, &["secured"]))
        && !is_among(second, &["term", "dated", "duration"])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_heading_is_short_only_if_it_says_nothing_else() {
        for (text, short) in [
            ("Short Positions", Some(true)),
            ("Written options", Some(true)),
            ("Securities sold, not yet purchased", Some(true)),
            ("Calls", None),
            ("Long Positions", Some(false)),
            ("Short-term holdings", Some(false)),
            ("Long and short positions", Some(false)),
        ] {
            assert_eq!(heading_is_short(text), short, "{text}");
        }
    }
}

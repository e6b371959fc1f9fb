//! Names of columns that are a letter or two from a field's.

use std::sync::LazyLock;

use super::names::{LONGEST_NAME, bare, key, lists, split_unit};
use crate::request::fields::flat_fields;
use crate::request::names::alphabet;

/// Everyday column names that happen to be a letter or two from a field's.
const NOT_MISSPELT: &str = "date ratio field stop slot sport stale tape time expired expiryyears exercisetime \
    valuationtype accrual division dividenddelta criticalprice";

/// The field that an unknown name was probably meant to be.
pub fn misspelt_field(name: &str) -> Option<&'static str> {
    /// Each spelling, its letters, the edits that count as misspelling it, and its field.
    static SPELLINGS: LazyLock<Vec<(String, u32, usize, &str)>> = LazyLock::new(|| {
        let fields = flat_fields().filter(|(name, it)| it.only.is_empty() && *name != "symbol");
        let spellings = fields.flat_map(|(name, field)| {
            // Short aliases are a letter from too many everyday names.
            let aliases = field.aliases.split(' ').filter(|alias| alias.len() >= 7);
            let edits = match key(name).len() {
                0..=3 => 0,
                4..=8 => 1,
                _ => 2,
            };
            let spellings = aliases.map(|alias| (alias.to_owned(), 1)).chain([(key(name), edits)]);
            spellings
                .map(move |(spelling, edits)| (spelling.clone(), alphabet(&spelling), edits, name))
        });
        spellings.collect()
    });
    let name = key(split_unit(bare(Some(name).filter(|name| name.len() <= LONGEST_NAME)?)).0);
    if name.len() > 40 || lists(NOT_MISSPELT, &name) || name.starts_with("result") {
        return None;
    }
    let letters = alphabet(&name);
    let nearest = SPELLINGS
        .iter()
        .filter(|(_, known, edits, _)| (known ^ letters).count_ones() as usize <= 2 * edits)
        .map(|(spelling, _, edits, field)| (strsim::osa_distance(&name, spelling), *edits, *field))
        .filter(|(distance, edits, _)| distance <= edits)
        .min();
    // Whatever speaks of dividends or a model was meant to move the price.
    let topics = [
        ("dividend", "dividends"),
        ("ratemodel", "rate_model.name"),
        ("kornrogers", "korn_rogers.growth"),
    ];
    let on_topic = || topics.iter().find(|(word, _)| name.contains(word)).map(|(_, field)| *field);
    nearest.map(|(_, _, field)| field).or_else(on_topic)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::table::names::meaning;

    #[test]
    fn a_misspelling_names_its_field() {
        for (name, field) in [
            ("divdends", "dividends"),
            ("Annual Dividend", "dividends"),
            ("yeild", "yield"),
            ("Volatilty", "volatility"),
            ("Div Yeild", "yield"),
            ("borow", "borrow"),
            ("Event", "events"),
            ("Calender", "calendar"),
        ] {
            assert_eq!(misspelt_field(name), Some(field), "{name}");
        }
        for name in "book,trader,note,state,Strategy,Discount,Sector,FX Rate,Division,".split(',') {
            assert_eq!((meaning(name), misspelt_field(name)), (None, None), "{name}");
        }
    }
}

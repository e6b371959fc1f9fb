//! Finds the name that a client probably meant.

/// No known name is this long, and comparing a longer text would only cost time.
const LONGEST_NAME: usize = 64;

/// Other words for the fields, too far from them in spelling to be found.
const SYNONYMS: [(&str, &str); 20] = [
    ("sigma", "volatility"),
    ("iv", "volatility"),
    ("s", "spot"),
    ("underlying", "spot"),
    ("underlyingprice", "spot"),
    ("k", "strike"),
    ("t", "expiry"),
    ("maturity", "expiry"),
    ("expiration", "expiry"),
    ("r", "rate"),
    ("q", "yield"),
    ("dividendyield", "yield"),
    ("divs", "dividends"),
    ("right", "type"),
    ("exercise", "style"),
    ("premium", "price"),
    ("valuationdate", "valuation_time"),
    ("time", "ex_date"),
    ("date", "time"),
    ("rho", "correlation"),
];

/// The known name closest to `name`, if one is close enough to be what was meant.
pub fn nearest<'k>(name: &str, known: impl IntoIterator<Item = &'k str>) -> Option<&'k str> {
    if name.len() > LONGEST_NAME {
        return None;
    }
    let name = letters(name);
    let synonym = SYNONYMS.iter().find(|(other, _)| *other == name).map(|(_, field)| *field);
    let letters_sent = alphabet(&name);
    let ranked = known.into_iter().filter_map(|candidate| {
        // Each letter that only one of the two has takes an edit, so most names need no comparing.
        let letters_known = alphabet(candidate);
        let fewest_edits = (letters_sent & !letters_known)
            .count_ones()
            .max((letters_known & !letters_sent).count_ones());
        let may_overlap = [letters_sent, letters_known].contains(&(letters_sent & letters_known));
        if fewest_edits as usize > (candidate.len() + 1) / 3
            && !may_overlap
            && synonym != Some(candidate)
        {
            return None;
        }
        let bare = letters(candidate);
        let edits = strsim::osa_distance(&name, &bare);
        let overlaps =
            name.len().min(bare.len()) >= 3 && (bare.contains(&name) || name.contains(&bare));
        let rank = match edits {
            0 => 0,
            _ if synonym == Some(candidate) => 1,
            _ if edits <= (bare.len() + 1) / 3 => 2,
            _ if overlaps => 3,
            _ => return None,
        };
        Some(((rank, edits), candidate))
    });
    ranked.min_by_key(|(closeness, _)| *closeness).map(|(_, candidate)| candidate)
}

/// The letters of a name, one bit for each.
pub fn alphabet(name: &str) -> u32 {
    name.bytes().filter(u8::is_ascii_alphabetic).fold(0, |set, letter| set | 1 << (letter & 31))
}

/// A name in lower-case letters and digits, so that case, spacing and punctuation do not matter.
pub fn letters(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// Whether the name is among those between the list's spaces.
pub fn lists(list: &str, name: &str) -> bool {
    list.split_ascii_whitespace().any(|listed| listed == name)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::request::fields::{Request, Shape};

    #[test]
    fn typos_other_cases_and_other_words_find_their_field() {
        let find = |name| nearest(name, Request::FIELDS.iter().map(|field| field.name));
        for (sent, meant) in [
            ("dividend", "dividends"),
            ("stirke", "strike"),
            ("dividendModel", "dividend_model"),
            ("Spot", "spot"),
            ("vol", "volatility"),
            ("sigma", "volatility"),
            ("dividend_yield", "yield"),
            ("risk_free_rate", "rate"),
            ("option_type", "type"),
        ] {
            assert_eq!(find(sent), Some(meant), "{sent}");
        }
        assert_eq!(find("trader"), None);
    }
}

//! OCC option symbols, such as `XYZ   270618C01200000`, and the brokers' spellings of them.

use jiff::civil::Date;

/// The longest root that brokers write: OCC allows six characters, and share classes add a dot.
const LONGEST_ROOT: usize = 8;

/// What a symbol says about its option.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Symbol {
    /// `call` or `put`.
    pub option_type: &'static str,
    pub expiry: Date,
    pub strike: f64,
}

/// Reads a symbol. `Ok(None)` is text of another shape, such as a share's ticker; an error is text
/// with the shape of an option symbol that names no option.
///
/// Reading from the right keeps a root that ends in a digit (`XYZ1`) apart from the date.
pub fn parse(text: &str) -> Result<Option<Symbol>, String> {
    let text = text.trim();
    let head = text.trim_end_matches(|c: char| c.is_ascii_digit() || c == '.');
    let strike = &text[head.len()..];
    let (head, option_type) = match (head.strip_suffix(['C', 'c']), head.strip_suffix(['P', 'p'])) {
        (Some(head), _) => (head, "call"),
        (_, Some(head)) => (head, "put"),
        _ => return Ok(None),
    };
    let Some((root, date)) = head.len().checked_sub(6).and_then(|at| head.split_at_checked(at))
    else {
        return Ok(None);
    };
    if strike.is_empty() || !date.bytes().all(|byte| byte.is_ascii_digit()) || !is_root(root) {
        return Ok(None);
    }
    let pair = |at: usize| date[at..at + 2].parse::<i8>().unwrap_or(0);
    let expiry = Date::new(2000 + i16::from(pair(0)), pair(2), pair(4))
        .map_err(|_| format!("its expiry {date} is not a date as YYMMDD"))?;
    Ok(Some(Symbol { option_type, expiry, strike: read_strike(strike)? }))
}

fn is_root(text: &str) -> bool {
    let bare = ["O:", "o:", ".", "-"].iter().find_map(|prefix| text.strip_prefix(prefix));
    let root = bare.unwrap_or(text).trim();
    (1..=LONGEST_ROOT).contains(&root.len())
        && root.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"./-_$^".contains(&byte))
}

/// Eight digits are thousandths, as the OCC writes them. Up to five whole digits are a plain strike.
/// Anything between is an OCC strike that has lost digits, and could be either.
fn read_strike(digits: &str) -> Result<f64, String> {
    let whole = digits.split('.').next().unwrap_or(digits);
    let padded = whole.len() > 1 && whole.starts_with('0');
    match digits.parse::<f64>() {
        Ok(thousandths) if digits.len() == 8 && whole.len() == 8 => Ok(thousandths / 1000.0),
        Ok(plain) if whole.len() <= 5 && !padded => Ok(plain),
        _ => Err(format!(
            "its strike {digits} is neither eight digits in thousandths (01200000) nor plain (1200)"
        )),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_names_the_same_option() {
        let call =
            Symbol { option_type: "call", expiry: jiff::civil::date(2027, 6, 18), strike: 1200.0 };
        for text in [
            "XYZ   270618C01200000",
            "XYZ270618C01200000",
            "O:XYZ270618C01200000",
            ".XYZ270618C1200",
            " -XYZ270618C1200",
            "XYZ1  270618C01200000",
            "XYZ1270618C01200000",
            "brk.b270618c1200",
        ] {
            assert_eq!(parse(text), Ok(Some(call)), "{text}");
        }
    }

    #[test]
    fn strikes_keep_their_fractions() {
        for text in ["XYZ270618P00042500", "-XYZ270618P42.5"] {
            let put = parse(text).unwrap().unwrap();
            assert_eq!((put.option_type, put.strike), ("put", 42.5));
        }
    }

    #[test]
    fn other_text_is_not_a_symbol() {
        for text in ["", "XYZ", "C", "BRK.B", "7203", "270618C1200", "é70618C1", "XYZ270618C"] {
            assert_eq!(parse(text), Ok(None), "{text}");
        }
    }

    #[test]
    fn a_damaged_symbol_is_refused() {
        for text in
            ["XYZ271318C01200000", "XYZ270618C0120000", "XYZ270618C1200000", "XYZ270618C1.2.3"]
        {
            assert!(parse(text).is_err(), "{text}");
        }
    }
}

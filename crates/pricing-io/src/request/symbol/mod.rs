//! Option symbols: the OCC's, such as `XYZ   270716C01200000`, and the brokers' spellings.

pub mod roots;
mod words;

use jiff::civil::Date;

/// The longest root that brokers write: OCC allows six characters, and share classes add a dot.
const LONGEST_ROOT: usize = 8;

pub const ON_A_FUTURE: &str =
    "It is an option on a future, and only those on shares and indexes are priced here.";

/// What a symbol says about its option.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Symbol<'a> {
    /// `None` where a broker gives the company's name, or leaves the share to a line above.
    pub root: Option<&'a str>,
    /// `call` or `put`.
    pub option_type: &'static str,
    pub expiry: Date,
    pub strike: f64,
}

/// Reads a symbol. `Ok(None)` is text of another shape, such as a share's ticker; an error is text
/// with the shape of an OCC symbol that names no option.
pub fn parse(text: &str) -> Result<Option<Symbol<'_>>, String> {
    parse_scaled(text, None)
}

/// As [`parse`], where a strike that is not in the OCC's eight digits is to be divided by `scale`.
pub fn parse_scaled(text: &str, scale: Option<f64>) -> Result<Option<Symbol<'_>>, String> {
    let text = text.trim();
    Ok(packed(text, scale)?.or_else(|| words::parse(text, scale)))
}

/// Reading from the right keeps a root that ends in a digit (`XYZ1`) apart from the date.
fn packed(text: &str, scale: Option<f64>) -> Result<Option<Symbol<'_>>, String> {
    let head = text.trim_end_matches(|c: char| c.is_ascii_digit() || c == '.');
    let strike = &text[head.len()..];
    let (head, option_type) = match (head.strip_suffix(['C', 'c']), head.strip_suffix(['P', 'p'])) {
        (Some(head), _) => (head, "call"),
        (_, Some(head)) => (head, "put"),
        _ => return Ok(None),
    };
    let Some((head, date)) = head.len().checked_sub(6).and_then(|at| head.split_at_checked(at))
    else {
        return Ok(None);
    };
    let bare = ["O:", "o:", "US.", ".", "-"].iter().find_map(|prefix| head.strip_prefix(prefix));
    let root = bare.unwrap_or(head).trim();
    if strike.is_empty() || !date.bytes().all(|byte| byte.is_ascii_digit()) || !is_root(root) {
        return Ok(None);
    }
    // `XYZ_071627C85` has its year last.
    let year_last = root.ends_with('_') && !root.ends_with("__") && strike.len() != 8;
    let ([year, month, day], form) =
        if year_last { ([4, 0, 2], "MMDDYY") } else { ([0, 2, 4], "YYMMDD") };
    let pair = |at: usize| date[at..at + 2].parse::<i8>().unwrap_or(0);
    let expiry = Date::new(2000 + i16::from(pair(year)), pair(month), pair(day))
        .map_err(|_| format!("its expiry {date} is not a date as {form}"))?;
    let root = Some(root.trim_end_matches('_'));
    Ok(Some(Symbol { root, option_type, expiry, strike: read_strike(strike, scale)? }))
}

/// Whether the text could be a root or a share's ticker, such as `XYZ1`, `BRK.B` or `BRK B`.
pub fn is_root(text: &str) -> bool {
    let before_class = match text.as_bytes() {
        [head @ .., b'A'..=b'Z', b' ', b'A'..=b'Z'] => &text[..=head.len()],
        _ => text,
    };
    (1..=LONGEST_ROOT).contains(&text.len())
        && before_class
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || b"./-_$^".contains(&byte))
}

/// Whether the text names a future, or an option on one, as brokers and Bloomberg do.
pub fn is_of_a_future(text: &str) -> bool {
    let text = text.trim();
    text.starts_with('/') || text.starts_with("./") || text.ends_with(" Comdty")
}

/// Eight digits are thousandths, as the OCC writes them. Up to five whole digits are a plain strike.
/// Anything between is an OCC strike that has lost digits, and could be either.
fn read_strike(digits: &str, scale: Option<f64>) -> Result<f64, String> {
    let whole = digits.split('.').next().unwrap_or(digits);
    let padded = whole.len() > 1 && whole.starts_with('0') && whole == digits;
    match (digits.parse::<f64>(), scale) {
        (Ok(thousandths), _) if digits.len() == 8 && whole.len() == 8 => Ok(thousandths / 1000.0),
        (Ok(scaled), Some(scale)) => Ok(scaled / scale),
        (Ok(plain), None) if whole.len() <= 5 && !padded => Ok(plain),
        _ => Err(format!(
            "its strike {} is neither eight digits in thousandths (01200000) nor plain (1200)",
            super::shortened(digits)
        )),
    }
}

#[cfg(test)]
mod tests {
    use jiff::civil::date;

    use super::*;

    const CALL: Symbol =
        Symbol { root: Some("XYZ"), option_type: "call", expiry: date(2027, 3, 5), strike: 1200.0 };

    #[test]
    fn every_spelling_names_the_same_option() {
        for text in [
            "XYZ   270305C01200000",
            "XYZ___270305C01200000",
            "O:XYZ270305C01200000",
            ".XYZ270305C1200",
            " -XYZ270305C1200",
            "XYZ_030527C1200",
            "XYZ 03/05/2027 1200.00 C",
            "XYZ 05MAR27 1200 C",
            "XYZ Mar 05 '27 $1,200 Call",
            "XYZ Mar05'27 1200 CALL",
            "XYZ US 03/05/27 C1200 Equity",
            "XYZ 3/5/2027 Call $1,200.00",
            "XYZ MAR 5 2027 $1200 CALL",
            "XYZ March 5th, 2027 1200 Calls",
            "XYZ 100 (Weeklys) 5 MAR 27 1200 CALL",
            "XYZ $1200 05 Mar 27 (W) Call 100",
            "XYZ $1200 Call 3/5/2027",
            "XYZ5Mar27C1200.00",
            "XYZ-05MAR27-1200-C",
            "XYZ|20270305|1200.00C",
            "XYZ 2027-03-05 1200 C",
            "XYZ 270305 C 01200000",
            "CALL XYZ 03/05/27 1200",
            "CALL XYZ 01200.00 EXP 03-05-27",
            "CALL (XYZ) XYZ CORP CL C MAR 05 27 $1200 (100 SHS)",
        ] {
            assert_eq!(parse(text), Ok(Some(CALL)), "{text}");
        }
    }

    #[test]
    fn the_root_is_told_from_the_rest_and_never_made_up() {
        for (text, root) in [
            ("XYZ1270305C01200000", Some("XYZ1")),
            ("XYZ1 03/05/2027 1200 C", Some("XYZ1")),
            ("brk.b270305c1200", Some("brk.b")),
            ("BRK/B 03/05/2027 1200 C", Some("BRK/B")),
            ("BRK B 05MAR27 1200 C", Some("BRK B")),
            ("MAR 05MAR27 1200 C", Some("MAR")),
            ("P 05MAR27 1200 C", Some("P")),
            ("100 5 MAR 27 1200 CALL", None),
            ("CALL ACME INC $1200 EXP 03/05/27", None),
            ("ACME INC MAR 5 2027 $1200 CALL", None),
        ] {
            assert_eq!(parse(text), Ok(Some(Symbol { root, ..CALL })), "{text}");
        }
    }

    #[test]
    fn a_strike_is_not_taken_for_a_year_or_a_multiplier() {
        for (text, strike) in [
            ("XYZ270305P00042500", 42.5),
            ("-XYZ270305P42.5", 42.5),
            ("XYZ 5 MAR 27 30 PUT", 30.0),
            ("XYZ 25 Mar 5 '27 Put", 25.0),
            ("100 5 MAR 27 100 PUT", 100.0),
            ("XYZ 5 MAR 27 .50 PUT", 0.5),
        ] {
            let put = parse(text).unwrap().expect(text);
            assert_eq!((put.option_type, put.expiry, put.strike), ("put", CALL.expiry, strike));
        }
        assert_eq!(parse_scaled("XYZ270305C1200000", Some(1000.0)), Ok(Some(CALL)));
    }

    #[test]
    fn other_text_is_not_a_symbol() {
        for text in [
            "",
            "XYZ",
            "BRK.B",
            "7203",
            "270618C1200",
            "é70618C1",
            "XYZ270618C",
            "XYZ MAR 2027 85 C",
            "XYZ 100 MAR 27 30 CALL",
            "XYZ 19/03/2027 85 C",
            "XYZ 19 MAR 27 85/90 CALL",
            "XYZ 19 MAR 27 85 CALL/PUT",
            "US TREASURY 4.25% 03/15/2027",
        ] {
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

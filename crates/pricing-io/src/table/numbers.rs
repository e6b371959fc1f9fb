//! Numbers as spreadsheets show them: `1250,5`, `$1,250.50`, `(0.5%)`, `1 250,5 €`.

use std::borrow::Cow;

/// The mark between a number's whole part and its fraction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mark {
    Point,
    Comma,
}

impl Mark {
    pub fn symbol(self) -> char {
        match self {
            Mark::Point => '.',
            Mark::Comma => ',',
        }
    }
}

const CURRENCIES: [&str; 16] = [
    "US$", "CA$", "C$", "A$", "HK$", "$", "€", "£", "¥", "₹", "USD", "EUR", "GBP", "CHF", "JPY",
    "CAD",
];
const MINUS_SIGNS: [char; 3] = ['-', '\u{2212}', '\u{2013}'];

/// A number taken apart, before its decimal mark is known.
pub struct Number<'a> {
    text: &'a str,
    negative: bool,
    /// With the decimal mark and any marks between thousands.
    digits: &'a str,
    exponent: &'a str,
    pub percent: bool,
}

impl<'a> Number<'a> {
    /// `None` unless the text is a number under at least one decimal mark.
    pub fn parse(text: &'a str) -> Option<Self> {
        let start = text.find(|c: char| c.is_ascii_digit() || c == '.' || c == ',')?;
        let end = text.rfind(|c: char| c.is_ascii_digit() || c == '.')? + 1;
        let body = text.get(start..end)?;
        let (digits, exponent) = body.split_at(body.find(['e', 'E']).unwrap_or(body.len()));
        let mut number = Number { text, negative: false, digits, exponent, percent: false };
        if body.len() < text.len() {
            number.read_affixes(&text[..start], &text[end..])?;
        }
        let sound = exponent.is_empty() || exponent[1..].parse::<i16>().is_ok();
        (sound && (number.fits(Mark::Point) || number.fits(Mark::Comma))).then_some(number)
    }

    /// Around the digits may stand one sign or a pair of brackets, and one currency or percent sign.
    fn read_affixes(&mut self, before: &str, after: &str) -> Option<()> {
        let (mut signs, mut units, mut brackets) = (0, 0, [0, 0]);
        for (side, (mut rest, bracket)) in [(before, '('), (after, ')')].into_iter().enumerate() {
            while let Some(first) = rest.chars().next() {
                let currency = CURRENCIES.iter().find(|currency| rest.starts_with(**currency));
                match first {
                    _ if currency.is_some() => units += 1,
                    '%' if side == 1 => (self.percent, units) = (true, units + 1),
                    '+' if side == 0 => signs += 1,
                    _ if MINUS_SIGNS.contains(&first) => (self.negative, signs) = (true, signs + 1),
                    _ if first == bracket => {
                        (self.negative, brackets[side]) = (true, brackets[side] + 1)
                    }
                    _ if first.is_whitespace() => {}
                    _ => return None,
                }
                rest = &rest[currency.map_or(first.len_utf8(), |currency| currency.len())..];
            }
        }
        (brackets[0] == brackets[1] && signs + brackets[0] <= 1 && units <= 1).then_some(())
    }

    /// Whether the digits make sense with this decimal mark.
    pub fn fits(&self, mark: Mark) -> bool {
        let (whole, fraction) = self.digits.split_once(mark.symbol()).unwrap_or((self.digits, ""));
        all_digits(fraction)
            && whole.len() + fraction.len() > 0
            && (all_digits(whole) || (self.exponent.is_empty() && is_grouped(whole)))
    }

    /// The decimal mark that this number alone proves: none for `1250`, or for `1,250`.
    pub fn proven_mark(&self) -> Option<Mark> {
        match (self.fits(Mark::Point), self.fits(Mark::Comma)) {
            (true, false) => Some(Mark::Point),
            (false, true) => Some(Mark::Comma),
            _ => None,
        }
    }

    /// Whether the digits hold this mark, in either role.
    pub fn holds(&self, mark: Mark) -> bool {
        self.digits.contains(mark.symbol())
    }

    /// The number as the API takes it. Digits are moved, never converted, so nothing is rounded.
    pub fn plain(&self, mark: Mark) -> Cow<'a, str> {
        let dressing =
            usize::from(self.text.starts_with('-')) + usize::from(self.text.ends_with('%'));
        let bare = self.digits.len() + self.exponent.len() + dressing == self.text.len();
        if bare
            && self
                .digits
                .bytes()
                .all(|byte| byte.is_ascii_digit() || (byte == b'.' && mark == Mark::Point))
        {
            return self.text.into();
        }
        let mut plain = String::with_capacity(self.text.len() + 1);
        plain.extend(self.negative.then_some('-'));
        plain.extend(self.digits.chars().filter_map(|c| match c {
            _ if c == mark.symbol() => Some('.'),
            _ => c.is_ascii_digit().then_some(c),
        }));
        plain.push_str(self.exponent);
        plain.extend(self.percent.then_some('%'));
        plain.into()
    }
}

fn all_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

/// Thousands under one mark: `1,250`, `1 250 000`, `1'250`, or India's `1,25,000`.
fn is_grouped(whole: &str) -> bool {
    let Some(mark) = whole.chars().find(|c| !c.is_ascii_digit()) else { return false };
    let mut groups = whole.split(mark);
    let (first, last) = (groups.next().unwrap_or(""), groups.next_back().unwrap_or(""));
    (matches!(mark, '.' | ',' | '\'' | '\u{2019}') || mark.is_whitespace())
        && (1..=3).contains(&first.len())
        && !first.starts_with('0')
        && last.len() == 3
        && all_digits(last)
        && groups.all(|group| {
            all_digits(group) && (group.len() == 3 || (group.len() == 2 && mark == ','))
        })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_that_proves_its_mark_is_read_by_it() {
        for (text, plain) in [
            ("1250.5", "1250.5"),
            ("1250,5", "1250.5"),
            ("$1,250.50", "1250.50"),
            ("1.250,5 €", "1250.5"),
            ("1\u{a0}250,5", "1250.5"),
            ("CHF 1'250.5", "1250.5"),
            ("1,25,000.5", "125000.5"),
            ("1.250.000", "1250000"),
            ("0,250", "0.250"),
            ("12,5 %", "12.5%"),
            ("(0.5%)", "-0.5%"),
            ("(0.5)%", "-0.5%"),
            ("0.5-", "-0.5"),
            ("\u{2212}0.5", "-0.5"),
            ("-$0.5", "-0.5"),
            ("1,250E+03", "1.250E+03"),
        ] {
            let number = Number::parse(text).expect(text);
            assert_eq!(number.plain(number.proven_mark().expect(text)), plain);
        }
    }

    #[test]
    fn three_digits_after_one_mark_prove_nothing() {
        let number = Number::parse("1,250").unwrap();
        assert_eq!(number.proven_mark(), None);
        assert_eq!(number.plain(Mark::Point), "1250");
        assert_eq!(number.plain(Mark::Comma), "1.250");
        assert_eq!(Number::parse("1.250").unwrap().plain(Mark::Comma), "1250");
    }

    #[test]
    fn other_text_is_not_a_number() {
        for text in [
            "",
            ".",
            "NaN",
            "about 5",
            "5k",
            "1,2,3",
            "18.06.2027",
            "--5",
            "(5",
            "$5%",
            "1e",
            "5 5",
            "-1+1",
        ] {
            assert!(Number::parse(text).is_none(), "{text}");
        }
    }
}

//! What a column's name means: a field under any of its usual names, the user's own, or a slip.

/// How a field's cells are read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Id,
    Word,
    OptionType,
    Number,
    Time,
    /// A number, or a zero curve as `rate@time`.
    Rate,
    /// A list of `amount@ex_date`.
    Dividends,
}

/// A request field, and the other names that spreadsheets give it, in lower-case letters and digits.
#[derive(Debug, PartialEq, Eq)]
pub struct Field {
    /// Dotted if nested.
    pub name: &'static str,
    pub nested: bool,
    pub kind: Kind,
    aliases: &'static str,
    /// Names that often mean something else. They count only where no other column gives the field.
    loose: &'static str,
}

const fn field(
    name: &'static str,
    kind: Kind,
    aliases: &'static str,
    loose: &'static str,
) -> Field {
    let mut rest = name.as_bytes();
    while let [b'a'..=b'z' | b'_', after @ ..] = rest {
        rest = after;
    }
    Field { name, nested: !rest.is_empty(), kind, aliases, loose }
}

#[rustfmt::skip]
pub static FIELDS: [Field; 26] = [
    field("id", Kind::Id, "", "tradeid positionid optionid"),
    field("type", Kind::OptionType, "putcall callput putorcall callorput cp pc cpflag optiontype opttype", "right"),
    field("style", Kind::Word, "exercisestyle exercisetype optionstyle", "exercise"),
    field("spot", Kind::Number, "spotprice spotpx underlyingprice underlyingpx underlyinglast underlyingspot \
        undprice stockprice shareprice", "s s0"),
    field("strike", Kind::Number, "strikeprice strikepx exerciseprice", "k"),
    field("expiry", Kind::Time, "expirydate expiration expirationdate expdate expires maturity maturitydate",
        "exp t"),
    field("volatility", Kind::Number, "vol iv ivol impvol implvol impliedvol impliedvolatility implvolatility \
        sigma", ""),
    field("rate", Kind::Rate, "interestrate intrate riskfree riskfreerate rfr zerocurve", "r rf"),
    field("yield", Kind::Number, "dividendyield divyield divyld", "q"),
    field("borrow", Kind::Number, "borrowrate borrowcost borrowfee", ""),
    field("dividends", Kind::Dividends, "divs dividendschedule divschedule", ""),
    field("drop_ratio", Kind::Number, "", ""),
    field("dividend_model", Kind::Word, "divmodel", ""),
    field("korn_rogers.first_ex_date", Kind::Time, "", ""),
    field("korn_rogers.interval", Kind::Number, "", ""),
    field("korn_rogers.growth", Kind::Number, "", ""),
    field("rate_model.name", Kind::Word, "ratemodel", ""),
    field("rate_model.mean_reversion", Kind::Number, "meanreversion", ""),
    field("rate_model.volatility", Kind::Number, "ratevolatility ratevol", ""),
    field("rate_model.correlation", Kind::Number, "ratecorrelation", ""),
    field("method", Kind::Word, "pricingmethod", ""),
    field("steps", Kind::Number, "", ""),
    field("accuracy", Kind::Word, "", ""),
    field("valuation_time", Kind::Time, "valuationdate valdate pricingdate asof asofdate", ""),
    field("time_zone", Kind::Word, "tz", ""),
    field("day_count", Kind::Word, "daycountconvention", ""),
];

/// The option's quoted price, which `/implied-volatility` takes in place of `volatility`.
static PRICE: Field = field(
    "price",
    Kind::Number,
    "optionprice marketprice",
    "premium quote mid midprice mark markprice",
);

const SYMBOL: &str =
    "symbol optionsymbol occ occsymbol osisymbol contractsymbol contract ticker optionticker";
const AMOUNT: &str = "dividend div dividendamount divamount divamt cashdividend nextdividend";
const EX_DATE: &str = "exdate exdiv exdivdate exdividend exdividenddate dividenddate divdate dividendexdate \
    divexdate nextexdate";

/// Units in a name that leave its cells as they are.
const NEUTRAL_UNITS: &str = "usd eur gbp chf jpy cad years year yrs yr y decimal annual annualized annualised pa \
    cash cp pc callput putcall s k t r q";
const PERCENT_UNITS: &str = "pct percent";

/// Everyday column names that happen to be a letter or two from a field's.
const NOT_SLIPS: &str = "date ratio field stop slot sport stale tape time expired expiryyears exercisetime \
    valuationtype accrual division dividenddelta criticalprice";

/// What a column supplies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Field(&'static Field),
    /// May hold an OCC symbol.
    Symbol,
    /// With the `ExDate` of the same number, one dividend.
    Amount(u16),
    ExDate(u16),
    /// Passed through unread.
    Own,
}

/// A column's name, understood.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Meaning {
    pub role: Role,
    /// The name says that the cells are in percent, as `Vol (%)` does.
    pub percent: bool,
    /// The name gives way to any other column for the same field.
    pub loose: bool,
}

impl Meaning {
    pub const OWN: Meaning = Meaning { role: Role::Own, percent: false, loose: false };
}

/// Why a column can be neither read nor passed through.
#[derive(Debug, PartialEq, Eq)]
pub enum Doubt {
    /// The name is near this field's.
    Near(&'static str),
    /// The name is a field's, with a unit that the field does not take.
    Unit,
}

/// The fields that one endpoint takes.
#[derive(Clone, Copy)]
pub struct Vocabulary {
    pub takes_price: bool,
}

impl Vocabulary {
    fn fields(self) -> impl Iterator<Item = &'static Field> {
        FIELDS.iter().map(move |field| {
            if self.takes_price && field.name == "volatility" { &PRICE } else { field }
        })
    }

    /// Whether the name is one that a header could be recognised by.
    pub fn knows(self, name: &str) -> bool {
        self.role(&key(split_unit(name).0)).is_some()
    }

    pub fn meaning(self, name: &str) -> Result<Meaning, Doubt> {
        let (stem, unit) = split_unit(name);
        let Some((role, loose)) = self.role(&key(stem)) else {
            return self.slip(&key(stem)).map_or(Ok(Meaning::OWN), |field| Err(Doubt::Near(field)));
        };
        let unit_key = key(unit);
        let percent = unit.contains('%') || lists(PERCENT_UNITS, &unit_key);
        let date_format = unit_key.contains("yy");
        if unit_key.is_empty()
            || date_format
            || lists(PERCENT_UNITS, &unit_key)
            || lists(NEUTRAL_UNITS, &unit_key)
        {
            Ok(Meaning { role, percent, loose })
        } else if loose || role == Role::Symbol {
            Ok(Meaning::OWN)
        } else {
            Err(Doubt::Unit)
        }
    }

    fn role(self, name: &str) -> Option<(Role, bool)> {
        for field in self.fields() {
            let loose = lists(field.loose, name);
            if loose
                || lists(field.aliases, name)
                || field.name.chars().filter(char::is_ascii_alphabetic).eq(name.chars())
            {
                return Some((Role::Field(field), loose));
            }
        }
        let (digits, letters): (String, String) = name.chars().partition(char::is_ascii_digit);
        let number = if digits.is_empty() { 0 } else { digits.parse().ok()? };
        let role = match () {
            () if lists(SYMBOL, name) => Role::Symbol,
            () if lists(AMOUNT, &letters) => Role::Amount(number),
            () if lists(EX_DATE, &letters) => Role::ExDate(number),
            () => return None,
        };
        Some((role, false))
    }

    /// The field that an unknown name was probably meant to be.
    fn slip(self, name: &str) -> Option<&'static str> {
        if name.len() > 40 || lists(NOT_SLIPS, name) || name.starts_with("result") {
            return None;
        }
        let spellings = self.fields().flat_map(|field| {
            // Short aliases are a letter from too many everyday names.
            let aliases = field
                .aliases
                .split(' ')
                .filter(|alias| alias.len() >= 7)
                .map(|alias| (alias.to_owned(), 1));
            let slips = match key(field.name).len() {
                0..=3 => 0,
                4..=8 => 1,
                _ => 2,
            };
            aliases
                .chain([(key(field.name), slips)])
                .map(|(spelling, slips)| (spelling, slips, field.name))
        });
        let nearest = spellings
            .map(|(spelling, slips, field)| (strsim::osa_distance(name, &spelling), slips, field))
            .filter(|(distance, slips, _)| distance <= slips)
            .min();
        // Whatever speaks of dividends or a model was meant to move the price.
        let topics = [
            ("dividend", "dividends"),
            ("ratemodel", "rate_model.name"),
            ("kornrogers", "korn_rogers.growth"),
        ];
        let on_topic =
            || topics.iter().find(|(word, _)| name.contains(word)).map(|(_, field)| *field);
        nearest.map(|(_, _, field)| field).or_else(on_topic)
    }
}

/// A name in lower-case letters and digits, so that case, spacing and punctuation do not matter.
pub fn key(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

fn lists(list: &str, name: &str) -> bool {
    list.split_ascii_whitespace().any(|listed| listed == name)
}

/// Parts `Vol (%)`, `Vol %` or `vol_pct` into the name and its unit.
fn split_unit(name: &str) -> (&str, &str) {
    let last_word =
        name.trim_end().rfind([' ', '_']).filter(|&at| lists(PERCENT_UNITS, &key(&name[at..])));
    match name.find(['(', '[', '%']).or(last_word) {
        Some(0) if name.starts_with('%') => (&name[1..], "%"),
        Some(at) => name.split_at(at),
        None => (name, ""),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PRICING: Vocabulary = Vocabulary { takes_price: false };

    fn field_of(name: &str) -> Option<&'static str> {
        match PRICING.meaning(name).unwrap().role {
            Role::Field(field) => Some(field.name),
            _ => None,
        }
    }

    #[test]
    fn fields_go_by_their_usual_names() {
        for field in &FIELDS {
            assert_eq!(field_of(&field.name.to_uppercase().replace('_', " ")), Some(field.name));
        }
        for (name, field) in [
            ("IV", "volatility"),
            ("Exercise", "style"),
            ("Put/Call", "type"),
            ("Strike ($)", "strike"),
        ] {
            assert_eq!(field_of(name), Some(field));
        }
        assert_eq!(PRICING.meaning("Div 2 Amount").unwrap().role, Role::Amount(2));
        assert_eq!(PRICING.meaning("Ex-Date 2").unwrap().role, Role::ExDate(2));
    }

    #[test]
    fn a_unit_is_followed_or_refused() {
        for name in ["Vol (%)", "Vol %", "vol_pct", "% Vol"] {
            assert!(PRICING.meaning(name).unwrap().percent, "{name}");
        }
        for name in ["Rate (bps)", "Expiry (days)"] {
            assert_eq!(PRICING.meaning(name), Err(Doubt::Unit));
        }
    }

    #[test]
    fn a_slip_names_its_field() {
        for (name, field) in [
            ("divdends", "dividends"),
            ("Annual Dividend", "dividends"),
            ("yeild", "yield"),
            ("Volatilty", "volatility"),
            ("Div Yeild", "yield"),
            ("borow", "borrow"),
        ] {
            assert_eq!(PRICING.meaning(name), Err(Doubt::Near(field)), "{name}");
        }
    }

    #[test]
    fn everyday_columns_are_the_users_own() {
        let names = "book,trader,desk,Date,Trade Date,Trade Price,Last Price,note,qty,side,status,state,price,Bid,\
            Ask,Volume,Underlying,Strategy,Account,Discount,Stock,Sector,Cost,FX Rate,Delta,Open Interest,Division,Name,";
        for name in names.split(',') {
            assert_eq!(PRICING.meaning(name), Ok(Meaning::OWN), "{name}");
        }
    }
}

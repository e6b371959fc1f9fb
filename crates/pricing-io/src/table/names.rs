//! What a column's name means: a field under any of its names, a hint, or the user's own.

use std::collections::HashMap;
use std::sync::LazyLock;

use crate::request::fields::{DIVIDENDS, Field, flat_fields};
pub use crate::request::names::letters as key;
pub use crate::request::names::lists;

/// No name that means anything is longer.
pub const LONGEST_NAME: usize = 80;

/// What a column supplies.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Role {
    /// By its name, which is dotted if it is nested.
    Field(&'static str),
    /// With the `ExDate` of the same number, one dividend.
    Amount(u16),
    ExDate(u16),
    Hint(Hint),
    /// Passed through unread.
    Own,
}

pub const ID: Role = Role::Field("id");
pub const TYPE: Role = Role::Field("type");
pub const SPOT: Role = Role::Field("spot");
pub const STRIKE: Role = Role::Field("strike");
pub const EXPIRY: Role = Role::Field("expiry");
pub const VOLATILITY: Role = Role::Field("volatility");
pub const PRICE: Role = Role::Field("price");
pub const SYMBOL: Role = Role::Field("symbol");
pub const BID: Role = Role::Field("bid");
pub const ASK: Role = Role::Field("ask");
pub const QUANTITY: Role = Role::Field("quantity");
pub const UNDERLYING: Role = Role::Field("underlying");
pub const LAST: Role = Role::Hint(Hint::Last);

/// A column that is no field, but that a field or the kind of line is worked out from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Hint {
    /// The last trade or the close.
    Last,
    /// The price of a trade, which in a list of positions is a cost and no quote.
    TradePrice,
    UnderlyingBid,
    UnderlyingAsk,
    /// Days to expiry.
    Days,
    /// The date of the prices.
    QuoteDate,
    /// Their time of day, in any form.
    QuoteTime,
    /// A date that is the prices' in a table of market data, and may be anything elsewhere.
    Date,
    /// A date that may be that of the prices, or not.
    OtherDate,
    /// When a line was traded, which dates the prices of a list of trades and not those of a book.
    TradeDate,
    /// A day and a month, whose year is in a heading.
    DayOfExpiry,
    /// The option's root, alone or in a symbol.
    Root,
    /// Says whether the contract is a standard one.
    Adjusted,
    /// The level of an index, beside a column of its forwards.
    IndexLevel,
    /// The two columns of a book that keeps long and short quantities apart.
    Long,
    Short,
    /// The position's value in the market.
    Value,
    /// Another of the day's prices, from which that value may be.
    OtherPrice,
    /// Has no known name, but may say that an option is on a future.
    Kind,
    /// Text that may spell out the contract.
    Description,
    /// Says whether the line is a share, an option or cash.
    AssetClass,
    /// Says whether the position is long or short.
    Direction,
    /// Says whether the line is a position or one of its lots.
    Detail,
    /// Volume or open interest, which marks a table of market data.
    Activity,
    /// Marks a list of trades.
    Trade,
    /// Something about a share's dividends, but not an option's own schedule.
    Dividend(Part),
    /// A common name that only helps to tell a header from a row.
    Heading,
}

/// What a column shows of a share's dividends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Part {
    /// A list of amounts at dates.
    Schedule,
    ExDate,
    Amount,
    /// The amount for a whole year.
    Annual,
    Yield,
    Frequency,
    /// Only that there are some, as a pay date does.
    Other,
}

const HINTS: [(Hint, &str); 24] = [
    (Hint::Root, "root rootsymbol optionclass tradingclass"),
    (
        Hint::Adjusted,
        "ssflag nonstandard isnonstandard adjusted isadjusted deliverable deliverables",
    ),
    (Hint::Long, "longquantity longqty quantitylong qtylong longposition long"),
    (Hint::Short, "shortquantity shortqty quantityshort qtyshort shortposition short"),
    (Hint::TradeDate, "tradedate activitydate transactiondate"),
    (Hint::Dividend(Part::ExDate), "nextexdate lastexdate"),
    (Hint::Dividend(Part::Amount), "nextdividend lastdividend"),
    (Hint::Dividend(Part::Frequency), "dividendfrequency divfrequency divfreq paymentfrequency"),
    // Yahoo's is the day of payment.
    (Hint::Dividend(Part::Other), "dividenddate"),
    (
        Hint::Last,
        "last lastprice lastsale lasttrade lasttradeprice lastpx pxlast latest ltp trdprc1 trade close closeprice \
        closingprice closing closepx settle settleprice settlementprice",
    ),
    (Hint::TradePrice, "tradeprice tprice fillprice execprice executionprice"),
    (Hint::UnderlyingBid, "underlyingbid underlyingbidprice underlyingbideod undbid stockbid"),
    (Hint::UnderlyingAsk, "underlyingask underlyingaskprice underlyingaskeod undask stockask"),
    (Hint::Days, "dte daystoexpiry daystoexpiration daystoexp daystomaturity"),
    (
        Hint::QuoteDate,
        "quotedatetime quotereadtime quotetimestamp snapshottime snapshotdate quotedate datadate pricedate \
        reportdate positiondate businessdate marketdate",
    ),
    (Hint::QuoteTime, "quotetime"),
    (Hint::Date, "datetime timestamp date tdate"),
    (Hint::OtherDate, "lasttradedate lasttradetime time windowstart rundate"),
    (
        Hint::Description,
        "description instrument financialinstrument security securitydescription securityname optiondescription \
        name investmentname option product",
    ),
    (
        Hint::AssetClass,
        "assetclass assetcategory assettype securitytype sectype instrumenttype producttype",
    ),
    (Hint::Direction, "longshort side direction buysell transcode action"),
    (Hint::Detail, "levelofdetail datadiscriminator"),
    (Hint::Activity, "volume openinterest openint oi tradevolume"),
    (
        Hint::Trade,
        "exectime poseffect settledate settlementdate processdate timeplaced proceeds orderid transactiontype \
        datesold closeddate",
    ),
];
const HEADINGS: &str = "account accountnumber amount balance value marketvalue markvalue costbasis cost change netchng open high \
    low delta gamma theta vega status fees commissions plopen plday ref spread";

const VENDORS_OBJECTS: &str = "details lastquote quote day greeks option contract instrument";

/// Units in a name that leave its cells as they are.
const NEUTRAL_UNITS: &str = "years year yrs yr y decimal annual annualized annualised pa \
    cash cp pc callput putcall s k t r q buy sell";
const PERCENT_UNITS: &str = "pct percent";

/// How strong a name's claim to its field is. The lowest wins.
pub type Rank = u8;
/// The query or a vendor's layout names the column.
pub const CHOSEN: Rank = 0;
pub const FIRM: Rank = 1;
pub const LOOSE: Rank = 2;
/// From here on a name counts only if the cells fit.
pub const OTHER: Rank = 3;
/// The cells alone made the claim.
pub const BY_CONTENT: Rank = Rank::MAX;

/// The calls' or the puts' half of a line that has both.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Call,
    Put,
}

impl Side {
    pub fn name(self) -> &'static str {
        if self == Self::Call { "call" } else { "put" }
    }

    /// Reads `C`, `Call` or `Calls`, and the like for a put.
    pub fn named(word: &str) -> Option<Self> {
        let among = |words: [&str; 3]| words.iter().any(|known| known.eq_ignore_ascii_case(word));
        let call = among(["call", "c", "calls"]).then_some(Self::Call);
        call.or_else(|| among(["put", "p", "puts"]).then_some(Self::Put))
    }
}

/// A column's name, understood.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Meaning {
    pub role: Role,
    pub rank: Rank,
    pub side: Option<Side>,
    pub unit: Unit,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unit {
    Plain,
    Percent,
    Days,
    /// One that is not converted, such as basis points.
    Unknown,
}

impl Meaning {
    pub const OWN: Meaning = Meaning::new(Role::Own, BY_CONTENT);

    pub const fn new(role: Role, rank: Rank) -> Self {
        Self { role, rank, side: None, unit: Unit::Plain }
    }
}

impl Role {
    pub fn field(self) -> Option<&'static Field> {
        let Role::Field(name) = self else { return None };
        flat_fields().find(|(known, _)| *known == name).map(|(_, field)| field)
    }

    /// Whether a call and a put on one line each have their own.
    pub fn has_sides(self) -> bool {
        [PRICE, BID, ASK, LAST, VOLATILITY, SYMBOL, QUANTITY].contains(&self)
    }
}

static NAMES: LazyLock<HashMap<String, (Role, Rank)>> = LazyLock::new(|| {
    let mut names = HashMap::new();
    let mut add = |list: &str, role: Role, rank: Rank| {
        for (place, name) in (0..).zip(list.split_ascii_whitespace()) {
            let rank = if rank == OTHER { rank + place } else { rank };
            names.entry(key(name)).or_insert((role, rank));
        }
    };
    for (name, field) in flat_fields() {
        // A field that only some routes read has no firm claim even to its own name.
        add(name, Role::Field(name), if field.only.is_empty() { FIRM } else { OTHER });
        add(field.aliases, Role::Field(name), FIRM);
        add(field.loose, Role::Field(name), LOOSE);
        add(field.others, Role::Field(name), OTHER);
    }
    add(DIVIDENDS.fields[0].aliases, Role::ExDate(0), FIRM);
    add(DIVIDENDS.fields[1].aliases, Role::Amount(0), FIRM);
    HINTS.iter().for_each(|(hint, list)| add(list, Role::Hint(*hint), OTHER));
    add(HEADINGS, Role::Hint(Hint::Heading), OTHER);
    names
});

fn look_up(key: &str) -> Option<Meaning> {
    if let Some(&(role, rank)) = NAMES.get(key) {
        return Some(Meaning::new(role, rank));
    }
    let (digits, letters): (String, String) = key.chars().partition(char::is_ascii_digit);
    let number = digits.parse().ok()?;
    match NAMES.get(&letters)? {
        (Role::Amount(_), _) => Some(Meaning::new(Role::Amount(number), FIRM)),
        (Role::ExDate(_), _) => Some(Meaning::new(Role::ExDate(number), FIRM)),
        _ => None,
    }
}

/// What the name alone says. `None` if it says nothing.
pub fn meaning(name: &str) -> Option<Meaning> {
    if name.len() > LONGEST_NAME {
        return None;
    }
    let (stem, unit) = split_unit(bare(name));
    let (stem_key, unit_key) = (key(stem), key(unit));
    // As in `Qty (Quantity)`.
    let mut spelt = unit_key.chars();
    if stem_key.len() > 1 && stem_key.chars().all(|letter| spelt.any(|other| other == letter)) {
        let meaning = look_up(&stem_key).or_else(|| look_up(&unit_key));
        if meaning.is_some() && !unit.contains('%') && look_up(&unit_key).is_some() {
            return meaning;
        }
    }
    let meaning =
        look_up(&stem_key).or_else(|| one_side(stem.trim())).or_else(|| flattened(stem))?;
    let unit = match unit_key.as_str() {
        name if unit.contains('%') || lists(PERCENT_UNITS, name) => Unit::Percent,
        "days" if meaning.role == EXPIRY => Unit::Days,
        name if name.is_empty() || name.contains("yy") || lists(NEUTRAL_UNITS, name) => Unit::Plain,
        name if super::currency::code(name).is_some() => Unit::Plain,
        _ => Unit::Unknown,
    };
    let is_foreign = match unit {
        Unit::Unknown => meaning.rank > FIRM || meaning.role == SYMBOL,
        Unit::Percent => meaning.rank >= OTHER && meaning.role != VOLATILITY,
        _ => false,
    };
    (!is_foreign).then_some(Meaning { unit, ..meaning })
}

/// Reads `C_BID`, `cBidPx`, `Call Bid` and `Bid Put`, and `Calls` for a column of their symbols.
fn one_side(name: &str) -> Option<Meaning> {
    if let Some(side) = Side::named(name).filter(|_| name.len() > 1) {
        return Some(Meaning { side: Some(side), ..Meaning::new(SYMBOL, OTHER) });
    }
    let is_break = |c: char| !c.is_alphanumeric();
    let camel = name.char_indices().skip(1).find(|(_, c)| c.is_uppercase());
    let splits = [
        name.split_once(is_break),
        name.rsplit_once(is_break).map(|(rest, side)| (side, rest)),
        camel
            .map(|(at, _)| name.split_at(at))
            .filter(|(_, rest)| rest.contains(char::is_lowercase) || rest == &"IV"),
    ];
    splits.into_iter().flatten().find_map(|(side, rest)| {
        let (side, meaning) = (Side::named(side)?, look_up(&key(rest))?);
        let rank = meaning.rank.saturating_add(OTHER);
        meaning.role.has_sides().then_some(Meaning { side: Some(side), rank, ..meaning })
    })
}

/// Reads `last_quote.bid`, as a vendor's JSON is named once it is flattened.
fn flattened(name: &str) -> Option<Meaning> {
    let (object, name) = name.split_once('.')?;
    let meaning = look_up(&key(name)).filter(|_| lists(VENDORS_OBJECTS, &key(object)))?;
    Some(Meaning { rank: meaning.rank.saturating_add(OTHER), ..meaning })
}

/// A name without brackets around it, or the `.1` that pandas puts after a repeated one.
pub fn bare(name: &str) -> &str {
    let name = name.trim();
    let name = name.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).unwrap_or(name);
    let repeated = name.strip_suffix(".1");
    repeated
        .filter(|name| look_up(&key(name)).is_some_and(|it| it.role.has_sides()))
        .unwrap_or(name)
}

/// Parts `Vol (%)`, `Vol %` or `vol_pct` into the name and its unit.
pub fn split_unit(name: &str) -> (&str, &str) {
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

    #[test]
    fn no_name_in_the_tables_has_two_meanings() {
        for (name, field) in flat_fields() {
            let spelt = name.to_uppercase().replace('_', " ");
            let others = [field.aliases, field.loose, field.others].join(" ");
            for other in others.split_whitespace().chain([spelt.as_str()]) {
                assert_eq!(meaning(other).unwrap().role, Role::Field(name), "{other}");
            }
        }
        for (hint, names) in HINTS {
            for name in names.split_whitespace() {
                assert_eq!(meaning(name).unwrap().role, Role::Hint(hint), "{name}");
            }
        }
    }

    #[test]
    fn brackets_suffixes_and_sides_are_understood() {
        for (name, role, side) in [
            ("Strike ($)", STRIKE, None),
            ("Div 2 Amount", Role::Amount(2), None),
            ("Ex-Date 2", Role::ExDate(2), None),
            (" [UNDERLYING_LAST]", SPOT, None),
            ("Qty (Quantity)", QUANTITY, None),
            ("Strk Prc (Strike Price)", STRIKE, None),
            ("Bid.1", BID, None),
            ("last_quote.bid", BID, None),
            ("[C_IV]", VOLATILITY, Some(Side::Call)),
            ("pBidPx", BID, Some(Side::Put)),
            ("Call Last", LAST, Some(Side::Call)),
            ("ask_put", ASK, Some(Side::Put)),
            ("Puts", SYMBOL, Some(Side::Put)),
        ] {
            assert_eq!(meaning(name).map(|it| (it.role, it.side)), Some((role, side)), "{name}");
        }
        for name in ["Price Chng $ (Price Change $)", "Change (Price)", "Last %", "IV Rank", "P/L"]
        {
            assert!(meaning(name).is_none_or(|it| it.role == Role::Hint(Hint::Heading)), "{name}");
        }
    }

    #[test]
    fn a_unit_is_noted() {
        let unit = |name| meaning(name).unwrap().unit;
        assert_eq!(["Vol (%)", "Vol %", "vol_pct", "% Vol"].map(unit), [Unit::Percent; 4]);
        assert_eq!(["Rate (bps)", "Expiry (days)"].map(unit), [Unit::Unknown, Unit::Days]);
    }
}

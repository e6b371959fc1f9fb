//! What only a vendor's own documents can tell, for the layouts whose names or cells mislead.

use super::dates::Order;
use super::names::{ASK, BID, EXPIRY, Hint, Role, SPOT, VOLATILITY};

pub struct Vendor {
    /// The layout is known by having all these columns, named in lower-case letters and digits.
    signature: &'static [&'static str],
    /// Columns that mean something particular here.
    pub columns: &'static [(&'static str, Role)],
    /// What the strikes are divided by.
    pub strike_scale: Option<f64>,
    /// The order of a date in figures, where the file does not show it.
    pub date_order: Option<Order>,
    /// The time of day of all the prices, on a full day and on a short one.
    pub quote_time: Option<[&'static str; 2]>,
    /// Whether the column of spots holds forwards for an index.
    pub has_forwards: bool,
}

const PLAIN: Vendor = Vendor {
    signature: &[],
    columns: &[],
    strike_scale: None,
    date_order: None,
    quote_time: None,
    has_forwards: false,
};
const QUOTE_DATE: Role = Role::Hint(Hint::QuoteDate);
const INDEX_LEVEL: Role = Role::Hint(Hint::IndexLevel);
const US: Vendor = Vendor { date_order: Some(Order::Mdy), ..PLAIN };

const VENDORS: [Vendor; 9] = [
    // OptionMetrics IvyDB, from WRDS and as the vendor's own files.
    Vendor {
        signature: &["exdate", "cpflag", "strikeprice"],
        columns: &[("exdate", EXPIRY), ("date", QUOTE_DATE)],
        strike_scale: Some(1000.0),
        ..US
    },
    Vendor {
        signature: &["securityid", "strike", "expiration", "callput", "bestbid", "bestoffer"],
        strike_scale: Some(1000.0),
        ..US
    },
    // ThetaData, up to version 2 of its API. Version 3 has dollars, and no `ms_of_day`.
    Vendor {
        signature: &["msofday", "strike", "right"],
        columns: &[("date", QUOTE_DATE), ("msofday", Role::Hint(Hint::QuoteTime))],
        strike_scale: Some(1000.0),
        ..PLAIN
    },
    // Cboe DataShop's end-of-day summary, whose main snapshot is at 15:45.
    Vendor {
        signature: &["quotedate", "bid1545", "ask1545"],
        columns: &[
            ("bid1545", BID),
            ("ask1545", ASK),
            ("activeunderlyingprice1545", SPOT),
            ("impliedvolatility1545", VOLATILITY),
            ("underlyingbid1545", Role::Hint(Hint::UnderlyingBid)),
            ("underlyingask1545", Role::Hint(Hint::UnderlyingAsk)),
        ],
        quote_time: Some(["15:45 ET", "12:45 ET"]),
        ..US
    },
    // ORATS, in its files and its API. `trade_date` is the day of the quotes.
    Vendor {
        signature: &["stkpx", "expirdate"],
        columns: &[("tradedate", QUOTE_DATE), ("stkpx", SPOT), ("spotpx", INDEX_LEVEL)],
        has_forwards: true,
        ..US
    },
    Vendor {
        signature: &["stockprice", "expirdate", "smvvol"],
        columns: &[("tradedate", QUOTE_DATE), ("stockprice", SPOT), ("spotprice", INDEX_LEVEL)],
        has_forwards: true,
        ..US
    },
    // HistoricalOptionData.
    Vendor { signature: &["underlyingsymbol", "datadate", "expiration"], ..US },
    // Barchart.
    Vendor { signature: &["strike", "openint", "iv"], ..US },
    // tastytrade's transactions.
    Vendor { signature: &["instrumenttype", "rootsymbol", "callorput"], ..US },
];

/// The vendor whose layout has columns of these names, if any.
pub fn recognise(keys: &[String]) -> Option<&'static Vendor> {
    let has = |name: &&str| keys.iter().any(|key| key == name);
    VENDORS.iter().find(|vendor| vendor.signature.iter().all(has))
}

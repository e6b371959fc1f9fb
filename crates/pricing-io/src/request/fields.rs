//! The one table of a request's fields. A new field is a row here and a line in `read/`.

use std::mem::discriminant;
use std::sync::LazyLock;

use pricing_core::{Accuracy, DividendModel, Input, Method, OptionType, Style};

use super::shape::shape;
pub use super::shape::{Field, Kind, List, Route, Shape, Slot};

pub const MAX_ID_BYTES: usize = 256;
pub const AUTO: &str = "auto";
pub const DAY_COUNTS: [&str; 2] = ["act_365", "act_360"];
pub const RATE_MODELS: [&str; 2] = ["hull_white", "liu_liu"];
pub const CALENDARS: [&str; 2] = ["none", "us"];
pub const SETTLEMENTS: [&str; 2] = ["open", "close"];
pub const INCLUDES: [&str; 2] = ["error_estimates", "second_order"];

/// As large as the largest spot or strike.
const LARGEST: f64 = 1e12;
const QUOTED: &[Route] = &[Route::Chain, Route::Portfolio];
const HELD: &[Route] = &[Route::Portfolio];
/// For a field that every route knows, but whose name in a sheet counts only if the cells fit.
const ANY: &[Route] = &[Route::Pricing, Route::ImpliedVolatility, Route::Chain, Route::Portfolio];

/// The size above which a number without `%` was probably meant as a percentage.
pub fn plausible(input: Input) -> f64 {
    match input {
        Input::Volatility | Input::VolatilityValue(_) => 3.0,
        // Shares that are hard to borrow do cost tens of percent.
        Input::Borrow | Input::BorrowRate(_) | Input::EventMove(_) => 1.0,
        _ => 0.25,
    }
}

/// The value of a list's item without the `!` that marks a special dividend, and whether it had one.
pub fn without_special(value: &str) -> (&str, bool) {
    value.strip_suffix('!').map_or((value, false), |amount| (amount, true))
}

/// The names that `method` takes.
pub fn method_names() -> impl Iterator<Item = &'static str> + Clone {
    [AUTO].into_iter().chain(Method::NAMES.iter().copied())
}

shape!(Request {
    id "id" OPTIONAL Kind::Text, "Any text of up to 256 bytes, echoed in the answer.",
        loose: "tradeid positionid optionid";
    option_type "type" REQUIRED Kind::Keyword(OptionType::NAMES), "`call` or `put`.",
        aliases: "putcall callput putorcall callorput cp pc cpflag optiontype opttype", loose: "right",
        others: "optionright contracttype putcallindicator putcallflag callputflag optiontyp";
    style "style" OPTIONAL Kind::Keyword(Style::NAMES), "When the option can be exercised. Default: `american`, or the symbol's.",
        aliases: "exercisestyle exercisetype optionstyle", loose: "exercise";
    spot "spot" REQUIRED Kind::Number(Input::Spot), "The quoted share price, dividends to come included.",
        aliases: "spotprice spotpx underlyingprice underlyingpx underlyinglast underlyingspot undprice stockprice shareprice",
        loose: "s s0",
        others: "activeunderlyingprice underlyingmark underlyingmid underlyinglastprice underlyingclose underlyingcloseprice \
            underlyingvalue underlyingstockprice underlierprice stkpx stkprice stocklast stockclose stockpriceclose undpx undlprice \
            undlpx underlyingassetprice unadjusted undlast ulprice ullast baseprice baselastprice optundlpx";
    strike "strike" REQUIRED Kind::Number(Input::Strike), "The price paid or received on exercise.",
        aliases: "strikeprice strikepx exerciseprice", loose: "k", others: "optionstrike optstrikepx strikepr strikeprc strk pricestrike";
    strike_delta "strike_delta" OPTIONAL Kind::Fraction(Input::StrikeDelta), "In place of `strike`: the strike with this delta, such as -0.25, which the answer gives.",
        only: &[Route::Pricing, Route::Portfolio], others: "strikedelta";
    expiry "expiry" REQUIRED Kind::Time(Input::Expiry), "Years from valuation, a date or a timestamp.",
        aliases: "expirydate expiration expirationdate expdate expires maturity maturitydate", loose: "exp t",
        others: "expiredate expirdate optionexpiration optionexpiry optionexpirationdate dateexpiration expirydt optexpiredt \
            lasttradedateorcontractmonth";
    volatility "volatility" REQUIRED Kind::Curve(Input::Volatility, VOLATILITY_NODES),
        "The share's volatility per year (0.2 is 20%), or a curve of implied volatilities. A `surface` can stand in for it.",
        aliases: "vol iv ivol impvol implvol impliedvol impliedvolatility implvolatility sigma",
        others: "midiv ivmid markiv ivolmid impliedvolatilitymid midimpliedvolatility impvolatility impvolt ivlast volatilitycurve";
    surface "surface" OPTIONAL Kind::Surface, "From the `market` of an answer of `/chain`. It gives the volatility and the borrow cost, unless they are given.";
    skew_stickiness "skew_stickiness" OPTIONAL Kind::Number(Input::SkewStickiness),
        "How the surface follows the spot: 1, the default, holds each strike's volatility, and 0 each moneyness's.";
    price "price" REQUIRED Kind::Number(Input::Price), "The option's quoted price, per share.",
        aliases: "optionprice marketprice",
        others: "mid midprice mark markprice midpoint midpx pxmid markpx mktprice currentprice premium quote";
    rate "rate" REQUIRED Kind::Curve(Input::Rate, RATE_NODES), "The continuously compounded rate per year (0.04 is 4%), or a zero curve.",
        aliases: "interestrate intrate riskfree riskfreerate rfr zerocurve", loose: "r rf";
    dividend_yield "yield" OPTIONAL Kind::Curve(Input::Yield, YIELD_NODES), "The continuous dividend yield per year, or a curve of it. Default: 0.",
        aliases: "dividendyield divyield divyld", loose: "q";
    borrow "borrow" OPTIONAL Kind::Curve(Input::Borrow, BORROW_NODES),
        "The cost per year of borrowing the share, which adds to the yield, or a curve of it. Default: 0.",
        aliases: "borrowrate borrowcost borrowfee";
    dividends "dividends" OPTIONAL Kind::List(DIVIDENDS), "The known dividends, in any order.",
        aliases: "divs dividendschedule divschedule";
    events "events" OPTIONAL Kind::List(EVENTS), "Earnings and the like, whose moves come on top of `volatility`.";
    drop_ratio "drop_ratio" OPTIONAL Kind::Fraction(Input::DropRatio), "The share of a cash dividend by which the price falls. Default: 1.";
    dividend_model "dividend_model" OPTIONAL Kind::Keyword(DividendModel::NAMES),
        "What is lognormal: the share less its cash dividends (`escrowed`), or the share itself (`spot`). Default: `spot`, but `escrowed` \
         with `korn_rogers`, Liu–Liu, and the methods `roll_geske_whaley` and `black_approximation`.",
        aliases: "divmodel";
    korn_rogers "korn_rogers" OPTIONAL Kind::Object { schema: "KornRogers", fields: KornRogers::FIELDS },
        "Stochastic dividends, which follow the known ones.";
    rate_model "rate_model" OPTIONAL Kind::Object { schema: "RateModel", fields: RateModel::FIELDS },
        "A stochastic interest rate, fitted to `rate`.";
    method "method" OPTIONAL Kind::Method, "Default: `auto`, the fastest method that keeps its promise of accuracy.",
        aliases: "pricingmethod";
    steps "steps" OPTIONAL Kind::Whole(Input::Steps), "For the trees only. Default: 1,000 for `binomial`, and 100 for Menkveld–Vorst.";
    accuracy "accuracy" OPTIONAL Kind::Keyword(Accuracy::NAMES), "For the methods that promise an accuracy. Default: `standard`.";
    include "include" OPTIONAL Kind::Keywords(&INCLUDES),
        "Further results: `error_estimates`, and on `/greeks` `second_order`. A query or a cell joins them by `|`.",
        only: &[Route::Pricing, Route::ImpliedVolatility];
    valuation_time "valuation_time" OPTIONAL Kind::Moment, "A date, from which dates count in whole days, a timestamp, or `now`, which is the default.",
        aliases: "valuationdate valdate pricingdate asof asofdate";
    time_zone "time_zone" OPTIONAL Kind::Text,
        "The IANA zone of a timestamp without an offset, and of a contract that is listed outside the US. Default: `America/New_York`.",
        aliases: "tz";
    calendar "calendar" OPTIONAL Kind::Keyword(&CALENDARS),
        "`us` follows the US option exchanges' holidays, short days and exercise cut-off. Default: `us`, but `none` for a contract that is listed elsewhere.";
    day_count "day_count" OPTIONAL Kind::Keyword(&DAY_COUNTS), "How days become years. Default: `act_365`.",
        aliases: "daycountconvention";
    symbol "symbol" OPTIONAL Kind::Text,
        "An option's symbol, as the OCC or a broker writes it. It supplies `type`, `strike`, `expiry` and the contract's terms.",
        aliases: "optionsymbol occ occsymbol osisymbol contractsymbol contract ticker optionticker",
        others: "optioncode contractname localsymbol optionroot osi osikey symbolcusip securitysymbol tickersymbol sym code contractid";
    settles_at "settles_at" OPTIONAL Kind::Keyword(&SETTLEMENTS), "When an expiry date ends: at the `open` or the `close`. Default: `close`, or the root's.",
        only: ANY, others: "amsettlement settlementtype settletype settlementtime expirytod";
    deliverable "deliverable" OPTIONAL Kind::Object { schema: "Deliverable", fields: Deliverable::FIELDS },
        "What one adjusted contract delivers, for the strike times the multiplier.";
    bid "bid" OPTIONAL Kind::Between(0.0, LARGEST), "The option's best bid, per share.",
        only: QUOTED, others: "bidprice bidpx bidpx00 bestbid pxbid optionbid closebid bideod bidxsize";
    ask "ask" OPTIONAL Kind::Between(0.0, LARGEST), "The option's best offer, per share.",
        only: QUOTED, others: "askprice askpx askpx00 bestask bestoffer offer offerprice pxask optionask closeask askeod askxsize";
    only "only" OPTIONAL Kind::Keyword(&["market"]), "`market` leaves out `quotes`, and the work for them.",
        only: &[Route::Chain];
    quantity "quantity" REQUIRED Kind::Between(-LARGEST, LARGEST), "The number of contracts or shares, negative for a short position.",
        only: HELD, others: "qty position pos contracts netquantity netqty netposition openquantity quantityheld shares units holding";
    multiplier "multiplier" OPTIONAL Kind::Between(1e-8, LARGEST), "What the price and the strike are multiplied by, for one contract. Default: 100 or the root's, and 1 for a share.",
        only: ANY, others: "mult contractmultiplier contractsize sharespercontract";
    underlying "underlying" OPTIONAL Kind::Text, "The share's ticker. Default: that in the symbol.",
        only: QUOTED, others: "underlyingsymbol underlyingticker undsymbol underlier basesymbol actsymbol stocksymbol stock";
    currency "currency" OPTIONAL Kind::Text, "That of the prices. Any but `USD` means a contract that is listed outside the US.",
        only: ANY, others: "ccy currencyprimary currencycode curr";
    beta "beta" OPTIONAL Kind::Number(Input::Beta), "What a scenario's common move in the spot is multiplied by. Default: 1.",
        only: HELD;
    previous "previous" OPTIONAL Kind::Object { schema: "PreviousMark", fields: Previous::FIELDS },
        "The position's mark or volatility on the previous day.", only: HELD;
});

pub const DIVIDENDS: List =
    List { schema: "Dividend", fields: Dividend::FIELDS, count: Input::Dividends };
shape!(Dividend {
    ex_date "ex_date" REQUIRED Kind::Time(Input::ExDate(0)), "When the share goes ex: years from valuation, a date or a timestamp.",
        aliases: "exdate exdiv exdivdate exdividend exdividenddate divdate dividendexdate divexdate";
    amount "amount" OPTIONAL Kind::Number(Input::Amount(0)), "Cash per share. Give this or `proportion`.",
        aliases: "dividend div dividendamount divamount divamt cashdividend";
    proportion "proportion" OPTIONAL Kind::Fraction(Input::Proportion(0)), "The part of the share price that is paid: 0.01 is 1%.";
    special "special" OPTIONAL Kind::Flag, "Whether the strike is lowered by the amount on the ex-date, as the OCC does for a special dividend.";
});

shape!(Deliverable {
    shares "shares" REQUIRED Kind::Number(Input::DeliveredShares), "The shares that one contract delivers.";
    cash "cash" OPTIONAL Kind::Number(Input::DeliveredCash), "The cash that it delivers with them. Default: 0.";
});

shape!(Previous {
    price "price" OPTIONAL Kind::Between(0.0, LARGEST), "Its price then, per share.", only: HELD, others: "previousmark prevmark prevprice";
    bid "bid" OPTIONAL Kind::Between(0.0, LARGEST), "Its bid then.", only: HELD;
    ask "ask" OPTIONAL Kind::Between(0.0, LARGEST), "Its ask then.", only: HELD;
    volatility "volatility" OPTIONAL Kind::Between(0.0, 10.0), "Its own volatility then.", only: HELD;
    spot "spot" OPTIONAL Kind::Between(1e-8, LARGEST), "The share's price then, in place of its underlying's.", only: HELD;
});

const EVENTS: List = List { schema: "Event", fields: Event::FIELDS, count: Input::Events };
shape!(Event {
    time "time" REQUIRED Kind::Time(Input::EventTime(0)), "Years from valuation, a timestamp, or a date, which is read as an ex-date is.";
    size "move" OPTIONAL Kind::Fraction(Input::EventMove(0)), "The standard deviation of the log of the share's jump: 0.05 is 5%. Only `/chain` can imply it.";
});

const RATE_NODES: List =
    List { schema: "CurveNode", fields: CurveNode::FIELDS, count: Input::CurveNodes };
shape!(CurveNode {
    time "time" REQUIRED Kind::Time(Input::CurveTime(0)), "Years from valuation, a date or a timestamp.";
    rate "rate" REQUIRED Kind::Fraction(Input::CurveRate(0)), "The continuously compounded zero rate to that time.";
});

const YIELD_NODES: List =
    List { schema: "YieldNode", fields: YieldNode::FIELDS, count: Input::YieldNodes };
shape!(YieldNode {
    time "time" REQUIRED Kind::Time(Input::YieldTime(0)), "Years from valuation, a date or a timestamp.";
    rate "rate" REQUIRED Kind::Fraction(Input::YieldRate(0)), "The average yield per year to that time.";
});

const BORROW_NODES: List =
    List { schema: "BorrowNode", fields: BorrowNode::FIELDS, count: Input::BorrowNodes };
shape!(BorrowNode {
    time "time" REQUIRED Kind::Time(Input::BorrowTime(0)), "Years from valuation, a date or a timestamp.";
    rate "rate" REQUIRED Kind::Fraction(Input::BorrowRate(0)), "The average borrow cost per year to that time.";
});

const VOLATILITY_NODES: List = List {
    schema: "VolatilityNode",
    fields: VolatilityNode::FIELDS,
    count: Input::VolatilityNodes,
};
shape!(VolatilityNode {
    time "time" REQUIRED Kind::Time(Input::VolatilityTime(0)), "Years from valuation, a date or a timestamp.";
    volatility "volatility" REQUIRED Kind::Fraction(Input::VolatilityValue(0)),
        "The implied volatility to that time. Total variance is linear between nodes, and must not fall.";
});

shape!(KornRogers {
    first_ex_date "first_ex_date" REQUIRED Kind::Time(Input::KornRogersFirstExDate),
        "The first stochastic ex-date, after every known one: years from valuation, a date or a timestamp.";
    interval "interval" REQUIRED Kind::Number(Input::KornRogersInterval), "Years between ex-dates.";
    growth "growth" REQUIRED Kind::Fraction(Input::KornRogersGrowth), "The dividends' expected growth per year, below the rate.";
});

shape!(RateModel {
    name "name" REQUIRED Kind::Keyword(&RATE_MODELS), "`hull_white` or `liu_liu`.", aliases: "ratemodel";
    mean_reversion "mean_reversion" OPTIONAL Kind::Number(Input::MeanReversion),
        "Per year; 0 is Ho–Lee. `hull_white` needs it, and `liu_liu` has none.", aliases: "meanreversion";
    volatility "volatility" REQUIRED Kind::Fraction(Input::RateVolatility),
        "Per year, of the short rate (0.01 is 100 basis points), or of Liu–Liu's discount factor.", aliases: "ratevolatility ratevol";
    correlation "correlation" REQUIRED Kind::Fraction(Input::Correlation), "Between that and the share.", aliases: "ratecorrelation";
});

/// Every field that a query parameter or a column can give, nested ones under dotted names.
pub fn flat_fields() -> impl Iterator<Item = (&'static str, &'static Field)> + Clone {
    static FLAT: LazyLock<Vec<(String, &Field)>> = LazyLock::new(|| {
        let flatten = |field: &'static Field| match field.kind {
            Kind::Object { fields, .. } => fields
                .iter()
                .map(|inner| (format!("{}.{}", field.name, inner.name), inner))
                .collect(),
            Kind::Surface => Vec::new(),
            _ => vec![(field.name.to_owned(), field)],
        };
        Request::FIELDS.iter().flat_map(flatten).collect()
    });
    FLAT.iter().map(|(name, field)| (name.as_str(), *field))
}

/// The JSON pointer to the field that gives one of the pricer's inputs; empty if none does.
pub fn pointer(input: Input) -> String {
    fn among(fields: &[Field], input: Input) -> Option<String> {
        let is_input = |other: Input| discriminant(&other) == discriminant(&input);
        fields.iter().find_map(|field| {
            let rest = match field.kind {
                kind if kind.input().is_some_and(is_input) => String::new(),
                Kind::Method if input == Input::Method => String::new(),
                Kind::Object { fields, .. } => among(fields, input)?,
                Kind::Curve(_, list) | Kind::List(list) if input == list.count => String::new(),
                Kind::Curve(_, list) | Kind::List(list) => {
                    format!("/{}{}", index_of(input)?, among(list.fields, input)?)
                }
                _ => return None,
            };
            Some(format!("/{}{rest}", field.name))
        })
    }
    match input {
        Input::RateModel => "/rate_model".to_owned(),
        Input::Surface => "/surface".to_owned(),
        _ => among(Request::FIELDS, input).unwrap_or_default(),
    }
}

/// The place in its list of the item that an input belongs to.
fn index_of(input: Input) -> Option<usize> {
    use Input::*;
    match input {
        CurveTime(index) | CurveRate(index) | YieldTime(index) | YieldRate(index) => Some(index),
        BorrowTime(index) | BorrowRate(index) | VolatilityTime(index) => Some(index),
        VolatilityValue(index) | EventTime(index) | EventMove(index) => Some(index),
        ExDate(index) | Amount(index) | Proportion(index) => Some(index),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_input_in_the_table_points_back_at_its_field() {
        let mut checked = 0;
        for (name, field) in flat_fields() {
            let path = format!("/{}", name.replace('.', "/"));
            let mut inputs = vec![(field.kind.input(), path.clone())];
            if let Some(list) = field.kind.list() {
                inputs.push((Some(list.count), path.clone()));
                let items = list.fields.iter();
                inputs.extend(
                    items.map(|item| (item.kind.input(), format!("{path}/0/{}", item.name))),
                );
            }
            for (input, path) in inputs.into_iter().filter_map(|(input, path)| Some((input?, path)))
            {
                assert_eq!(pointer(input), path);
                checked += 1;
            }
        }
        assert!(checked >= 35, "{checked}");
        assert_eq!(pointer(Input::EventMove(7)), "/events/7/move");
        assert_eq!(pointer(Input::Method), "/method");
    }
}

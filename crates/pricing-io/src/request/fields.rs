//! Every field of a request, in tables that drive both the reader and the OpenAPI description.

use pricing_core::{Accuracy, DividendModel, Input, Method, OptionType, Style};

use super::raw::Raw;

pub const MAX_ID_BYTES: usize = 256;
pub const AUTO: &str = "auto";
pub const DAY_COUNTS: [&str; 2] = ["act_365", "act_360"];
pub const RATE_MODELS: [&str; 2] = ["hull_white", "liu_liu"];

pub struct Field {
    pub name: &'static str,
    pub kind: Kind,
    pub required: bool,
    pub description: &'static str,
}

/// What a field holds. An [`Input`] gives the range; its index, if it has one, plays no part.
#[derive(Clone, Copy)]
pub enum Kind {
    Text,
    Keyword(&'static [&'static str]),
    /// [`AUTO`], or the name of a [`Method`].
    Method,
    Number(Input),
    /// A number that may also be written as a percentage.
    Fraction(Input),
    Whole(Input),
    /// Years from valuation, a date or a timestamp.
    Time(Input),
    /// A date or a timestamp.
    Moment,
    /// A flat rate, or a list of [`CurveNode`].
    Rate,
    /// A list of [`Dividend`].
    Dividends,
    Object {
        schema: &'static str,
        fields: &'static [Field],
    },
}

impl Kind {
    /// The input whose range bounds the field's number.
    pub fn input(self) -> Option<Input> {
        match self {
            Self::Number(input)
            | Self::Fraction(input)
            | Self::Whole(input)
            | Self::Time(input) => Some(input),
            Self::Rate => Some(Input::Rate),
            _ => None,
        }
    }
}

/// The names that `method` takes.
pub fn method_names() -> impl Iterator<Item = &'static str> + Clone {
    [AUTO].into_iter().chain(Method::NAMES.iter().copied())
}

/// A field, and the value that a request gives it.
#[derive(Clone, Copy)]
pub struct Slot<'a> {
    pub field: &'static Field,
    /// Never `null`, which means absent.
    pub raw: Option<&'a Raw<'a>>,
    /// Which layer of fields gave the value: 0 is the request's own, and the rest are defaults.
    pub layer: u8,
}

/// A struct with a [`Slot`] for each field of one kind of object.
pub trait Shape<'a> {
    const FIELDS: &'static [Field];

    fn empty() -> Self;

    /// The slot of this name, and its place in [`Self::FIELDS`].
    fn slot(&mut self, name: &str) -> Option<(&mut Slot<'a>, u32)>;
}

const REQUIRED: bool = true;
const OPTIONAL: bool = false;

macro_rules! shape {
    ($shape:ident { $($slot:ident $name:literal $required:ident $kind:expr, $description:literal;)* }) => {
        pub struct $shape<'a> {
            $(pub $slot: Slot<'a>,)*
        }

        const _: () = {
            #[allow(non_camel_case_types)]
            enum Place { $($slot,)* }

            impl<'a> Shape<'a> for $shape<'a> {
                const FIELDS: &'static [Field] =
                    &[$(Field { name: $name, kind: $kind, required: $required, description: $description },)*];

                fn empty() -> Self {
                    Self { $($slot: Slot { field: &Self::FIELDS[Place::$slot as usize], raw: None, layer: 0 },)* }
                }

                fn slot(&mut self, name: &str) -> Option<(&mut Slot<'a>, u32)> {
                    match name {
                        $($name => Some((&mut self.$slot, Place::$slot as u32)),)*
                        _ => None,
                    }
                }
            }
        };
    };
}

shape!(Request {
    id "id" OPTIONAL Kind::Text, "Any text of up to 256 bytes, echoed in the answer.";
    option_type "type" REQUIRED Kind::Keyword(OptionType::NAMES), "`call` or `put`.";
    style "style" OPTIONAL Kind::Keyword(Style::NAMES), "When the option can be exercised. Default: `american`.";
    spot "spot" REQUIRED Kind::Number(Input::Spot), "The quoted share price, dividends to come included.";
    strike "strike" REQUIRED Kind::Number(Input::Strike), "The price paid or received on exercise.";
    expiry "expiry" REQUIRED Kind::Time(Input::Expiry), "Years from valuation, a date or a timestamp.";
    volatility "volatility" REQUIRED Kind::Fraction(Input::Volatility), "The share's volatility per year: 0.2 is 20%.";
    price "price" REQUIRED Kind::Number(Input::Price), "The option's quoted price, per share.";
    rate "rate" REQUIRED Kind::Rate, "The continuously compounded rate per year (0.04 is 4%), or a zero curve.";
    dividend_yield "yield" OPTIONAL Kind::Fraction(Input::Yield), "The continuous dividend yield per year. Default: 0.";
    borrow "borrow" OPTIONAL Kind::Fraction(Input::Borrow), "The cost per year of borrowing the share, which adds to the yield. Default: 0.";
    dividends "dividends" OPTIONAL Kind::Dividends, "The known dividends, in any order.";
    drop_ratio "drop_ratio" OPTIONAL Kind::Fraction(Input::DropRatio), "The share of a cash dividend by which the price falls. Default: 1.";
    dividend_model "dividend_model" OPTIONAL Kind::Keyword(DividendModel::NAMES),
        "What is lognormal: the share less its cash dividends (`escrowed`, the default), or the share itself (`spot`).";
    korn_rogers "korn_rogers" OPTIONAL Kind::Object { schema: "KornRogers", fields: KornRogers::FIELDS },
        "Stochastic dividends, which follow the known ones.";
    rate_model "rate_model" OPTIONAL Kind::Object { schema: "RateModel", fields: RateModel::FIELDS },
        "A stochastic interest rate, fitted to `rate`.";
    method "method" OPTIONAL Kind::Method, "Default: `auto`, the fastest method that keeps its promise of accuracy.";
    steps "steps" OPTIONAL Kind::Whole(Input::Steps), "For the trees only. Default: 1,000 for `binomial`, and 100 for Menkveld–Vorst.";
    accuracy "accuracy" OPTIONAL Kind::Keyword(Accuracy::NAMES), "For the methods that promise an accuracy. Default: `standard`.";
    valuation_time "valuation_time" OPTIONAL Kind::Moment, "A date, from which dates count in whole days, or a timestamp. Default: now.";
    time_zone "time_zone" OPTIONAL Kind::Text,
        "The IANA zone in which an expiry date means 16:00 and an ex-date 00:00. Default: `America/New_York`.";
    day_count "day_count" OPTIONAL Kind::Keyword(&DAY_COUNTS), "How days become years. Default: `act_365`.";
    symbol "symbol" OPTIONAL Kind::Text, "An OCC option symbol, which supplies `type`, `strike` and `expiry`.";
});

shape!(Dividend {
    ex_date "ex_date" REQUIRED Kind::Time(Input::ExDate(0)), "When the share goes ex: years from valuation, a date or a timestamp.";
    amount "amount" OPTIONAL Kind::Number(Input::Amount(0)), "Cash per share. Give this or `proportion`.";
    proportion "proportion" OPTIONAL Kind::Fraction(Input::Proportion(0)), "The part of the share price that is paid: 0.01 is 1%.";
});

shape!(CurveNode {
    time "time" REQUIRED Kind::Time(Input::CurveTime(0)), "Years from valuation, a date or a timestamp.";
    rate "rate" REQUIRED Kind::Fraction(Input::CurveRate(0)), "The continuously compounded zero rate to that time.";
});

shape!(KornRogers {
    first_ex_date "first_ex_date" REQUIRED Kind::Time(Input::KornRogersFirstExDate),
        "The first stochastic ex-date, after every known one: years from valuation, a date or a timestamp.";
    interval "interval" REQUIRED Kind::Number(Input::KornRogersInterval), "Years between ex-dates.";
    growth "growth" REQUIRED Kind::Fraction(Input::KornRogersGrowth), "The dividends' expected growth per year, below the rate.";
});

shape!(RateModel {
    name "name" REQUIRED Kind::Keyword(&RATE_MODELS), "`hull_white` or `liu_liu`.";
    mean_reversion "mean_reversion" OPTIONAL Kind::Number(Input::MeanReversion),
        "Per year; 0 is Ho–Lee. `hull_white` needs it, and `liu_liu` has none.";
    volatility "volatility" REQUIRED Kind::Fraction(Input::RateVolatility),
        "Per year, of the short rate (0.01 is 100 basis points), or of Liu–Liu's discount factor.";
    correlation "correlation" REQUIRED Kind::Fraction(Input::Correlation), "Between that and the share.";
});

/// Every field that a query parameter or a column can give, nested ones under dotted names.
pub fn flat_fields() -> impl Iterator<Item = (String, &'static Field)> {
    Request::FIELDS.iter().flat_map(|field| match field.kind {
        Kind::Object { fields, .. } => {
            fields.iter().map(|inner| (format!("{}.{}", field.name, inner.name), inner)).collect()
        }
        _ => vec![(field.name.to_owned(), field)],
    })
}

/// Whether `outer.inner` names a field.
pub fn is_nested_field(outer: &str, inner: &str) -> bool {
    Request::FIELDS.iter().any(|field| match field.kind {
        Kind::Object { fields, .. } => {
            field.name == outer && fields.iter().any(|field| field.name == inner)
        }
        _ => false,
    })
}

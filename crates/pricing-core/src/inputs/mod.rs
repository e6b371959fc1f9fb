//! What is priced, and in what market. Each type is valid once constructed.

mod contract;
mod curve;
mod deliverable;
mod dividends;
mod market;
mod ranges;
mod rate_model;
mod surface;
mod term_structures;
mod trading_days;

pub use contract::{Contract, OptionType, Style};
pub use curve::{Curve, MAX_CURVE_NODES};
pub use deliverable::Deliverable;
pub(crate) use dividends::Payment;
pub use dividends::{Dividend, DividendModel, KornRogers, MAX_DIVIDENDS};
pub use market::{Market, MarketBuilder};
pub use ranges::Input;
pub use rate_model::RateModel;
pub use surface::{MAX_KNOTS, MAX_SMILES, Smile, Surface, SurfaceData};
pub use term_structures::{Event, MAX_EVENTS};
pub(crate) use term_structures::{TermStructures, VolatilityCurve};
pub(crate) use trading_days::Session;
pub use trading_days::{Day, ExerciseTimes, TradingDays};

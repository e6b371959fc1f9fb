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
pub use curve::Curve;
pub use deliverable::Deliverable;
pub(crate) use dividends::Payment;
pub use dividends::{Dividend, DividendModel, KornRogers};
pub use market::{Market, MarketBuilder};
pub use ranges::{MAX_CURVE_NODES, MAX_DIVIDENDS, MAX_EVENTS};
pub use rate_model::RateModel;
pub use surface::{MAX_KNOTS, MAX_SMILES, Smile, Surface, SurfaceData};
pub use term_structures::Event;
pub(crate) use term_structures::{TermStructures, VolatilityCurve};
pub(crate) use trading_days::Session;
pub use trading_days::{Day, ExerciseTimes, TradingDays};

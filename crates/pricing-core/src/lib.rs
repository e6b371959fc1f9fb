//! American equity option prices, Greeks and exercise boundaries, to a stated error.
//!
//! Describe a [`Contract`] and a [`Market`], and hand both to a [`Pricer`]. Times are in years
//! from valuation, and rates are continuously compounded.
//!
//! ```
//! use pricing_core::{Contract, Curve, Dividend, DividendModel, Market, Method, OptionType, Pricer};
//!
//! // The example of Whaley (1981).
//! let call = Contract::new(OptionType::Call, 100.0, 2.0)?;
//! let market = Market::builder(100.0, 0.2, Curve::flat(0.04)?)
//!     .dividends([Dividend::cash(1.0, 5.0)])
//!     .dividend_model(DividendModel::Escrowed)
//!     .build()?;
//! let option = Pricer::new().prepare(&call, &market)?;
//!
//! let price = option.price()?;
//! assert_eq!(price.method, Method::RollGeskeWhaley);
//! assert!((price.value - 12.1113).abs() < 1e-4);
//!
//! let critical = option.critical_price()?.value.critical_price;
//! assert!(critical.is_some_and(|price| (price - 123.582).abs() < 1e-3));
//! # Ok::<(), pricing_core::Error>(())
//! ```
//!
//! [`Method::tolerance`] gives the error that each method promises. An answer that may miss it
//! carries [`WarningKind::AccuracyNotMet`].

mod accuracy;
pub mod advice;
mod analytics;
mod cancel;
pub mod chain;
mod engines;
mod error;
mod input;
mod inputs;
mod keyword;
mod math;
mod method;
mod models;
mod numerics;
#[cfg(all(test, target_arch = "x86_64"))]
mod portable_tests;
pub mod portfolio;
mod pricer;
mod problem;
mod results;
mod solution;
mod strike_delta;
mod valuation;
mod workers;

pub use cancel::Cancel;
pub use error::{Error, Fault, FaultKind};
pub use input::Input;
pub use inputs::{
    Contract, Curve, Deliverable, Dividend, DividendModel, Event, KornRogers, MAX_CURVE_NODES,
    MAX_DIVIDENDS, MAX_EVENTS, Market, MarketBuilder, OptionType, RateModel, Style,
};
pub use inputs::{
    Day, ExerciseTimes, MAX_KNOTS, MAX_SMILES, Smile, Surface, SurfaceData, TradingDays,
};
pub use keyword::UnknownKeyword;
pub use method::Method;
pub use pricer::{Pricer, Task};
pub use results::{
    Answer, BoundaryPoint, CriticalPrice, Decision, Delta, DeskGreeks, EarlyExercise,
    ErrorEstimates, ExDate, ExDateErrors, Greeks, ImpliedVolatility, NextExDate, Replication,
    SecondOrder, Warning, WarningKind,
};
pub use solution::Accuracy;
pub use valuation::Valuation;
pub use workers::{OneThread, Workers};

//! A book's value, Greeks, scenarios and exercise actions: by position, by underlying and in total.
//!
//! ```
//! use std::sync::Arc;
//!
//! use pricing_core::portfolio::{Portfolio, Position, Scenarios, Volatility};
//! use pricing_core::{Contract, Curve, Market, OneThread, OptionType, Pricer};
//!
//! // A covered call, whose volatility comes from its mark.
//! let xyz = Arc::new(Market::builder(100.0, 0.2, Curve::flat(0.04)?).build()?);
//! let mut call = Position::option("XYZ", &xyz, Contract::new(OptionType::Call, 105.0, 0.5)?, -2.0);
//! call.volatility = Volatility::Implied { price: 6.0, or_market: true };
//! let positions = [Position::shares("XYZ", &xyz, 200.0), call];
//!
//! let scenarios = Scenarios::default();
//! let report = Portfolio::new(&Pricer::new(), &scenarios).value(&positions, &OneThread)?;
//! let total = &report.totals[0];
//! assert!((total.sums.measures.value - (20_000.0 - 1200.0)).abs() < 1e-3);
//! assert_eq!(total.sums.worst().and_then(|worst| scenarios.get(worst)).map(|s| s.spot), Some(-0.15));
//! # Ok::<(), pricing_core::Error>(())
//! ```

mod book;
mod explain;
mod position;
mod report;
mod revalue;
mod risk;
mod scenarios;
mod volatility;

pub use crate::advice::{Action, Advice};
pub use book::{Entry, MAX_POSITION_SCENARIOS, MAX_UNDERLYING_SCENARIOS, Portfolio};
pub use position::{CumDividend, Position, Previous, Volatility};
pub use report::{
    Explain, Measures, PositionRisk, Report, Sums, Total, Underlying, VEGA_BUCKETS, ValueAtRisk,
    VolatilitySource,
};
pub use scenarios::{Moves, Scenario, Scenarios, underlying_key};

//! One option, ready to give results.

use crate::problem::Problem;
use crate::solution::Settings;
use crate::{DividendModel, Market, Method, Warning};

/// One option with its method chosen, ready to give results.
///
/// Each result is an error if the computation is cancelled, or if the inputs are so extreme
/// together that it overflows.
#[derive(Debug, Clone)]
pub struct Valuation<'a> {
    pub(crate) market: &'a Market,
    pub(crate) dividend_model: DividendModel,
    pub(crate) problem: Problem,
    pub(crate) method: Method,
    pub(crate) automatic: bool,
    pub(crate) settings: Settings,
    pub(crate) days_per_year: f64,
    pub(crate) error_estimates: bool,
    pub(crate) second_order: bool,
    pub(crate) warnings: Vec<Warning>,
}

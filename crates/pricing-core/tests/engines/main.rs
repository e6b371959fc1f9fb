//! The stochastic-rate engines and those served on request, each against something independent.

mod approximations;
mod binomial;
mod case;
mod explicit_grid;
mod extremes;
mod liu_liu;
mod menkveld_vorst;
mod two_factor;
mod two_factor_results;

//! Each engine against something independent, and the properties that all prices must have.

mod approximations;
mod binomial;
mod bounds;
mod case;
mod defaults;
mod dividend_calls;
mod draw;
mod exercise;
mod explicit_grid;
mod extremes;
mod greeks;
mod hard_results;
mod implied;
mod integral_equation;
mod limits;
mod liu_liu;
mod menkveld_vorst;
mod properties;
mod results;
mod second_order;
mod term_structures;
mod two_factor;
mod two_factor_results;
mod weak_spots;

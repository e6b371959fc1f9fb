//! The pricing methods, one a file or folder, behind the traits of [`engine`].

mod barone_adesi_whaley;
mod binomial;
mod black_approximation;
mod black_scholes;
mod choice;
mod engine;
mod finite_difference;
mod integral_equation;
mod liu_liu;
mod menkveld_vorst;
mod multi_dividend;
mod roll_geske_whaley;
mod two_factor;

pub(crate) use engine::{Convergence, Focus, Scheme, Variant};
pub(crate) use roll_geske_whaley::replication;

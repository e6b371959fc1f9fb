//! Tests of the running service. Each starts its own process on a free loopback port.

mod answers;
mod batch;
mod books;
mod chain;
mod contracts;
mod harness;
mod keys;
mod limits;
mod listed;
mod names;
mod observability;
mod overload;
mod portfolio;
mod program;
mod properties;
mod reference;
mod refusals;
mod risk;
mod run;
mod spec;
mod surface;
mod times;

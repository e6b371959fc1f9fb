//! Tests of the running service. Each starts its own process on a free loopback port.

mod answers;
mod batch;
mod chain;
mod harness;
mod keys;
mod limits;
mod listed;
mod names;
mod observability;
mod overload;
mod portfolio;
mod program;
mod reference;
mod refusals;
mod run;
mod spec;
mod times;

//! Tests of the running service. Each starts its own process on a free loopback port.

mod harness;
mod keys;
mod limits;
mod overload;
mod reference;
mod spec;
mod times;

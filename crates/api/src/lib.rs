//! An HTTP service that prices American equity options to a stated error.
//!
//! This package is a program: run `pricing-api --help`. To price options from Rust, use the
//! `pricing-core` crate.

#![forbid(unsafe_code)]

// Each module uses only those below it.
mod cli;

mod server;

mod routes;

mod state;

mod compute;

mod error_response;
mod settings;
mod telemetry;

pub use cli::main;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

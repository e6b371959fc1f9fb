//! An HTTP service that prices American equity options to a stated error.
//!
//! This package is a program: run `pricing-api --help`. To price options from Rust, use the
//! `pricing-core` crate.

#![forbid(unsafe_code)]

mod batch;
mod body;
mod compute;
mod explorer;
#[cfg(any(test, fuzzing))]
pub mod fuzzing;
mod keys;
mod refusal;
mod routes;
mod server;
mod settings;
mod telemetry;

use std::error::Error;
use std::io::Write;
use std::process::ExitCode;

use clap::Parser;

use crate::keys::Keys;
use crate::routes::AppState;
use crate::settings::{Cli, Command, Settings};

/// Runs the program on this process's arguments and environment.
pub fn main() -> ExitCode {
    let Cli { command, settings } = Cli::parse();
    let outcome = match command {
        None => serve(settings),
        Some(Command::Openapi) => {
            std::io::stdout().write_all(routes::openapi_json().as_bytes()).map_err(Into::into)
        }
        Some(Command::Healthcheck) => server::healthcheck(&settings.listen)
            .map_err(|error| format!("no healthy service at {}: {error}", settings.listen).into()),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("pricing-api: {error}");
            ExitCode::FAILURE
        }
    }
}

fn serve(settings: Settings) -> Result<(), Box<dyn Error>> {
    let load = |path| {
        Keys::load(path)
            .map_err(|error| format!("cannot use the keys in {}: {error}", path.display()))
    };
    let keys = settings.api_keys_file.as_deref().map(load).transpose()?;
    let _logs = telemetry::start_logs(settings.log);
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .enable_all()
        // Both lanes full, and a few to spare for the runtime's own use.
        .max_blocking_threads(2 * settings.workers() + 4)
        .build()?;
    runtime.block_on(async {
        let listener = server::bind(&settings.listen).await.map_err(|error| {
            format!(
                "cannot listen on {}: {error}; choose a HOST:PORT with --listen or PRICING_LISTEN",
                settings.listen
            )
        })?;
        let state = AppState::new(settings, telemetry::start_metrics()?);
        Ok(server::serve(listener, routes::router(&state, keys), state).await?)
    })
}

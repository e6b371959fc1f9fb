//! The command line.

mod destination;
mod healthcheck;
mod run;
mod serve;
mod source;

use std::error::Error;
use std::io::Write;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::routes;
use crate::settings::Settings;

/// Prices American equity options over HTTP. With no command it serves.
#[derive(Parser)]
#[command(name = "pricing-api", version)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    settings: Settings,
}

#[derive(Subcommand)]
enum Command {
    /// Answer a file as its route does, with no server
    Run(run::Run),
    /// Print the OpenAPI description of the service
    Openapi,
    /// Probe the service at --listen, and exit with 0 if it is alive
    Healthcheck,
}

/// Runs the program on this process's arguments and environment.
pub fn main() -> ExitCode {
    let Cli { command, settings } = Cli::parse();
    let outcome: Result<(), Box<dyn Error>> = match command {
        None => serve::serve(settings),
        Some(Command::Run(run)) => run.run(&settings),
        Some(Command::Openapi) => {
            std::io::stdout().write_all(routes::openapi_json().as_bytes()).map_err(Into::into)
        }
        Some(Command::Healthcheck) => healthcheck::healthcheck(&settings.listen)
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

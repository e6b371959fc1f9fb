//! `pricing-api` with no command.

use std::error::Error;

use crate::compute::Compute;
use crate::routes::{self, Keys};
use crate::settings::Settings;
use crate::state::AppState;
use crate::{server, telemetry};

pub fn serve(settings: Settings) -> Result<(), Box<dyn Error>> {
    let load = |path| {
        Keys::load(path)
            .map_err(|error| format!("cannot use the keys in {}: {error}", path.display()))
    };
    let keys = settings.api_keys_file.as_deref().map(load).transpose()?;
    let _logs = telemetry::start_logs(settings.log);
    let runtime = Compute::runtime(&settings)?;
    let served = runtime.block_on(async {
        let listener = server::bind(&settings.listen).await.map_err(|error| {
            format!(
                "cannot listen on {}: {error}; choose a HOST:PORT with --listen or PRICING_LISTEN",
                settings.listen
            )
        })?;
        let state = AppState::new(settings, telemetry::start_metrics()?);
        Ok(server::serve(listener, routes::router(&state, keys), state).await?)
    });
    // Whatever still computes has no one to answer.
    runtime.shutdown_background();
    served
}

//! Reads a request's body within the limits on size, time and memory.

use axum::body::{Body, Bytes, HttpBody};
use http_body_util::BodyExt;
use pricing_io::{Code, Problem};
use tokio::time::{Instant, timeout_at};

use crate::compute::Reservation;
use crate::routes::AppState;

pub const MIB: usize = 1 << 20;

/// A body up to this size claims no memory while it is read, so it is never refused for lack of it.
pub const SMALL_BODY: usize = 64 << 10;

/// Reads the whole body, refusing as soon as it is known to pass `limit` bytes. Its memory is
/// claimed in `reservation`, which should live as long as the bytes do.
pub async fn read(
    mut body: Body,
    limit: usize,
    reservation: &mut Reservation,
    state: &AppState,
) -> Result<Bytes, Problem> {
    let mut admit = |bytes: usize| {
        if bytes > limit {
            Err(Problem::new(
                Code::TooLarge,
                format!("The body is over the limit of {} MiB.", limit / MIB),
            ))
        } else if bytes > SMALL_BODY {
            reservation.grow_to(bytes)
        } else {
            Ok(())
        }
    };
    let declared = usize::try_from(body.size_hint().lower()).unwrap_or(usize::MAX);
    admit(declared)?;

    let patience = state.settings.body_timeout;
    let mut deadline = Instant::now() + patience;
    let mut bytes = Vec::new();
    loop {
        let data = match timeout_at(deadline, body.frame()).await {
            Ok(None) => return Ok(bytes.into()),
            Ok(Some(Ok(frame))) => frame.into_data().unwrap_or_default(),
            Ok(Some(Err(error))) => {
                return Err(Problem::new(Code::Malformed, format!("The body broke off: {error}.")));
            }
            Err(_) => {
                let detail = format!(
                    "The body came too slowly: {} bytes so far, and each MiB has {patience:?}.",
                    bytes.len()
                );
                return Err(Problem::new(Code::RequestTimeout, detail));
            }
        };
        let total = bytes.len() + data.len();
        admit(total)?;
        if bytes.is_empty() {
            if body.is_end_stream() {
                return Ok(data);
            }
            bytes.reserve_exact(declared);
        }
        if total / MIB > bytes.len() / MIB {
            deadline = Instant::now() + patience;
        }
        bytes.extend_from_slice(&data);
    }
}

//! Reads a request's body within the limits on size, time and memory.

use axum::body::{Body, HttpBody};
use http_body_util::BodyExt;
use pricing_io::{Code, MIB, Refusal};
use tokio::time::{Instant, timeout_at};

use crate::compute::Claim;
use crate::state::AppState;

/// Reads the whole body, refusing as soon as it is known to pass `limit` bytes. Its memory is
/// claimed as it arrives, in `claim`, which should live as long as the bytes do.
pub async fn read(
    mut body: Body,
    limit: usize,
    claim: &mut Claim,
    state: &AppState,
) -> Result<Vec<u8>, Refusal> {
    let too_large = || {
        Refusal::new(Code::TooLarge, format!("The body is over the limit of {} MiB.", limit / MIB))
    };
    let declared = body.size_hint().lower();
    if declared > limit as u64 {
        return Err(too_large());
    }
    let patience = state.settings.body_timeout;
    let mut deadline = Instant::now() + patience;
    let mut bytes = Vec::new();
    while !body.is_end_stream() {
        let data = match timeout_at(deadline, body.frame()).await {
            Ok(None) => break,
            Ok(Some(Ok(frame))) => frame.into_data().unwrap_or_default(),
            Ok(Some(Err(error))) => {
                return Err(Refusal::new(Code::Malformed, format!("The body broke off: {error}.")));
            }
            Err(_) => {
                let detail = format!(
                    "The body came too slowly: {} bytes so far, and each MiB has {patience:?}.",
                    bytes.len()
                );
                return Err(Refusal::new(Code::RequestTimeout, detail));
            }
        };
        let total = bytes.len() + data.len();
        if total > limit {
            return Err(too_large());
        }
        claim.grow_to(total)?;
        if total / MIB > bytes.len() / MIB {
            deadline = Instant::now() + patience;
            // This spares the copies of growing. The pages count only once they are written.
            let _ = bytes.try_reserve_exact((declared as usize).saturating_sub(bytes.len()));
        }
        bytes.extend_from_slice(&data);
    }
    bytes.shrink_to_fit();
    Ok(bytes)
}

//! A file that comes in a form (RFC 7578), with the rest of its request beside it.

use std::convert::Infallible;

use futures_util::{FutureExt, stream};
use multer::Multipart;
use pricing_io::{Code, Envelope, Fault, FaultCode, Refusal, pointer_to, shortened};

use super::negotiation::declare;

/// Gives the part `file`, and puts the others in the envelope.
pub fn read(body: Vec<u8>, boundary: &str, envelope: &mut Envelope) -> Result<Vec<u8>, Refusal> {
    let mut form = Multipart::new(stream::iter([Ok::<_, Infallible>(body)]), boundary);
    let damaged =
        |error| Refusal::new(Code::Malformed, format!("The form cannot be read: {error}."));
    let parts = async {
        let mut file = None;
        while let Some(part) = form.next_field().await.map_err(damaged)? {
            let name = part.name().unwrap_or_default().to_owned();
            let fault = |code, rule: &str| {
                let detail = format!("The part `{}` {rule}.", shortened(&name));
                Refusal::from(Fault::new(code, pointer_to(&name), detail))
            };
            let place = match name.as_str() {
                "file" => {
                    // A client guesses a part's type from its name, so only the charset counts.
                    let _ = part.content_type().map(|it| declare(envelope, it.as_ref()));
                    envelope.format = None;
                    &mut file
                }
                "request" => &mut envelope.request,
                "scenarios" => &mut envelope.scenarios,
                _ => {
                    return Err(fault(
                        FaultCode::UnknownField,
                        "is not `file`, `request` or `scenarios`",
                    ));
                }
            };
            // A browser sends an input that was left empty too.
            let bytes = part.bytes().await.map_err(damaged)?;
            if !bytes.is_empty() && place.replace(bytes.to_vec()).is_some() {
                return Err(fault(FaultCode::InvalidValue, "is given more than once; keep one"));
            }
        }
        let detail = "The part `file`, which holds the rows, is missing or empty.";
        file.ok_or_else(|| Fault::new(FaultCode::MissingField, "/file", detail).into())
    };
    // The whole body is in hand, so nothing is waited for.
    parts.now_or_never().unwrap_or_else(|| Err(Refusal::internal()))
}

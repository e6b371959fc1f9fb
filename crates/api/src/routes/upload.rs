//! A file that has arrived for a batch, a chain or a portfolio.
//!
//! The whole body is read first. That lets a limit refuse it with a status, lets a sheet as a whole
//! settle its dates and numbers, and serves a client that reads nothing until it has sent everything.

use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::extract::Request;
use axum::http::{HeaderMap, Uri, header};
use jiff::Timestamp;
use pricing_core::Cancel;
use pricing_io::{Headers, MAX_BYTES, Meter, Negotiation, Problem};

use super::{body, gzip};
use crate::compute::Claim;
use crate::state::AppState;
use crate::telemetry::Tally;

/// Decoding a byte and finding its row take about this long.
const BYTE_COST: Duration = Duration::from_nanos(10);
/// What gzip usually makes of a book, for estimating the cost of reading one.
const GZIP_RATIO: usize = 20;

pub struct Upload {
    body: Vec<u8>,
    claim: Claim,
    pub envelope: Arc<Envelope>,
}

/// All of a request but its body.
pub struct Envelope {
    uri: Uri,
    pub negotiation: Negotiation,
    /// The valuation time of every row that names none.
    pub now: Timestamp,
    pub deadline: Instant,
    pub tally: Arc<Tally>,
}

impl Envelope {
    pub fn query(&self) -> &str {
        self.uri.query().unwrap_or_default()
    }
}

impl Upload {
    pub async fn receive(state: &AppState, request: Request) -> Result<Self, Problem> {
        let (request, body) = request.into_parts();
        let mut claim = state.compute.claim().for_a_file();
        let body = body::read(body, MAX_BYTES, &mut claim, state).await?;
        let envelope = Envelope {
            negotiation: Negotiation::read(&format_headers(&request.headers))?,
            now: pricing_io::now(),
            deadline: Instant::now() + state.settings.batch_deadline,
            tally: Tally::of(&request),
            uri: request.uri,
        };
        Ok(Self { body, claim, envelope: Arc::new(envelope) })
    }

    fn is_gzipped(&self) -> bool {
        self.envelope.negotiation.gzipped || self.body.starts_with(&gzip::MAGIC)
    }

    /// A rough estimate of the time that reading the file takes.
    pub fn cost(&self) -> Duration {
        let size = self.body.len() * if self.is_gzipped() { GZIP_RATIO } else { 1 };
        BYTE_COST * size.min(MAX_BYTES) as u32
    }

    /// A copy, for an attempt at reading that may be stopped.
    pub fn copy(&self) -> Result<Self, Problem> {
        let mut claim = self.claim.another();
        claim.grow_to(self.body.len())?;
        Ok(Self { body: self.body.clone(), claim, envelope: self.envelope.clone() })
    }

    /// Hands the inflated file to `read`, with a meter in which it counts what it holds, the file
    /// included. The claim that is returned stands for what the meter shows at the end.
    pub fn open<T>(
        self,
        cancel: &Cancel,
        read: impl FnOnce(Vec<u8>, &Envelope, &mut Meter) -> Result<T, Problem>,
    ) -> Result<(T, Claim), Problem> {
        let gzipped = self.is_gzipped();
        let Self { mut body, mut claim, envelope } = self;
        let mut grow = |bytes| claim.grow_to(bytes);
        let mut meter = Meter::new(cancel, &mut grow);
        if gzipped {
            meter.hold(body.len())?;
            body = gzip::inflate(&body, &mut meter)?;
            meter.release(meter.held());
        }
        let file = read(body, &envelope, &mut meter)?;
        let held = meter.held();
        claim.set(held);
        Ok((file, claim))
    }
}

fn format_headers(headers: &HeaderMap) -> Headers {
    let joined = |name| {
        let values = headers.get_all(name).iter().filter_map(|value| value.to_str().ok());
        values.collect::<Vec<_>>().join(",")
    };
    Headers {
        content_type: joined(header::CONTENT_TYPE),
        content_encoding: joined(header::CONTENT_ENCODING),
        accept: joined(header::ACCEPT),
        accept_encoding: joined(header::ACCEPT_ENCODING),
    }
}

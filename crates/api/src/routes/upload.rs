//! A file that has arrived for a batch, a chain or a portfolio.
//!
//! The whole body is read first. That lets a limit refuse it with a status, lets a sheet as a whole
//! settle its dates and numbers, and serves a client that reads nothing until it has sent everything.

use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::extract::Request;
use axum::http::{HeaderMap, header};
use jiff::Timestamp;
use pricing_io::{MAX_BYTES, MEMORY_PER_BYTE, Refusal, inflated_size};

use super::negotiation::{Headers, Negotiation};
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
    pub envelope: Arc<Head>,
}

/// All of a request but its body.
pub struct Head {
    pub negotiation: Negotiation,
    /// The valuation time of every row that names none.
    pub now: Timestamp,
    pub deadline: Instant,
    pub tally: Arc<Tally>,
}

impl Upload {
    pub async fn receive(state: &AppState, request: Request) -> Result<Self, Refusal> {
        let (request, body) = request.into_parts();
        let mut claim = state.compute.claim().for_a_file();
        let body = body::read(body, MAX_BYTES, &mut claim, state).await?;
        let envelope = Head {
            negotiation: Negotiation::read(
                &format_headers(&request.headers),
                request.uri.query().unwrap_or_default(),
            )?,
            now: pricing_io::now(),
            deadline: Instant::now() + state.settings.batch_deadline,
            tally: Tally::of(&request),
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
    pub fn copy(&self) -> Result<Self, Refusal> {
        let mut claim = self.claim.another();
        claim.grow_to(self.body.len())?;
        Ok(Self { body: self.body.clone(), claim, envelope: self.envelope.clone() })
    }

    /// The inflated file, and a claim on the memory that reading it takes.
    pub fn open(self) -> Result<(Vec<u8>, Claim), Refusal> {
        let gzipped = self.is_gzipped();
        let Self { mut body, mut claim, .. } = self;
        if gzipped {
            body = gzip::inflate(&body, &mut claim)?;
        }
        claim.grow_to(MEMORY_PER_BYTE * inflated_size(&body))?;
        Ok((body, claim))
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

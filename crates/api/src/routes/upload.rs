//! A file that has arrived for a batch, a chain or a portfolio.
//!
//! The whole body is read first. That lets a limit refuse it with a status, lets a sheet as a whole
//! settle its dates and numbers, and serves a client that reads nothing until it has sent everything.

use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::extract::Request;
use jiff::Timestamp;
use pricing_io::formats::gzip;
use pricing_io::{Code, Envelope, MAX_BYTES, MEMORY_PER_BYTE, Refusal, inflated_size};

use super::negotiation::Negotiation;
use super::{body, form};
use crate::compute::Claim;
use crate::state::AppState;
use crate::telemetry::Tally;

/// Decoding a byte and finding its row take about this long.
const BYTE_COST: Duration = Duration::from_nanos(10);
/// What gzip usually makes of a book, for estimating the cost of reading one.
const GZIP_RATIO: usize = 20;

pub type Opened = (Vec<u8>, Envelope, Claim);

pub struct Upload {
    body: Vec<u8>,
    claim: Claim,
    pub head: Arc<Head>,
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
        let query = request.uri.query().unwrap_or_default();
        let head = Head {
            negotiation: Negotiation::read(&request.headers, query)?,
            now: pricing_io::now(),
            deadline: Instant::now() + state.settings.batch_deadline,
            tally: Tally::of(&request),
        };
        Ok(Self { body, claim, head: Arc::new(head) })
    }

    fn is_gzipped(&self) -> bool {
        self.head.negotiation.gzipped || gzip::is_gzipped(&self.body)
    }

    /// A rough estimate of the time that reading the file takes.
    pub fn cost(&self) -> Duration {
        let size = self.body.len() * if self.is_gzipped() { GZIP_RATIO } else { 1 };
        BYTE_COST * size.min(MAX_BYTES) as u32
    }

    /// The inflated file, what came with it, and a claim on the memory that reading it takes.
    pub fn open(self) -> Result<Opened, Refusal> {
        self.open_up_to(usize::MAX)
    }

    /// The same from a copy, if the file proves to cost no more than this: reading cannot be stopped.
    /// One that does not open so is left to [`Self::open`].
    pub fn copy_within(&self, cost: Duration) -> impl FnOnce() -> Option<Opened> + use<> {
        let (mut claim, head) = (self.claim.another(), self.head.clone());
        let copy = claim.grow_to(self.body.len()).ok().map(|()| Self {
            body: self.body.clone(),
            claim,
            head,
        });
        move || copy?.open_up_to(cost.div_duration_f64(BYTE_COST) as usize).ok()
    }

    fn open_up_to(self, most: usize) -> Result<Opened, Refusal> {
        let gzipped = self.is_gzipped();
        let Self { mut body, mut claim, head } = self;
        let mut admit = |size: usize| {
            if size > most {
                return Err(Refusal::new(Code::TooLarge, "The file is larger than it looked."));
            }
            claim.grow_to(MEMORY_PER_BYTE * size)
        };
        let mut envelope = head.negotiation.envelope.clone();
        if gzipped {
            body = gzip::inflate(&body, MAX_BYTES, &mut admit)?;
        }
        if let Some(boundary) = &head.negotiation.boundary {
            admit(body.len())?;
            body = form::read(body, boundary, &mut envelope)?;
            if gzip::is_gzipped(&body) {
                body = gzip::inflate(&body, MAX_BYTES, &mut admit)?;
            }
        }
        let parts = [Some(&body), envelope.request.as_ref(), envelope.scenarios.as_ref()];
        admit(parts.into_iter().flatten().map(|part| inflated_size(part)).sum())?;
        Ok((body, envelope, claim))
    }
}

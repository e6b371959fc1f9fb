//! Answering a run of a batch's rows.

use std::ops::Range;
use std::time::{Duration, Instant};

use axum::body::Bytes;
use pricing_core::Cancel;
use pricing_io::{Allowance, Code, Outcome, Refusal, TooCostly};

use crate::compute::Claim;
use crate::telemetry::RowCounts;

/// A run ends early once it has written this much.
const PIECE_BYTES: usize = 256 << 10;
/// Enough for most results, so that a piece is seldom moved as it grows.
const ROW_BYTES: usize = 192;
/// The rows whose estimates stand for the whole file's until some have been timed.
const SAMPLED_ROWS: usize = 4;
/// Reading a row and writing its result, which the pricer's estimate leaves out.
const ROW_OVERHEAD: Duration = Duration::from_micros(2);

const LATE: Outcome = Outcome::Failed(Code::DeadlineExceeded);

/// The results of a run of rows, ready to send. Their memory is claimed until they are sent.
#[derive(Default)]
pub struct Piece {
    pub rows: Range<usize>,
    pub counts: RowCounts,
    pub bytes: Bytes,
}

/// A file that has been read, with the claim on its memory.
pub struct OpenFile {
    pub file: pricing_io::Batch,
    pub claim: Claim,
    /// The estimated cost of an average row.
    pub row_cost: Duration,
}

impl OpenFile {
    pub fn new(file: pricing_io::Batch, claim: Claim, cancel: &Cancel) -> Self {
        let samples = SAMPLED_ROWS.min(file.rows());
        let estimate = |sample: usize| {
            let mut nothing = Allowance { cancel, cost: Some(Duration::ZERO) };
            match file.write_row(sample * file.rows() / samples, &mut nothing, &mut Vec::new()) {
                Err(TooCostly(cost)) => cost / samples as u32,
                Ok(_) => Duration::ZERO,
            }
        };
        let row_cost = ROW_OVERHEAD + (0..samples).map(estimate).sum::<Duration>();
        Self { file, claim, row_cost }
    }

    /// Answers the first of these rows, and as many more as there is time for. The schedule starts
    /// only so many runs, so their memory is never refused.
    pub fn write(&self, rows: Range<usize>, time: Duration, cancel: &Cancel) -> Piece {
        let allowance = Allowance { cancel, cost: None };
        let (bytes, counts) = self.write_while(rows.clone(), time, allowance, |_| true);
        let bytes = self.claim.one_of_many().attach(bytes);
        Piece { rows: rows.start..rows.start + counts.all, counts, bytes }
    }

    /// Answers the first rows, up to `most` of them, while their estimates fit in `time`. A row that
    /// is stopped is left for later.
    pub fn begin(&self, most: usize, time: Duration, cancel: &Cancel) -> Result<Piece, Refusal> {
        let allowance = Allowance { cancel, cost: Some(time) };
        let (bytes, counts) = self.write_while(0..most, time, allowance, |outcome| outcome != LATE);
        Ok(Piece { rows: 0..counts.all, counts, ..self.piece(bytes)? })
    }

    fn write_while(
        &self,
        rows: Range<usize>,
        time: Duration,
        mut allowance: Allowance,
        stands: impl Fn(Outcome) -> bool,
    ) -> (Vec<u8>, RowCounts) {
        let until = Instant::now() + time;
        let mut bytes = Vec::with_capacity((rows.len() * ROW_BYTES).min(PIECE_BYTES));
        let mut counts = RowCounts::default();
        for row in rows {
            let written = bytes.len();
            let outcome = self.file.write_row(row, &mut allowance, &mut bytes).ok();
            let Some(outcome) = outcome.filter(|outcome| stands(*outcome)) else {
                bytes.truncate(written);
                break;
            };
            counts.all += 1;
            counts.late += usize::from(outcome == LATE);
            if bytes.len() >= PIECE_BYTES || Instant::now() >= until {
                break;
            }
        }
        bytes.shrink_to_fit();
        (bytes, counts)
    }

    /// A piece of these bytes, which answer no row.
    pub fn piece(&self, bytes: Vec<u8>) -> Result<Piece, Refusal> {
        let mut claim = self.claim.another();
        claim.grow_to(bytes.len())?;
        Ok(Piece { bytes: claim.attach(bytes), ..Piece::default() })
    }
}

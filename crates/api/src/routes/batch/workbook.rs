//! An answer that is a workbook, which cannot be sent until every row is in.

use std::sync::Arc;
use std::time::Duration;

use axum::body::Bytes;
use pricing_io::Refusal;
use tokio::sync::mpsc;

use super::piece::{OpenFile, Piece};
use super::schedule::Schedule;
use crate::compute::{Batch, CancelOnDrop, Claims, Workers};
use crate::telemetry::Tally;

/// Writing and compressing a workbook take about this long for each byte of its rows.
const BYTE_COST: Duration = Duration::from_nanos(100);

/// `first` holds the rows that are already answered, which may be none.
pub async fn answer(
    open: Arc<OpenFile>,
    first: Piece,
    batch: Batch,
    tally: &Tally,
) -> Result<Bytes, Refusal> {
    let (sender, mut coming) = mpsc::channel(1);
    let schedule = Schedule::new(open.clone(), first.rows.end);
    let (mut claim, mut rows_owed) = (open.claim.another(), open.file.rows());
    let collect = async move {
        let (mut rows, mut next) = (Vec::new(), Some(first));
        while let Some(piece) = next {
            claim.grow_to(rows.len() + piece.bytes.len())?;
            rows.extend_from_slice(&piece.bytes);
            rows_owed -= piece.rows.len();
            tally.add(piece.counts);
            next = coming.recv().await;
        }
        if rows_owed == 0 { Ok((rows, claim)) } else { Err(Refusal::internal()) }
    };
    let (rows, claim) = tokio::join!(collect, schedule.run(&batch, sender)).0?;

    let (listening, cost) = (CancelOnDrop::default(), BYTE_COST.mul_f64(rows.len() as f64));
    let claims = Claims::new(claim, listening.0.clone());
    let assemble = move |_: &Workers| {
        claims.add(rows.len())?;
        let bytes = open.file.output.assemble(&rows, &|bytes| claims.add(bytes))?;
        Ok(claims.attach(bytes))
    };
    batch.run(cost, assemble).await?
}

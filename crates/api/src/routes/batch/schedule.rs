//! Spreads a batch's rows over the workers, and passes the results on in order.
//!
//! A worker gets a run of rows for one turn, sized from how fast the last run went. If the rows prove
//! slower, it stops when its time is up and hands the rest back. So cheap rows take few turns, costly
//! ones spread over all workers, and other batches get their turns in between.

use std::collections::BTreeMap;
use std::ops::Range;
use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use pricing_io::{MIB, Refusal};
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::sleep_until;

use super::piece::{OpenFile, Piece};
use crate::compute::{Batch, TURN, Turn};

/// Results that may wait for an earlier row or for the client, before the workers are left to others.
const HELD_BYTES: usize = 8 * MIB;

/// A piece, the end of the rows that its worker was given, and the time it took.
type Run = (Piece, usize, Duration);

pub struct Schedule {
    open: Arc<OpenFile>,
    /// The ranges of rows that no worker has, as start and end.
    waiting: BTreeMap<usize, usize>,
    running: JoinSet<Result<Run, Refusal>>,
    /// Finished pieces, by their first row.
    held: BTreeMap<usize, Piece>,
    held_bytes: usize,
    /// The first row that has not been passed on.
    next: usize,
    /// By the last run, or by estimate before there has been one.
    row_cost: Duration,
}

impl Schedule {
    /// For the rows from `next` on.
    pub fn new(open: Arc<OpenFile>, next: usize) -> Self {
        let mut schedule = Schedule {
            row_cost: open.row_cost,
            open,
            waiting: BTreeMap::new(),
            running: JoinSet::new(),
            held: BTreeMap::new(),
            held_bytes: 0,
            next,
        };
        schedule.give_back(next..schedule.open.file.rows());
        schedule
    }

    /// Ends when every row is passed on, or the receiver is gone.
    pub async fn run(mut self, batch: &Batch, results: mpsc::Sender<Piece>) {
        let mut turn = pin!(batch.turn(self.row_cost.max(TURN)));
        let mut expiry = pin!(sleep_until(batch.deadline.into()));
        while self.next < self.open.file.rows() {
            batch.expect(self.row_cost * self.rows_waiting() as u32);
            let wants_turn = self.has_work_for(batch);
            if !wants_turn {
                // Leaves the queue, so that no turn is granted and then kept unused.
                turn.set(batch.turn(self.row_cost.max(TURN)));
            }
            tokio::select! {
                biased;
                () = results.closed() => return,
                () = &mut expiry, if !batch.is_stopped() => batch.stop(),
                Some(run) = self.running.join_next() => {
                    let Ok(Ok((piece, end, took))) = run else { return };
                    self.row_cost = took / piece.rows.len().max(1) as u32;
                    self.give_back(piece.rows.end..end);
                    self.held_bytes += piece.bytes.len();
                    self.held.insert(piece.rows.start, piece);
                }
                granted = &mut turn, if wants_turn => {
                    turn.set(batch.turn(self.row_cost.max(TURN)));
                    self.start_run(batch, granted);
                }
                Ok(slot) = results.reserve(), if self.held.contains_key(&self.next) => {
                    if let Some(piece) = self.held.remove(&self.next) {
                        self.next = piece.rows.end;
                        self.held_bytes -= piece.bytes.len();
                        slot.send(piece);
                    }
                }
            }
        }
    }

    fn rows_waiting(&self) -> usize {
        self.waiting.iter().map(|(start, end)| end - start).sum()
    }

    /// A batch stays in the queue while its runs go on, or slower ones would have every other turn.
    /// The rows that all the others wait for are started however much is held.
    fn has_work_for(&self, batch: &Batch) -> bool {
        let has_room = |&start: &usize| {
            start == self.next || self.held_bytes < HELD_BYTES && self.open.claim.has_room()
        };
        // Once it is stopped its runs take no turns, so it has one at a time.
        let most = if batch.is_stopped() { 0 } else { batch.workers };
        self.running.len() <= most && self.waiting.keys().next().is_some_and(has_room)
    }

    fn start_run(&mut self, batch: &Batch, turn: Option<Turn>) {
        let in_a_turn = (TURN.as_nanos() / self.row_cost.as_nanos().max(1)) as usize;
        // Runs shorten toward the end, so that the workers finish together.
        let share = self.rows_waiting() / batch.workers;
        let Some(rows) = self.take_rows(share.clamp(in_a_turn / 8, in_a_turn)) else { return };
        let open = self.open.clone();
        self.running.spawn(batch.spawn(turn, move |cancel| {
            let (start, end) = (Instant::now(), rows.end);
            (open.write(rows, 2 * TURN, cancel), end, start.elapsed())
        }));
    }

    /// The earliest rows that no worker has: at least one, and at most `count`.
    fn take_rows(&mut self, count: usize) -> Option<Range<usize>> {
        let (start, end) = self.waiting.pop_first()?;
        let taken = end.min(start.saturating_add(count.max(1)));
        self.give_back(taken..end);
        Some(start..taken)
    }

    fn give_back(&mut self, rows: Range<usize>) {
        if !rows.is_empty() {
            self.waiting.insert(rows.start, rows.end);
        }
    }
}

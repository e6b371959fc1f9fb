//! Spreads a batch's rows over the workers, and passes the results on in order.
//!
//! A worker gets a run of rows for one turn, sized from how fast the last run went. If the rows prove
//! slower, it stops when its time is up and hands the rest back. So cheap rows take few turns, costly
//! ones spread over all workers, and single requests get their turns in between.

use std::collections::BTreeMap;
use std::ops::Range;
use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

use pricing_core::Cancel;
use pricing_io::{Allowance, Book};
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::{sleep_until, timeout_at};

use super::piece::Piece;
use crate::body::MIB;
use crate::compute::{Compute, Turn};

/// A turn's usual length: long beside the cost of handing it out, short beside any wait that matters.
const TURN: Duration = Duration::from_millis(8);
/// A batch that waited long for a turn gets a quarter of that wait, up to this, so that heavy
/// requests cannot starve it.
const LONGEST_TURN: Duration = Duration::from_millis(100);
/// Results that may wait for an earlier row or for the client, before the workers are left to others.
const HELD_BYTES: usize = 8 * MIB;

/// A piece, the end of the rows that its worker was given, and the time it took.
type Run = (Piece, usize, Duration);

pub struct Schedule {
    book: Arc<Book>,
    gzip: bool,
    cancel: Cancel,
    /// The ranges of rows that no worker has, as start and end.
    waiting: BTreeMap<usize, usize>,
    running: JoinSet<Option<Run>>,
    /// Finished pieces, by their first row.
    held: BTreeMap<usize, Piece>,
    held_bytes: usize,
    /// The first row that has not been passed on.
    next: usize,
    /// By the last run, or 0 before there has been one.
    rows_per_second: f64,
}

impl Schedule {
    /// `first` holds the rows that are already answered, which may be none.
    pub fn new(book: Book, first: Piece, gzip: bool, cancel: Cancel) -> Self {
        let rows = book.rows();
        let mut schedule = Schedule {
            book: Arc::new(book),
            gzip,
            cancel,
            waiting: BTreeMap::new(),
            running: JoinSet::new(),
            held: BTreeMap::new(),
            held_bytes: 0,
            next: 0,
            rows_per_second: 0.0,
        };
        schedule.hold(first, rows);
        schedule
    }

    /// Ends when every row is passed on, or the receiver is gone.
    pub async fn run(mut self, compute: &Compute, results: mpsc::Sender<Piece>, deadline: Instant) {
        // After the deadline a row only says so, which needs no worker's turn.
        let next_turn = || async {
            let asked = Instant::now();
            (timeout_at(deadline.into(), compute.turn()).await.ok(), asked.elapsed())
        };
        let (mut turn, mut expiry) = (pin!(next_turn()), pin!(sleep_until(deadline.into())));
        while self.next < self.book.rows() {
            let wants_turn = self.has_work_for(compute.workers());
            if !wants_turn {
                // Leaves the queue, so that no turn is granted and then kept unused.
                turn.set(next_turn());
            }
            tokio::select! {
                biased;
                () = results.closed() => return,
                () = &mut expiry, if !self.cancel.is_cancelled() => self.cancel.cancel(),
                (granted, waited) = &mut turn, if wants_turn => {
                    turn.set(next_turn());
                    self.start_run(granted, compute.workers(), (waited / 4).clamp(TURN, LONGEST_TURN));
                }
                Some(run) = self.running.join_next() => {
                    let Ok(Some((piece, end, took))) = run else { return };
                    self.rows_per_second = piece.rows.len() as f64 / took.as_secs_f64().max(1e-6);
                    self.hold(piece, end);
                }
                Ok(slot) = results.reserve(), if self.held.contains_key(&self.next) => {
                    if let Some(piece) = self.held.remove(&self.next) {
                        (self.next, self.held_bytes) = (piece.rows.end, self.held_bytes - piece.bytes.capacity());
                        slot.send(piece);
                    }
                }
            }
        }
    }

    /// The rows that all the others wait for are started however much is held.
    fn has_work_for(&self, workers: usize) -> bool {
        let has_room = |&start: &usize| self.held_bytes < HELD_BYTES || start == self.next;
        self.running.len() < workers && self.waiting.keys().next().is_some_and(has_room)
    }

    fn start_run(&mut self, turn: Option<Turn>, workers: usize, length: Duration) {
        let in_a_turn = (self.rows_per_second * length.as_secs_f64()) as usize;
        // Runs shorten toward the end, so that the workers finish together.
        let left: usize = self.waiting.iter().map(|(start, end)| end - start).sum();
        let Some(rows) = self.take_rows((left / workers).clamp(in_a_turn / 8, in_a_turn)) else {
            return;
        };
        let (book, cancel, gzip) = (self.book.clone(), self.cancel.clone(), self.gzip);
        let work = move || {
            let (start, end) = (Instant::now(), rows.end);
            let piece = Piece::write(
                &book,
                rows,
                Allowance { cancel: &cancel, cost: None },
                start + 2 * length,
                gzip,
            );
            (piece, end, start.elapsed())
        };
        match turn {
            Some(turn) => self.running.spawn(async { turn.run(work).await.ok() }),
            None => {
                self.cancel.cancel();
                self.running.spawn_blocking(|| Some(work()))
            }
        };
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

    /// Keeps a piece for its place in the order, and gives back the rows between it and `end`.
    fn hold(&mut self, piece: Piece, end: usize) {
        self.give_back(piece.rows.end..end);
        if !piece.rows.is_empty() {
            self.held_bytes += piece.bytes.capacity();
            self.held.insert(piece.rows.start, piece);
        }
    }
}

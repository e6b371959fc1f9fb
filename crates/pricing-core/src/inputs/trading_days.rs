//! The calendar from valuation on, as the caller supplies it: closes, cut-offs, settlement dates
//! and trading time. All times are in years from valuation.

use std::sync::Arc;

use crate::{Error, Fault, FaultKind, Input};

/// Times this near, a third of a second, are one.
const ROUNDING: f64 = 1e-8;

/// One calendar day.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Day {
    /// When it begins.
    pub start: f64,
    /// When trading ends, or would end if it were a trading day.
    pub close: f64,
    /// The trading time since the close before, over which it builds up evenly.
    pub weight: f64,
    /// `None` on a closed day.
    pub exercise: Option<ExerciseTimes>,
}

/// A trading day's one chance to exercise.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct ExerciseTimes {
    /// The last moment to give notice.
    pub cut_off: f64,
    /// When the share and the strike change hands.
    pub settlement: f64,
}

/// A day on which options can be exercised.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Session {
    pub start: f64,
    pub close: f64,
    pub cut_off: f64,
    pub settlement: f64,
    /// From the first close of the calendar to this one.
    pub trading_time: f64,
}

/// The days from valuation on. Clones share them, so one serves a whole book.
#[derive(Debug, Clone, PartialEq)]
pub struct TradingDays(Arc<Days>);

#[derive(Debug, PartialEq)]
struct Days {
    /// Each day's close, and the trading time up to it.
    closes: Vec<(f64, f64)>,
    sessions: Vec<Session>,
}

impl TradingDays {
    /// From consecutive days. They should start with a close at or before valuation, and run to a
    /// trading day after the last expiry.
    ///
    /// # Errors
    /// A time is not finite or is out of order, a weight is not positive, there are fewer than two
    /// days, or no cut-off is still to come.
    pub fn new(days: impl IntoIterator<Item = Day>) -> Result<Self, Error> {
        let (mut closes, mut sessions) = (Vec::<(f64, f64)>::new(), Vec::<Session>::new());
        for (index, Day { start, close, weight, exercise }) in days.into_iter().enumerate() {
            let (previous, elapsed) = closes.last().copied().unwrap_or((f64::MIN, -weight));
            let trading_time = elapsed + weight;
            let mut in_order = previous <= start && start < close && close.is_finite();
            if let Some(ExerciseTimes { cut_off, settlement }) = exercise {
                in_order &= close <= cut_off && (cut_off + settlement).is_finite();
                in_order &= sessions
                    .last()
                    .is_none_or(|last| last.cut_off < cut_off && last.settlement <= settlement);
                sessions.push(Session { start, close, cut_off, settlement, trading_time });
            }
            if !(in_order && weight > 0.0 && weight.is_finite()) {
                return Err(refusal(format!(
                    "Day {index} of the calendar needs a positive weight, and finite times in order."
                )));
            }
            closes.push((close, trading_time));
        }
        if closes.len() < 2 || sessions.last().is_none_or(|last| last.cut_off < 0.0) {
            return Err(refusal("A calendar needs two days, and a cut-off to come.".to_owned()));
        }
        Ok(Self(Arc::new(Days { closes, sessions })))
    }

    /// The last close.
    pub fn horizon(&self) -> f64 {
        self.0.closes[self.0.closes.len() - 1].0
    }

    /// The trading time from one time to another, in the units of [`Day::weight`]. Outside the
    /// calendar it passes at the calendar's average rate.
    pub fn trading_time(&self, from: f64, to: f64) -> f64 {
        self.trading_time_to(to) - self.trading_time_to(from)
    }

    /// The trading time since the first close.
    pub(crate) fn trading_time_to(&self, time: f64) -> f64 {
        let closes = &self.0.closes;
        let next = closes.partition_point(|&(close, _)| close < time);
        let (from, to) = match next {
            _ if next == 0 || next == closes.len() => (closes[0], closes[closes.len() - 1]),
            _ => (closes[next - 1], closes[next]),
        };
        from.1 + (to.1 - from.1) * (time - from.0) / (to.0 - from.0)
    }

    /// The closes at which the pace of trading time changes, to the first one after `horizon`, each
    /// with the trading time from valuation.
    pub(crate) fn turns(&self, horizon: f64) -> impl Iterator<Item = (f64, f64)> {
        let (closes, now) = (&self.0.closes, self.trading_time_to(0.0));
        let last = closes.partition_point(|close| close.0 < horizon).min(closes.len() - 1);
        let pace = |from: &(f64, f64), to: &(f64, f64)| (to.1 - from.1) / (to.0 - from.0);
        let turns = closes[..=last].array_windows().filter_map(move |[before, at, after]| {
            ((pace(before, at) / pace(at, after) - 1.0).abs() > 1e-6).then_some(at)
        });
        let to_come = turns.chain([&closes[last]]).filter(|close| close.0 > ROUNDING);
        to_come.map(move |&(close, trading_time)| (close, trading_time - now))
    }

    /// When a trade on the last trading day up to `time` settles.
    pub(crate) fn settlement(&self, time: f64) -> Option<f64> {
        let sessions = &self.0.sessions;
        let next = sessions.partition_point(|day| day.start <= time + ROUNDING);
        Some(sessions[next.checked_sub(1).filter(|_| time <= self.horizon())?].settlement)
    }

    /// The trading days of an option, from the next cut-off to its last. If that has passed, it is
    /// the only one.
    pub(crate) fn until(&self, expiry: f64) -> Result<&[Session], Error> {
        if expiry > self.horizon() + ROUNDING {
            return Err(refusal(format!(
                "The calendar ends at {} years, before the expiry at {expiry}.",
                self.horizon()
            )));
        }
        let sessions = &self.0.sessions;
        let last = sessions.partition_point(|day| day.start <= expiry + ROUNDING).saturating_sub(1);
        let first = sessions.partition_point(|day| day.cut_off < 0.0);
        Ok(&sessions[first.min(last)..=last])
    }
}

impl Session {
    /// Whether exercise on this day gets a dividend that goes ex at `ex_date`.
    pub fn gets_dividend(&self, ex_date: f64) -> bool {
        self.cut_off <= ex_date + ROUNDING
    }
}

fn refusal(detail: String) -> Error {
    Fault::new(FaultKind::InvalidValue, Input::Expiry, detail).into()
}

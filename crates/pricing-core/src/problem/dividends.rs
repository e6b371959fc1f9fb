//! The dividend schedule: known and stochastic dividends, sorted, merged and cut to the option's life.

use crate::inputs::Payment;
use crate::{Fault, FaultKind, Input, KornRogers, MAX_DIVIDENDS, Market, Warning, WarningKind};

/// All that the share pays on one ex-date: its price goes from S to `keep · S − cash`.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Payout {
    pub time: f64,
    /// After the drop ratio.
    pub cash: f64,
    pub keep: f64,
    /// For a Korn–Rogers dividend its interval, by which `ln keep` falls per unit of rate; else 0.
    pub interval: f64,
    /// The escrow just before the drop.
    pub escrow: f64,
}

impl Payout {
    pub(super) fn nothing(time: f64) -> Self {
        Self { time, cash: 0.0, keep: 1.0, interval: 0.0, escrow: 0.0 }
    }

    /// The share price after the drop, from the price before it.
    pub fn ex(&self, cum: f64) -> f64 {
        (self.keep * cum - self.cash).max(0.0)
    }

    /// The share price before the drop, from the price after it.
    pub fn cum(&self, ex: f64) -> f64 {
        (ex + self.cash) / self.keep
    }
}

pub(super) fn within(ex_date: f64, expiry: f64) -> bool {
    ex_date > 0.0 && ex_date <= expiry
}

pub(super) fn known_dates(
    market: &Market,
    expiry: f64,
    warnings: &mut Vec<Warning>,
) -> Result<Vec<Payout>, Fault> {
    let live = market.dividends.iter().filter(|dividend| within(dividend.ex_date, expiry));
    let mut dates = Vec::with_capacity(market.dividends.len());
    dates.extend(live.map(|dividend| {
        let nothing = Payout::nothing(dividend.ex_date);
        match dividend.payment {
            Payment::Cash(amount) => Payout { cash: amount * market.drop_ratio, ..nothing },
            Payment::Proportion(share) => Payout { keep: 1.0 - share, ..nothing },
        }
    }));
    let live = dates.len();
    warnings.extend(ignored(market.dividends.iter().filter(|d| d.ex_date <= 0.0).count()));
    dates.sort_by(|a, b| a.time.total_cmp(&b.time));
    dates.dedup_by(|next, first| {
        let same = next.time == first.time;
        if same {
            first.cash += next.cash;
            first.keep -= 1.0 - next.keep;
        }
        same
    });
    if dates.len() < live {
        let count = dates.len();
        let detail = format!("Dividends on one date were added up: {live} became {count}.");
        warnings.push(Warning::new(WarningKind::DividendsMerged, detail));
    }
    if let Some(date) = dates.iter().find(|date| date.keep <= f64::EPSILON / 4.0) {
        let detail = format!(
            "The proportional dividends at {} years add up to {}; the sum must be below 1.",
            date.time,
            1.0 - date.keep
        );
        return Err(Fault::new(FaultKind::DividendsExceedSpot, Input::Dividends, detail));
    }
    Ok(dates)
}

/// The warning for `past` dividends. Those after expiry get none, since a schedule usually runs on.
fn ignored(past: usize) -> Option<Warning> {
    (past > 0).then(|| {
        let detail =
            format!("Dividends left out: {past} at or before valuation, already out of the spot.");
        Warning::new(WarningKind::DividendIgnored, detail)
    })
}

pub(super) fn stochastic_dates(
    KornRogers { first_ex_date, interval, growth }: KornRogers,
    market: &Market,
    expiry: f64,
    dates: &mut Vec<Payout>,
    warnings: &mut Vec<Warning>,
) -> Result<(), Fault> {
    // `first + k · interval` is rounded, so a date meant for valuation or expiry can miss it.
    let rounding = 4.0 * f64::EPSILON * (first_ex_date.abs() + expiry);
    let count_to =
        |time: f64| ((time + rounding - first_ex_date) / interval + 1.0).max(0.0) as usize;
    let past = if first_ex_date > 0.0 { 0 } else { count_to(0.0) };
    let live = count_to(expiry).saturating_sub(past);
    if live + market.dividends.len() > MAX_DIVIDENDS {
        let detail = format!(
            "An interval of {interval} years gives {live} stochastic dividends before expiry; with \
             the known ones there can be at most {MAX_DIVIDENDS}."
        );
        return Err(Fault::new(FaultKind::OutOfRange, Input::KornRogersInterval, detail));
    }
    warnings.extend(ignored(past));
    for count in past..past + live.max(1) {
        let time = first_ex_date + count as f64 * interval;
        let time = if (time - expiry).abs() <= 2.0 * rounding { expiry } else { time };
        let curve = &market.curve;
        let rate = match curve.changes(time, time + interval).next() {
            None => curve.forward(time),
            Some(_) => (curve.integral(time + interval) - curve.integral(time)) / interval,
        };
        if growth >= rate {
            let detail = format!(
                "The growth of stochastic dividends is {growth}; it must be below the rate, which \
                 is {rate} over the interval from {time} years."
            );
            return Err(Fault::new(FaultKind::OutOfRange, Input::KornRogersGrowth, detail));
        }
        if live > 0 && within(time, expiry) && dates.last().is_none_or(|last| last.time < time) {
            let keep = ((growth - rate) * interval).exp();
            dates.push(Payout { keep, interval, ..Payout::nothing(time) });
        }
    }
    Ok(())
}

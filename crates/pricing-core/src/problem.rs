//! A contract and a market reduced to what the engines need.
//!
//! Both dividend models are one picture. A lognormal part Y drifts at r − q, and at an ex-date
//! becomes `keep · Y`, less the cash under the spot model. The share is Y plus the escrow, which
//! is zero under the spot model.

use crate::inputs::Payment;
use crate::{
    Contract, Curve, DividendModel, Error, Fault, FaultKind, Input, KornRogers, MAX_DIVIDENDS,
    Market, OptionType, RateModel, Style, Warning, WarningKind,
};

/// Beyond its last node a curve may run on to this average rate, in size, before discount
/// factors leave the range in which the engines are safe.
const MAX_EXTRAPOLATED_RATE: f64 = 4.0;
/// The least part of the share that proportional dividends may leave, for the same reason.
const MIN_KEPT: f64 = 1e-100;

/// One option, with its dividends sorted, merged and cut to its life.
#[derive(Debug, Clone)]
pub(crate) struct Problem {
    pub option_type: OptionType,
    pub style: Style,
    pub spot: f64,
    pub strike: f64,
    pub expiry: f64,
    pub volatility: f64,
    pub curve: Curve,
    /// q: yield plus borrow.
    pub carry: f64,
    /// In strictly rising time, each in (0, expiry].
    pub dates: Vec<Payout>,
    /// `Spot` only if some dividend is cash, since otherwise the models are the same.
    pub model: DividendModel,
    pub rate_model: Option<RateModel>,
    /// The escrow at valuation.
    pub escrow: f64,
}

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
    fn nothing(time: f64) -> Self {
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

impl Problem {
    pub fn new(
        contract: &Contract,
        market: &Market,
        warnings: &mut Vec<Warning>,
    ) -> Result<Self, Error> {
        let expiry = contract.expiry;
        let mut dates = known_dates(market, expiry, warnings)?;
        if let Some(schedule) = market.korn_rogers {
            stochastic_dates(schedule, market, expiry, &mut dates, warnings)?;
        }
        let has_cash = market.dividends.iter().any(|dividend| {
            matches!(dividend.payment, Payment::Cash(_)) && within(dividend.ex_date, expiry)
        });
        let problem = Self {
            option_type: contract.option_type,
            style: contract.style,
            spot: market.spot,
            strike: contract.strike,
            expiry,
            volatility: market.volatility.abs(),
            curve: market.curve.clone(),
            carry: market.dividend_yield + market.borrow,
            dates,
            model: if has_cash { market.dividend_model } else { DividendModel::Escrowed },
            rate_model: market.rate_model,
            escrow: 0.0,
        }
        .with_escrow();
        problem.check()?;
        Ok(problem)
    }

    fn check(&self) -> Result<(), Fault> {
        let integral = self.curve.integral(self.expiry);
        if integral.abs() > MAX_EXTRAPOLATED_RATE * self.expiry {
            let detail = format!(
                "The curve's last forward rate, carried on to expiry, gives a zero rate of {}. \
                 Add a node at or after expiry.",
                integral / self.expiry
            );
            return Err(Fault::new(FaultKind::OutOfRange, Input::Rate, detail));
        }
        let detail = if self.kept() < MIN_KEPT {
            "The proportional dividends leave nothing of the share.".to_owned()
        } else if self.escrow >= self.spot {
            format!(
                "The cash dividends up to expiry are worth {} today; under the escrowed model \
                 they must be worth less than the spot, {}. Check their units, or use the spot \
                 dividend model.",
                self.escrow, self.spot
            )
        } else {
            return Ok(());
        };
        Err(Fault::new(FaultKind::DividendsExceedSpot, Input::Dividends, detail))
    }

    /// Works out the escrow; call it after changing the dividends, the curve or the carry.
    #[must_use]
    pub fn with_escrow(mut self) -> Self {
        let (mut escrow, mut later) = (0.0, 0.0);
        if self.model == DividendModel::Escrowed {
            for index in (0..self.dates.len()).rev() {
                let now = self.log_growth(self.dates[index].time);
                let date = &mut self.dates[index];
                if escrow > 0.0 {
                    escrow *= (now - later).exp();
                }
                escrow = date.cum(escrow);
                (date.escrow, later) = (escrow, now);
            }
        }
        self.escrow = if escrow > 0.0 { escrow * (-later).exp() } else { 0.0 };
        self
    }

    /// The escrow at `time`, when `next` is the index of the first date still to come.
    pub fn escrow_at(&self, time: f64, next: usize) -> f64 {
        match self.dates.get(next) {
            Some(date) if date.escrow > 0.0 => {
                date.escrow * (self.log_growth(time) - self.log_growth(date.time)).exp()
            }
            _ => 0.0,
        }
    }

    /// The lognormal part of the share at valuation.
    pub fn lognormal_spot(&self) -> f64 {
        // A bump can carry the escrow past a spot that it nearly reached.
        (self.spot - self.escrow).max(self.spot * f64::EPSILON / 4.0)
    }

    /// The integral of r − q from 0 to `time`.
    #[inline]
    pub fn log_growth(&self, time: f64) -> f64 {
        self.curve.integral(time) - self.carry * time
    }

    /// The part of the share that all the proportional dividends leave.
    pub fn kept(&self) -> f64 {
        self.dates.iter().map(|date| date.keep).product()
    }

    /// The cash that comes off the lognormal part on this date.
    pub fn jump(&self, date: &Payout) -> f64 {
        if self.model == DividendModel::Spot { date.cash } else { 0.0 }
    }

    pub fn is_call(&self) -> bool {
        self.option_type == OptionType::Call
    }

    pub fn is_american(&self) -> bool {
        self.style == Style::American
    }

    /// +1 for a call and −1 for a put.
    pub fn sign(&self) -> f64 {
        if self.is_call() { 1.0 } else { -1.0 }
    }

    /// What exercise now would pay, or 0.
    pub fn intrinsic(&self) -> f64 {
        (self.sign() * (self.spot - self.strike)).max(0.0)
    }

    /// The size against which errors are promised.
    pub fn scale(&self) -> f64 {
        self.spot.max(self.strike)
    }

    /// The same option `elapsed` years later with the share at `spot`. Dates up to then are past.
    pub fn advanced(&self, elapsed: f64, spot: f64) -> Self {
        let later = self.dates.iter().filter(|date| date.time > elapsed);
        Self {
            spot,
            expiry: self.expiry - elapsed,
            curve: self.curve.advanced(elapsed),
            dates: later.map(|date| Payout { time: date.time - elapsed, ..*date }).collect(),
            ..*self
        }
        .with_escrow()
    }

    /// The same option with `shift` added to every rate.
    pub fn rate_shifted(&self, shift: f64) -> Self {
        let mut shifted = Self { curve: self.curve.shifted(shift), ..self.clone() };
        for date in &mut shifted.dates {
            date.keep *= (-shift * date.interval).exp();
        }
        shifted.with_escrow()
    }
}

fn within(ex_date: f64, expiry: f64) -> bool {
    ex_date > 0.0 && ex_date <= expiry
}

fn known_dates(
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
    if live < market.dividends.len() {
        let past = market.dividends.iter().filter(|dividend| dividend.ex_date <= 0.0).count();
        warnings.push(ignored(past, market.dividends.len() - live - past));
    }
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

fn ignored(past: usize, late: usize) -> Warning {
    let past =
        (past > 0).then(|| format!("{past} at or before valuation, already out of the spot"));
    let late = (late > 0).then(|| format!("{late} after expiry"));
    let which: Vec<_> = past.into_iter().chain(late).collect();
    Warning::new(WarningKind::DividendIgnored, format!("Dividends left out: {}.", which.join("; ")))
}

fn stochastic_dates(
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
    if past > 0 || live == 0 {
        warnings.push(ignored(past, usize::from(live == 0)));
    }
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

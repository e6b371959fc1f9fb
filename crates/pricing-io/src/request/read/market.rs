//! The market: the spot, the curves, dividends, events and the rate model.

use pricing_core::{Curve, Dividend, DividendModel, Event, KornRogers, Market, RateModel};

use super::Reading;
use crate::refusal::FaultCode;
use crate::request::fields::{self, Route, Slot};
use crate::request::raw::{Fields, Raw, Shown};
use crate::request::reader::Reader;
use crate::request::times::{Hour, Moment, Time};
use crate::warning::Warning;

/// A volatility, a rate, a yield or a borrow cost.
#[derive(Clone, Debug, PartialEq)]
pub enum TermStructure {
    Flat(f64),
    /// Years from valuation, and the value to then.
    Nodes(Vec<(f64, f64)>),
}

/// A dividend to come that is taken off the spot, because exercise cannot gain from it.
///
/// Either its last moment for exercise has passed, or it is special and lowers the strike by as much.
/// The option is then one on the share without it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Deducted {
    /// Its place among the dividends sent.
    pub index: usize,
    pub cash: f64,
    pub proportion: f64,
    /// For a special dividend, the years to its ex-date.
    pub special: Option<f64>,
}

/// The spot as it was quoted, and what came off it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Spot {
    pub quoted: f64,
    pub drop_ratio: f64,
    pub deducted: Vec<Deducted>,
    /// Beside a special dividend, the cash of each dividend that stays in the market.
    pub other_cash: Vec<f64>,
}

impl Spot {
    /// The part of the quoted spot that proportional dividends leave.
    pub fn kept(&self) -> f64 {
        self.deducted.iter().map(|dividend| 1.0 - dividend.proportion).product()
    }

    /// The special dividends that have not gone ex before this time.
    pub fn special_after(&self, years: f64) -> f64 {
        let later = self.deducted.iter().filter(|it| it.special.is_some_and(|time| time >= years));
        later.fold(0.0, |sum, dividend| sum + dividend.cash)
    }

    pub fn special(&self) -> f64 {
        self.special_after(0.0)
    }

    /// The market's spot.
    pub fn net(&self) -> f64 {
        let ordinary = self.deducted.iter().filter(|dividend| dividend.special.is_none());
        let cash: f64 = ordinary.map(|dividend| dividend.cash).sum();
        self.quoted * self.kept() - self.drop_ratio * cash - self.special()
    }
}

impl<'a> Reading<'a> {
    /// It is a fault if there is none.
    pub fn volatility(&mut self) -> Option<TermStructure> {
        self.term_structure(self.request.volatility, |reader, node| {
            let node: fields::VolatilityNode = reader.slots(&[node]);
            [node.time, node.volatility]
        })
    }

    /// Also sets [`Self::spot`]. Read any contract first, since its expiry says which dividends count.
    pub fn market(&mut self, volatility: TermStructure) -> Option<Market> {
        let spot = self.reader.number(self.request.spot);
        let curve = self.term_structure(self.request.rate, |reader, node| {
            let node: fields::CurveNode = reader.slots(&[node]);
            [node.time, node.rate]
        });
        let curve = curve.and_then(|curve| {
            self.checked(match curve {
                TermStructure::Flat(rate) => Curve::flat(rate),
                TermStructure::Nodes(nodes) => Curve::from_zero_rates(nodes),
            })
        });
        let dividend_yield = self.term_structure(self.request.dividend_yield, |reader, node| {
            let node: fields::YieldNode = reader.slots(&[node]);
            [node.time, node.rate]
        });
        let borrow = self.term_structure(self.request.borrow, |reader, node| {
            let node: fields::BorrowNode = reader.slots(&[node]);
            [node.time, node.rate]
        });
        let dividends = self.list(self.request.dividends, Self::dividend);
        let events = self.list(self.request.events, Self::event);
        self.spot.drop_ratio = self.reader.number(self.request.drop_ratio).unwrap_or(1.0);
        let korn_rogers = self.object(self.request.korn_rogers, Self::korn_rogers);
        let rate_model = self.object(self.request.rate_model, Self::rate_model);
        let dividend_model = self.reader.keyword(self.request.dividend_model, DividendModel::ALL);
        self.spot.quoted = spot.unwrap_or_default();
        self.settle_doubts();

        let skew_stickiness = self.reader.number(self.request.skew_stickiness).unwrap_or(1.0);

        spot?;
        let market =
            Market::builder(self.net_spot()?, 0.0, curve?).skew_stickiness(skew_stickiness);
        let mut market = self.on_surface(market)?;
        match volatility {
            _ if self.surface_gives_volatility() => {}
            TermStructure::Flat(volatility) => market = market.volatility(volatility),
            TermStructure::Nodes(nodes) => market = market.volatility_curve(nodes),
        }
        match dividend_yield {
            None => {}
            Some(TermStructure::Flat(rate)) => market = market.dividend_yield(rate),
            Some(TermStructure::Nodes(nodes)) => market = market.dividend_yield_curve(nodes),
        }
        match borrow.filter(|_| {
            self.beats_surface(self.request.borrow) || self.reader.route == Route::Chain
        }) {
            None => {}
            Some(TermStructure::Flat(rate)) => market = market.borrow(rate),
            Some(TermStructure::Nodes(nodes)) => market = market.borrow_curve(nodes),
        }
        if let Some(dividends) = dividends {
            if self.spot.special() > 0.0 {
                self.spot.other_cash = dividends.iter().flatten().map(|&(_, cash)| cash).collect();
            }
            market = market.dividends(dividends.into_iter().filter_map(|it| Some(it?.0)));
        }
        if let Some(events) = events {
            market = market.events(events.into_iter().flatten());
        }
        if let Some(korn_rogers) = korn_rogers {
            market = market.korn_rogers(korn_rogers);
        }
        if let Some(rate_model) = rate_model {
            market = market.rate_model(rate_model);
        }
        if let Some(model) = dividend_model {
            market = market.dividend_model(model);
        }
        self.checked(market.drop_ratio(self.spot.drop_ratio).build())
    }

    fn net_spot(&mut self) -> Option<f64> {
        if self.spot.deducted.is_empty() {
            return Some(self.spot.quoted);
        }
        let net = self.spot.net();
        if net <= 0.0 {
            let detail = "The dividends about to go ex are worth the spot or more.";
            return self.reader.fault(FaultCode::DividendsExceedSpot, Some("dividends"), detail);
        } else if self.spot.deducted.iter().all(|dividend| dividend.special.is_some()) {
            return Some(net);
        }
        // Eight decimals hide the rounding of the subtraction.
        let detail = format!(
            "The last moment to exercise for the next dividend has passed, and the share has not yet gone ex. \
             The option was priced on the spot without the dividend, {}.",
            Shown((net * 1e8).round() / 1e8)
        );
        self.reader.warn(Warning::PAST_EXERCISE_CUT_OFF, detail);
        Some(net)
    }

    /// `node` sorts a node's fields into its time and its value.
    #[inline(always)]
    fn term_structure(
        &mut self,
        slot: Slot,

        node: for<'n> fn(&mut Reader, &'n Fields<'n>) -> [Slot<'n>; 2],
    ) -> Option<TermStructure> {
        let is_list = match self.reader.given(slot)? {
            Raw::Text(text) => text.bytes().any(|byte| byte == b'@'),
            raw => matches!(raw, Raw::List(_) | Raw::Object(_)),
        };
        if !is_list {
            return self.reader.fraction(slot).map(TermStructure::Flat);
        }
        let nodes = self.list(slot, |reading, _, fields| {
            let [time, value] = node(&mut reading.reader, fields);
            // The hour of an expiry, so that a node on the expiry date gives its value to the option.
            reading.years(time, Hour::Close).zip(reading.reader.fraction(value))
        });
        nodes.map(TermStructure::Nodes)
    }

    /// A dividend and its cash. The inner `None` is one that comes off the spot.
    fn dividend(&mut self, index: usize, fields: &Fields) -> Option<Option<(Dividend, f64)>> {
        let dividend: fields::Dividend = self.reader.slots(&[fields]);
        let ex_date =
            self.time(dividend.ex_date).and_then(|time| self.ex_date(dividend.ex_date, time));
        let (amount, proportion) =
            (self.reader.number(dividend.amount), self.reader.number(dividend.proportion));
        let (cash, proportion) = match (dividend.amount.raw, dividend.proportion.raw) {
            (Some(_), None) => (amount?, 0.0),
            (None, Some(_)) => (0.0, proportion?),
            (None, None) => return self.reader.missing(dividend.amount.field),
            (Some(_), Some(_)) => {
                let rule = "a dividend has that or `amount`, so list two if both are paid";
                return self.reader.refuse(dividend.proportion, rule);
            }
        };
        let (is_special, (years, past_cut_off)) = (self.reader.flag(dividend.special)?, ex_date?);
        if is_special && amount.is_none() {
            return self.reader.refuse(dividend.proportion, "a special dividend has an `amount`");
        } else if is_special && years > 0.0 && self.reader.route == Route::Chain {
            let rule = "a chain cannot be fitted across one. Take it off the spot and the strikes, and leave it out";
            return self.reader.refuse(dividend.special, rule);
        }
        let lowers_strike =
            is_special && years > 0.0 && self.expiry.is_some_and(|end| years <= end);
        if past_cut_off || lowers_strike {
            let special = lowers_strike.then_some(years);
            self.spot.deducted.push(Deducted { index, cash, proportion, special });
            return Some(None);
        }
        Some(Some(match amount {
            Some(_) => (Dividend::cash(years, cash), cash),
            None => (Dividend::proportional(years, proportion), 0.0),
        }))
    }

    /// Years to an ex-date, and whether its cut-off has passed while its 00:00 is still to come.
    /// In that case the years are those to 00:00.
    fn ex_date(&mut self, slot: Slot, time: Time) -> Option<(f64, bool)> {
        let mut found = (self.years_to(slot, time, Hour::CutOff)?, false);
        if found.0 <= 0.0 && matches!(time, Time::At(_)) {
            let midnight = self.years_to(slot, time, Hour::Midnight)?;
            found = (midnight, midnight > 0.0);
        }
        Some((self.reader.in_range(slot, found.0)?, found.1))
    }

    /// The inner `None` is one whose move a chain is to imply.
    fn event(&mut self, _: usize, fields: &Fields) -> Option<Option<Event>> {
        let event: fields::Event = self.reader.slots(&[fields]);
        let (time, size) = (self.time(event.time), self.reader.fraction(event.size));
        if event.size.raw.is_none() && self.reader.route != Route::Chain {
            return self.reader.missing(event.size.field);
        }
        if let (Time::At(Moment::Date(date)), Some(clock)) = (time?, &self.clock)
            && matches!(clock.valuation, Moment::Instant(_))
            && clock.date_of(clock.valuation) == Some(date)
        {
            let rule = "that is the day of valuation, so give its time of day, to show whether it is still to come";
            return self.reader.refuse(event.time, rule);
        }
        let (years, _) = self.ex_date(event.time, time?)?;
        if event.size.raw.is_none() {
            self.unknown_events.push(years);
            return Some(None);
        }
        Some(Some(Event::new(years, size?)))
    }

    fn korn_rogers(&mut self, layers: &[&Fields]) -> Option<KornRogers> {
        let schedule: fields::KornRogers = self.reader.slots(layers);
        let first = schedule.first_ex_date;
        let first_ex_date = self.time(first).and_then(|time| self.ex_date(first, time));
        let (interval, growth) =
            (self.reader.number(schedule.interval), self.reader.number(schedule.growth));
        Some(KornRogers::new(first_ex_date?.0, interval?, growth?))
    }

    fn rate_model(&mut self, layers: &[&Fields]) -> Option<RateModel> {
        // Defaults for one model are no defaults for another.
        let name = |fields: &Fields| match fields.get("name") {
            Some(Raw::Text(name)) => Some(name.trim().to_ascii_lowercase()),
            _ => None,
        };
        let chosen = layers.iter().find_map(|fields| name(fields));
        let same = layers
            .iter()
            .take_while(|fields| name(fields).is_none_or(|name| Some(name) == chosen))
            .count();
        let model: fields::RateModel = self.reader.slots(&layers[..same]);

        let reverts = self.reader.keyword(model.name, &[true, false]);
        let mean_reversion = match (reverts, model.mean_reversion.raw) {
            (Some(true), None) => self.reader.missing(model.mean_reversion.field),
            (Some(false), Some(_)) => {
                let detail =
                    "`mean_reversion` is not a field of liu_liu. Leave it out, or use hull_white.";
                self.reader.fault(FaultCode::UnknownField, Some("mean_reversion"), detail)
            }
            _ => self.reader.number(model.mean_reversion),
        };
        let volatility = self.reader.fraction(model.volatility);
        let (volatility, correlation) = volatility.zip(self.reader.number(model.correlation))?;
        Some(if reverts? {
            RateModel::HullWhite { mean_reversion: mean_reversion?, volatility, correlation }
        } else {
            RateModel::LiuLiu { volatility, correlation }
        })
    }
}

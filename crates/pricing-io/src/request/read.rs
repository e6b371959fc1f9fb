//! Gives a request's fields their meaning, as the pricer's inputs.

use jiff::Timestamp;
use pricing_core::{
    Accuracy, Contract, Curve, Dividend, DividendModel, Input, KornRogers, Market, MarketBuilder,
    Method, OptionType, Pricer, RateModel, Style,
};

use super::endpoint::Endpoint;
use super::fields::{self, MAX_ID_BYTES, Request, Slot};
use super::raw::{Fields, Raw, Shown, shortened};
use super::reader::Reader;
use super::symbol::{self, Symbol};
use super::times::{self, Clock, Hour, Moment, Time};
use crate::answer::Warning;
use crate::job::Job;
use crate::problem::{Fault, FaultCode, Problem};

/// Above these, a number sent without `%` was probably meant as a percentage.
const PLAUSIBLE_VOLATILITY: f64 = 3.0;
const PLAUSIBLE_RATE: f64 = 0.25;
/// Shares that are hard to borrow do cost tens of percent.
const PLAUSIBLE_BORROW: f64 = 1.0;

/// Stands in for a volatility that is to be implied.
const ANY_VOLATILITY: f64 = 0.2;
/// How far, in days, an expiry in years may be from its symbol's date: the hours of that day.
const SYMBOL_SLACK_DAYS: f64 = 1.0;

/// Fields that have no bearing on whether the dividends fit the spot, or the method the option.
const BYSTANDERS: [&str; 5] = ["/id", "/volatility", "/price", "/steps", "/accuracy"];
/// Fields that bear on the method alone.
const METHOD_INPUTS: [&str; 4] = ["/type", "/style", "/strike", "/method"];

impl Job {
    /// Reads a request. `layers` are its own fields and then any defaults, and `now` is the
    /// valuation time if it gives none. The problem lists everything that is wrong.
    pub fn read<'a>(
        endpoint: Endpoint,
        layers: &[&'a Fields<'a>],
        now: Timestamp,
    ) -> Result<Self, Problem> {
        let mut reader = Reader::default();
        let request: Request = reader.slots(layers);
        let clock = clock(&mut reader, &request, now);
        let mut reading = Reading { reader, clock, dated: request.valuation_time.raw.is_some() };

        let id = reading.id(request.id);
        let contract = reading.contract(&request);
        let (volatility, quote) = reading.volatility_or_quote(&request, endpoint);
        let market = reading.market(&request, layers, volatility);
        let (pricer, dividend_model) = (reading.pricer(&request), reading.dividend_model(&request));
        let market = market
            .and_then(|market| reading.checked(market.dividend_model(dividend_model).build()));

        let Reading { reader: Reader { faults, warnings, .. }, clock, dated } = reading;
        let valuation_time = clock.filter(|_| dated).map(|clock| clock.valuation);
        let job = contract.zip(market).map(|(contract, market)| Job {
            endpoint,
            id,
            contract,
            market,
            pricer,
            quote,
            dividend_model,
            valuation_time,
            warnings,
        });
        match job {
            Some(job) if faults.is_empty() => Ok(job),
            job => Err(with_joint_faults(faults, job)),
        }
    }
}

/// Adds the faults of fields taken together, where those fields are each sound. The job has
/// stand-ins for the others.
#[cold]
fn with_joint_faults(mut faults: Vec<Fault>, job: Option<Job>) -> Problem {
    let among = |fault: &Fault, pointers: &[&str]| pointers.contains(&fault.pointer.as_str());
    let aside = |fault: &Fault| fault.code == FaultCode::UnknownField || among(fault, &BYSTANDERS);
    if faults.iter().all(|fault| aside(fault) || among(fault, &METHOD_INPUTS))
        && let Some(Err(joint)) = job.as_ref().map(|job| job.prepare(None))
    {
        let method_is_moot = !faults.iter().all(|fault| among(fault, &BYSTANDERS));
        let stands =
            |fault: &Fault| !(method_is_moot && fault.code == FaultCode::MethodNotApplicable);
        faults.extend(joint.errors.into_iter().filter(stands));
    }
    Problem::invalid(faults)
}

/// `None` if the valuation time or its zone is at fault, and dates cannot be counted.
fn clock(reader: &mut Reader, request: &Request, now: Timestamp) -> Option<Clock> {
    let faults = reader.faults.len();
    let zone = reader.text(request.time_zone).and_then(|name| match times::zone(name.trim()) {
        Ok(zone) => Some(zone),
        Err(near) => {
            let example = near.as_deref().unwrap_or(times::DEFAULT_ZONE);
            reader.refuse(
                request.time_zone,
                format_args!("it must be an IANA name, such as {example}"),
            )
        }
    });
    let valuation =
        reader.moment(request.valuation_time, zone.as_ref()).unwrap_or(Moment::Instant(now));
    let sound = reader.faults.len() == faults;
    let days_per_year = reader.keyword(request.day_count, &[365, 360]).unwrap_or(365);
    sound.then_some(Clock { valuation, zone, days_per_year })
}

struct Reading {
    reader: Reader,
    clock: Option<Clock>,
    /// Whether the valuation time was sent or used, and so belongs in the answer.
    dated: bool,
}

impl Reading {
    fn checked<T>(&mut self, built: Result<T, pricing_core::Error>) -> Option<T> {
        built
            .inspect_err(|error| self.reader.faults.extend(error.faults().iter().map(Fault::from)))
            .ok()
    }

    fn id(&mut self, slot: Slot) -> Option<String> {
        let id = self.reader.text(slot)?;
        if id.len() > MAX_ID_BYTES {
            let detail =
                format_args!("`id` is {} bytes long; it must be at most {MAX_ID_BYTES}.", id.len());
            return self.reader.fault(FaultCode::OutOfRange, Some("id"), detail);
        }
        Some(id.to_owned())
    }

    fn time(&mut self, slot: Slot) -> Option<Time> {
        self.reader.time(slot, self.clock.as_ref().and_then(|clock| clock.zone.as_ref()))
    }

    fn years(&mut self, slot: Slot, hour: Hour) -> Option<f64> {
        let time = self.time(slot)?;
        let years = self.years_to(slot, time, hour)?;
        self.reader.in_range(slot, years)
    }

    fn years_to(&mut self, slot: Slot, time: Time, hour: Hour) -> Option<f64> {
        match time {
            Time::Years(years) => Some(years),
            Time::At(moment) => {
                self.dated = true;
                let years = self.clock.as_ref()?.years_to(moment, hour);
                years.or_else(|| {
                    self.reader
                        .refuse(slot, "it or the valuation time is at the very end of the calendar")
                })
            }
        }
    }

    fn contract(&mut self, request: &Request) -> Option<Contract> {
        let symbol = self.symbol(request);
        // A symbol outranks the defaults beneath it, and must agree with the fields beside it.
        let stated = |slot: Slot| {
            symbol.is_none() || slot.raw.is_some() && slot.layer <= request.symbol.layer
        };

        let named_type = symbol.and_then(|symbol| symbol.option_type.parse().ok());
        let option_type = if stated(request.option_type) {
            self.reader.keyword(request.option_type, OptionType::ALL)
        } else {
            named_type
        };
        let style = self.reader.keyword(request.style, Style::ALL).unwrap_or_default();
        let strike = match symbol {
            Some(symbol) if !stated(request.strike) => {
                self.reader.in_range(request.strike, symbol.strike)
            }
            _ => self.reader.number(request.strike),
        };
        let expiry = match symbol {
            Some(symbol) if !stated(request.expiry) => Some(Time::At(Moment::Date(symbol.expiry))),
            _ => self.time(request.expiry),
        };
        if let Some(symbol) = symbol {
            let agreements: [(Slot, bool, &dyn std::fmt::Display); 3] = [
                (
                    request.option_type,
                    option_type.is_none() || option_type == named_type,
                    &symbol.option_type,
                ),
                (
                    request.strike,
                    strike.is_none_or(|strike| strike == symbol.strike),
                    &Shown(symbol.strike),
                ),
                (
                    request.expiry,
                    expiry.is_none_or(|expiry| self.is_expiry_of(symbol, expiry)),
                    &symbol.expiry,
                ),
            ];
            for (slot, _, says) in agreements.into_iter().filter(|(_, agrees, _)| !agrees) {
                let (name, sent) = (slot.field.name, slot.raw.unwrap_or(&Raw::Null));
                self.reader.refuse::<()>(
                    request.symbol,
                    format_args!("its {name} is {says}, but `{name}` is {sent}"),
                );
            }
        }
        let expiry = self.expiry(request.expiry, expiry?)?;
        let contract =
            Contract::new(option_type.unwrap_or(OptionType::Call), strike.unwrap_or(1.0), expiry);
        Some(self.checked(contract)?.with_style(style))
    }

    /// A share's plain ticker is only a label, so it is accepted beside a complete contract.
    fn symbol(&mut self, request: &Request) -> Option<Symbol> {
        let complete = || {
            [request.option_type, request.strike, request.expiry]
                .iter()
                .all(|slot| slot.raw.is_some())
        };
        let cause = match symbol::parse(self.reader.text(request.symbol)?) {
            Ok(Some(symbol)) => return Some(symbol),
            Ok(None) if complete() => return None,
            Ok(None) => "one looks like XYZ270618C00125000".to_owned(),
            Err(cause) => cause,
        };
        self.reader.refuse(request.symbol, format_args!("that is not an option symbol: {cause}"))
    }

    fn is_expiry_of(&self, symbol: Symbol, expiry: Time) -> bool {
        self.clock.as_ref().is_none_or(|clock| match expiry {
            Time::At(moment) => clock.date_of(moment) == Some(symbol.expiry),
            Time::Years(years) => {
                clock.years_to(Moment::Date(symbol.expiry), Hour::Close).is_some_and(|named| {
                    (named - years).abs() * f64::from(clock.days_per_year) <= SYMBOL_SLACK_DAYS
                })
            }
        })
    }

    fn expiry(&mut self, slot: Slot, time: Time) -> Option<f64> {
        let years = self.years_to(slot, time, Hour::Close)?;
        if let (Time::At(expiry), Some(Clock { valuation, .. })) = (time, &self.clock) {
            let in_whole_days = matches!(valuation, Moment::Date(_));
            let longest = *Input::Expiry.range().end();
            if years < 0.0 {
                let hour = if matches!(expiry, Moment::Date(_)) && !in_whole_days {
                    "16:00 on "
                } else {
                    ""
                };
                let detail = format_args!(
                    "The option expired at {hour}{expiry}, before valuation at {valuation}. To price it as of an earlier \
                     time, set `valuation_time`."
                );
                return self.reader.fault(FaultCode::Expired, Some("expiry"), detail);
            } else if years > longest {
                let detail = format_args!(
                    "The expiry, {expiry}, must be within {longest} years of valuation at {valuation}."
                );
                return self.reader.fault(FaultCode::OutOfRange, Some("expiry"), detail);
            } else if years == 0.0 && in_whole_days {
                let detail = "The option expires on the valuation date, so this is its intrinsic value. To price the \
                              hours that are left, send a timestamp as `valuation_time`.";
                self.reader
                    .warnings
                    .push(Warning { code: Warning::EXPIRES_TODAY, detail: detail.to_owned() });
            }
        }
        self.reader.in_range(slot, years)
    }

    fn volatility_or_quote(&mut self, request: &Request, endpoint: Endpoint) -> (f64, f64) {
        let (unused, advice) = if endpoint.takes_quote() {
            (
                request.volatility,
                "it is what this endpoint finds. Send the option's `price` in its place",
            )
        } else {
            (request.price, "only /implied-volatility takes it. The share's price is `spot`")
        };
        if unused.raw.is_some() {
            let name = unused.field.name;
            let detail = format_args!("`{name}` is not a field of /{}: {advice}.", endpoint.name());
            self.reader.fault::<()>(FaultCode::UnknownField, Some(name), detail);
        }
        if endpoint.takes_quote() {
            (ANY_VOLATILITY, self.reader.number(request.price).unwrap_or_default())
        } else {
            (
                self.reader
                    .fraction(request.volatility, PLAUSIBLE_VOLATILITY)
                    .unwrap_or(ANY_VOLATILITY),
                0.0,
            )
        }
    }

    fn dividend_model(&mut self, request: &Request) -> DividendModel {
        self.reader.keyword(request.dividend_model, DividendModel::ALL).unwrap_or_default()
    }

    fn market<'a>(
        &mut self,
        request: &Request<'a>,
        layers: &[&'a Fields<'a>],
        volatility: f64,
    ) -> Option<MarketBuilder> {
        let spot = self.reader.number(request.spot);
        let curve = self.curve(request.rate);
        let dividend_yield =
            self.reader.fraction(request.dividend_yield, PLAUSIBLE_RATE).unwrap_or(0.0);
        let borrow = self.reader.fraction(request.borrow, PLAUSIBLE_BORROW).unwrap_or(0.0);
        let dividends =
            self.list(request.dividends, Input::Dividends, dividend_from_text, Self::dividend);
        let drop_ratio = self.reader.number(request.drop_ratio).unwrap_or(1.0);
        let korn_rogers = self.object(request.korn_rogers, layers, Self::korn_rogers);
        let rate_model = self.object(request.rate_model, layers, Self::rate_model);

        let mut market = Market::builder(spot?, volatility, curve?)
            .dividend_yield(dividend_yield)
            .borrow(borrow)
            .dividends(dividends.unwrap_or_default())
            .drop_ratio(drop_ratio);
        if let Some(korn_rogers) = korn_rogers {
            market = market.korn_rogers(korn_rogers);
        }
        if let Some(rate_model) = rate_model {
            market = market.rate_model(rate_model);
        }
        Some(market)
    }

    fn curve(&mut self, slot: Slot) -> Option<Curve> {
        let is_list = match self.reader.given(slot)? {
            Raw::Text(text) => text.contains('@'),
            raw => matches!(raw, Raw::List(_) | Raw::Object(_)),
        };
        let curve = if is_list {
            Curve::from_zero_rates(self.list(
                slot,
                Input::CurveNodes,
                |_| ["rate", "time"],
                Self::curve_node,
            )?)
        } else {
            Curve::flat(self.reader.fraction(slot, PLAUSIBLE_RATE)?)
        };
        self.checked(curve)
    }

    fn curve_node(&mut self, fields: &Fields) -> Option<(f64, f64)> {
        let node: fields::CurveNode = self.reader.slots(&[fields]);
        // The hour of an expiry, so that a node on the expiry date gives its rate to the option.
        self.years(node.time, Hour::Close).zip(self.reader.fraction(node.rate, PLAUSIBLE_RATE))
    }

    fn dividend(&mut self, fields: &Fields) -> Option<Dividend> {
        let dividend: fields::Dividend = self.reader.slots(&[fields]);
        let ex_date = self.years(dividend.ex_date, Hour::Midnight);
        let (amount, proportion) =
            (self.reader.number(dividend.amount), self.reader.number(dividend.proportion));
        match (dividend.amount.raw, dividend.proportion.raw) {
            (Some(_), None) => Some(Dividend::cash(ex_date?, amount?)),
            (None, Some(_)) => Some(Dividend::proportional(ex_date?, proportion?)),
            (None, None) => self.reader.missing(dividend.amount.field),
            (Some(_), Some(_)) => self.reader.refuse(
                dividend.proportion,
                "a dividend has that or `amount`, so list two if both are paid",
            ),
        }
    }

    fn korn_rogers(&mut self, layers: &[&Fields]) -> Option<KornRogers> {
        let schedule: fields::KornRogers = self.reader.slots(layers);
        let first_ex_date = self.years(schedule.first_ex_date, Hour::Midnight);
        let (interval, growth) =
            (self.reader.number(schedule.interval), self.reader.number(schedule.growth));
        Some(KornRogers::new(first_ex_date?, interval?, growth?))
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
        let volatility = self.reader.fraction(model.volatility, PLAUSIBLE_RATE);
        let (volatility, correlation) = volatility.zip(self.reader.number(model.correlation))?;
        Some(if reverts? {
            RateModel::HullWhite { mean_reversion: mean_reversion?, volatility, correlation }
        } else {
            RateModel::LiuLiu { volatility, correlation }
        })
    }

    fn pricer(&mut self, request: &Request) -> Pricer {
        let mut pricer = Pricer::new()
            .days_per_year(self.clock.as_ref().map_or(365, |clock| clock.days_per_year));
        let place = self.reader.choice(request.method, fields::method_names());
        let method = place.and_then(|place| Method::ALL.get(place.checked_sub(1)?)).copied();
        let method_is_known = place.is_some() || request.method.raw.is_none();
        if let Some(method) = method {
            pricer = pricer.method(method);
        }
        if let Some(steps) = self.reader.number(request.steps) {
            if steps.fract() != 0.0 {
                self.reader.refuse::<()>(request.steps, "it must be a whole number");
            } else if method.is_some_and(|method| method.default_steps().is_some()) {
                pricer = pricer.steps(steps as u32);
            } else if method_is_known {
                let name = method.map_or(fields::AUTO, Method::name);
                let rule = format_args!(
                    "only the trees take steps, and {name} sizes itself. Leave it out, or choose binomial"
                );
                self.reader.refuse::<()>(request.steps, rule);
            }
        }
        if let Some(accuracy) = self.reader.keyword(request.accuracy, Accuracy::ALL) {
            pricer = pricer.accuracy(accuracy);
            if let Some(method) = method.filter(|method| method.tolerance(accuracy).is_none()) {
                let rule = format_args!(
                    "{method} promises no accuracy. Leave it out, or let the method be auto"
                );
                self.reader.refuse::<()>(request.accuracy, rule);
            }
        }
        pricer
    }

    /// Reads a nested object, each of whose fields may come from any layer.
    fn object<'a, T>(
        &mut self,
        slot: Slot,
        layers: &[&'a Fields<'a>],
        read: fn(&mut Self, &[&Fields]) -> Option<T>,
    ) -> Option<T> {
        slot.raw?;
        let mut objects = Vec::new();
        for raw in layers.iter().filter_map(|fields| fields.get(slot.field.name)) {
            let Raw::Object(fields) = raw else {
                let name = slot.field.name;
                let rule = format_args!(
                    "it must be an object, or in a query or a column dotted names such as {name}.…"
                );
                return self.reader.refuse(Slot { raw: Some(raw), ..slot }, rule);
            };
            objects.push(fields);
        }
        self.reader.parent = Some((slot.field.name, None));
        let value = read(self, &objects);
        self.reader.parent = None;
        value
    }

    /// Reads a list of objects, or text such as `0.26@2027-02-08|1%@2027-05-10`. For that form,
    /// `names` gives the fields that an item's value and time stand for.
    fn list<T>(
        &mut self,
        slot: Slot,
        count: Input,
        names: fn(&str) -> [&'static str; 2],
        read: fn(&mut Self, &Fields) -> Option<T>,
    ) -> Option<Vec<T>> {
        let name = slot.field.name;
        let (listed, written) = match slot.raw? {
            Raw::List(items) => (items.as_slice(), ""),
            Raw::Text(text) => (&[][..], text.as_ref()),
            _ => {
                let [value, time] = names("");
                let rule = format_args!(
                    "it must be a list, such as [{{\"{time}\": 0.5, \"{value}\": 0.05}}]"
                );
                return self.reader.refuse(slot, rule);
            }
        };
        let written = written
            .split(|c: char| c.is_whitespace() || c == '|' || c == ';')
            .filter(|item| !item.is_empty());
        let length = listed.len() + written.clone().count();
        if let Err(fault) = count.check(length as f64) {
            return self.reader.fault(fault.kind.into(), Some(name), fault.detail);
        }

        let mut values = Vec::with_capacity(length);
        for (index, item) in listed.iter().enumerate() {
            self.reader.parent = Some((name, Some(index)));
            values.extend(match item {
                Raw::Object(fields) => read(self, fields),
                _ => {
                    let [value, time] = names("");
                    let detail = format_args!("This item of `{name}` is {item}; it must be an object with `{time}` and `{value}`.");
                    self.reader.fault(FaultCode::InvalidValue, None, detail)
                }
            });
        }
        for (index, item) in written.enumerate() {
            self.reader.parent = Some((name, Some(index)));
            values.extend(match item.split_once('@') {
                Some((value, time)) => {
                    let mut fields = Fields::default();
                    for (name, text) in names(value).into_iter().zip([value, time]) {
                        fields.push(name, Raw::Text(text.into()));
                    }
                    read(self, &fields)
                }
                None => {
                    let detail = format_args!(
                        "This item of `{name}` is \"{}\"; write it as value@time with no spaces, such as 0.05@2027-02-08.",
                        shortened(item)
                    );
                    self.reader.fault(FaultCode::InvalidValue, None, detail)
                }
            });
        }
        self.reader.parent = None;
        (values.len() == length).then_some(values)
    }
}

fn dividend_from_text(value: &str) -> [&'static str; 2] {
    [if value.ends_with('%') { "proportion" } else { "amount" }, "ex_date"]
}

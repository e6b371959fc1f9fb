//! Every numeric result of an option, as a flat list with bounds.

use pricing_core::{Answer, Error, ErrorEstimates, ExDate, Method, Pricer, WarningKind};

use crate::case::Case;

/// The requests whose answers are checked.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Request {
    Price,
    Greeks,
    CriticalPrice,
    EarlyExercise,
}

#[derive(Debug, Clone, Copy)]
pub struct Number {
    pub name: &'static str,
    /// The dividend or the ex-date that it belongs to.
    pub index: usize,
    pub value: f64,
    /// Infinite if the answer gives none.
    pub bound: f64,
}

impl Number {
    /// The error that the table of promises allows at standard accuracy, in a result other than the price.
    pub fn allowed(&self, case: &Case) -> f64 {
        let scale = case.scale();
        let (relative, absolute) = match self.name {
            "delta" => (0.0, 5e-5),
            "gamma" => (3e-3, 1e-3 / scale),
            "dividend_delta" if self.index >= case.cash.len() => (0.0, 1e-3 * scale),
            "dividend_delta" | "probability" => (0.0, 1e-3),
            "vanna" | "charm" => (1e-2, 5e-3),
            "volga" => (1e-2, 3e-3 * scale),
            "critical_price" | "boundary" => (1e-3, 1e-4 * scale),
            _ => (2e-3, 3e-5 * scale),
        };
        relative * self.value.abs() + absolute
    }
}

pub struct Numbers {
    pub method: Method,
    pub numbers: Vec<Number>,
    /// The text of `accuracy_not_met`, if the answer has it.
    pub warning: Option<String>,
    /// The results that it names.
    pub flagged: Vec<&'static str>,
    /// The times of the boundary's points; each has a number named `boundary`.
    pub times: Vec<f64>,
}

impl Numbers {
    pub fn of(pricer: &Pricer, case: &Case, request: Request) -> Result<Self, Error> {
        let (contract, market) = case.build()?;
        let pricer = pricer.clone().error_estimates(true).second_order(true);
        let option = pricer.prepare(&contract, &market)?;
        Ok(match request {
            Request::Price => Self::read(option.price()?, |all, price, bounds| {
                all.add("price", 0, Some(price), bounds.price)
            }),
            Request::Greeks => Self::read(option.greeks()?, |all, greeks, bounds| {
                let second = greeks.second_order;
                for (name, value, bound) in [
                    ("delta", Some(greeks.delta), bounds.delta),
                    ("gamma", Some(greeks.gamma), bounds.gamma),
                    ("vega", Some(greeks.vega), bounds.vega),
                    ("rho", Some(greeks.rho), bounds.rho),
                    ("yield_rho", Some(greeks.yield_rho), bounds.yield_rho),
                    ("theta", Some(greeks.theta), bounds.theta),
                    ("rate_vega", greeks.rate_vega, bounds.rate_vega),
                    ("correlation_delta", greeks.correlation_delta, bounds.correlation_delta),
                    ("vanna", second.map(|second| second.vanna), bounds.vanna),
                    ("volga", second.map(|second| second.volga), bounds.volga),
                    ("charm", second.map(|second| second.charm), bounds.charm),
                ] {
                    all.add(name, 0, value, bound);
                }
                for (index, (value, bound)) in
                    greeks.dividend_delta.iter().zip(&bounds.dividend_delta).enumerate()
                {
                    all.add("dividend_delta", index, Some(*value), *bound);
                }
            }),
            Request::CriticalPrice => {
                Self::read(option.critical_price()?, |all, critical, bounds| {
                    let today =
                        critical.critical_price.filter(|_| critical.critical_time == Some(0.0));
                    all.add("critical_price", 0, today, bounds.critical_price);
                    // So that a missed region shows, a put that is not exercised today has an S* of zero.
                    if today.is_none() && case.option_type == pricing_core::OptionType::Put {
                        // A solver that gave up has found no region either, and says so.
                        let bound = (!all.flags("critical_price")).then_some(5e-5 * case.strike);
                        all.add("critical_price", 0, Some(0.0), bound);
                    }
                    for (index, (date, bounds)) in
                        critical.ex_dates.iter().zip(&bounds.ex_dates).enumerate()
                    {
                        all.add(
                            "critical_price",
                            1 + index,
                            date.critical_price_cum_dividend,
                            bounds.critical_price_cum_dividend,
                        );
                    }
                    for (index, (point, bound)) in
                        critical.boundary.iter().zip(&bounds.boundary).enumerate()
                    {
                        let is_call = case.option_type == pricing_core::OptionType::Call;
                        all.add(
                            "boundary",
                            index,
                            if is_call { point.lower } else { point.upper },
                            *bound,
                        );
                        all.times.push(point.time);
                    }
                })
            }
            Request::EarlyExercise => {
                Self::read(option.early_exercise()?, |all, exercise, bounds| {
                    let of_dates = exercise.ex_dates.iter().map(|date: &ExDate| date.probability);
                    for (index, value) in
                        std::iter::once(exercise.probability).chain(of_dates).enumerate()
                    {
                        all.add("probability", index, value, bounds.probability);
                    }
                })
            }
        })
    }

    fn read<T>(answer: Answer<T>, fill: impl FnOnce(&mut Self, T, &ErrorEstimates)) -> Self {
        let warning =
            answer.warnings.into_iter().find(|warning| warning.kind == WarningKind::AccuracyNotMet);
        let (warning, flagged) = warning.map(|each| (each.detail, each.results)).unzip();
        let flagged = flagged.unwrap_or_default();
        let mut all = Self {
            method: answer.method,
            numbers: Vec::new(),
            warning,
            flagged,
            times: Vec::new(),
        };
        fill(&mut all, answer.value, &answer.error_estimates.unwrap_or_default());
        all
    }

    fn add(&mut self, name: &'static str, index: usize, value: Option<f64>, bound: Option<f64>) {
        self.numbers.extend(value.map(|value| Number {
            name,
            index,
            value,
            bound: bound.unwrap_or(f64::INFINITY),
        }));
    }

    pub fn get(&self, name: &str, index: usize) -> Option<Number> {
        self.numbers.iter().find(|number| number.name == name && number.index == index).copied()
    }

    /// The index of the boundary's point at `time`.
    pub fn point_at(&self, time: f64) -> Option<usize> {
        self.times.iter().position(|own| (own - time).abs() <= 1e-12 * time)
    }

    /// Whether the answer says that this result may miss its promise.
    pub fn flags(&self, name: &str) -> bool {
        self.flagged.contains(&name)
    }
}

//! Every number in an answer under its name, with its error bound.

use pricing_core::{Answer, ErrorEstimates, ExDate, Pricer, WarningKind};

use crate::case::Case;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Route {
    Price,
    Greeks,
    CriticalPrice,
    EarlyExercise,
}

impl Route {
    pub const ALL: [Self; 4] =
        [Self::Price, Self::Greeks, Self::CriticalPrice, Self::EarlyExercise];
}

#[derive(Debug, Clone, Copy)]
pub struct Number {
    pub value: f64,
    pub bound: Option<f64>,
}

#[derive(Debug, Default)]
pub struct Results {
    /// A name that repeats over dates or times has that time after an `@`.
    pub numbers: Vec<(String, Number)>,
    /// The detail of `accuracy_not_met`.
    pub flagged: Option<String>,
}

impl Results {
    pub fn of(case: &Case, pricer: Pricer, route: Route) -> Self {
        let mut all = Self::default();
        let pricer = pricer.error_estimates(true).second_order(true);
        let asked = case.ask_with(pricer, |option| {
            match route {
                Route::Price => {
                    let (price, bounds) = all.open(option.price()?);
                    all.add("price", Some(price), bounds.price);
                }
                Route::Greeks => all.add_greeks(option.greeks()?),
                Route::CriticalPrice => {
                    let (critical, bounds) = all.open(option.critical_price()?);
                    for (point, bound) in critical.boundary.iter().zip(bounds.boundary) {
                        all.add(&format!("lower@{}", point.time), point.lower, bound);
                        all.add(&format!("upper@{}", point.time), point.upper, bound);
                    }
                }
                Route::EarlyExercise => {
                    let (exercise, bounds) = all.open(option.early_exercise()?);
                    all.add("european_price", Some(exercise.european_price), bounds.european_price);
                    all.add("probability", exercise.probability, bounds.probability);
                    all.add(
                        "hold_value",
                        exercise.next_ex_date.map(|d| d.hold_value),
                        bounds.hold_value,
                    );
                    all.add_ex_dates(&exercise.ex_dates, &bounds);
                }
            }
            Ok(())
        });
        asked.unwrap_or_else(|error| panic!("{error} {case:?}"));
        all
    }

    /// The numbers that both have.
    pub fn shared_with<'a>(
        &'a self,
        other: &'a Self,
    ) -> impl Iterator<Item = (&'a str, Number, Number)> {
        self.numbers.iter().filter_map(|(name, number)| {
            let (_, others) = other.numbers.iter().find(|(others, _)| others == name)?;
            Some((name.as_str(), *number, *others))
        })
    }

    fn open<T>(&mut self, answer: Answer<T>) -> (T, ErrorEstimates) {
        let flag = answer.warnings.into_iter().find(|w| w.kind == WarningKind::AccuracyNotMet);
        self.flagged = flag.map(|warning| warning.detail);
        (answer.value, *answer.error_estimates.unwrap_or_default())
    }

    fn add(&mut self, name: &str, value: Option<f64>, bound: Option<f64>) {
        self.numbers.extend(value.map(|value| (name.to_owned(), Number { value, bound })));
    }

    fn add_greeks(&mut self, answer: Answer<pricing_core::Greeks>) {
        let (greeks, bounds) = self.open(answer);
        let second = greeks.second_order.expect("second-order Greeks");
        for (name, value, bound) in [
            ("delta", greeks.delta, bounds.delta),
            ("gamma", greeks.gamma, bounds.gamma),
            ("vega", greeks.vega, bounds.vega),
            ("rho", greeks.rho, bounds.rho),
            ("yield_rho", greeks.yield_rho, bounds.yield_rho),
            ("theta", greeks.theta, bounds.theta),
            ("vanna", second.vanna, bounds.vanna),
            ("volga", second.volga, bounds.volga),
            ("charm", second.charm, bounds.charm),
        ] {
            self.add(name, Some(value), bound);
        }
        self.add("rate_vega", greeks.rate_vega, bounds.rate_vega);
        self.add("correlation_delta", greeks.correlation_delta, bounds.correlation_delta);
        for (index, (delta, bound)) in
            greeks.dividend_delta.iter().zip(bounds.dividend_delta).enumerate()
        {
            self.add(&format!("dividend_delta@{index}"), Some(*delta), bound);
        }
    }

    fn add_ex_dates(&mut self, dates: &[ExDate], bounds: &ErrorEstimates) {
        for (date, bounds) in dates.iter().zip(&bounds.ex_dates) {
            self.add(
                &format!("critical_price@{}", date.time),
                date.critical_price,
                bounds.critical_price,
            );
            self.add(&format!("probability@{}", date.time), date.probability, bounds.probability);
        }
    }
}

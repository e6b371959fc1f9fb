//! One option in plain numbers.

use pricing_core::{
    Accuracy, Answer, Contract, Curve, Dividend, DividendModel, Error, Event, FaultKind, Greeks,
    Market, Method, OptionType, Pricer, RateModel, SecondOrder, Style, Valuation, WarningKind,
};

#[derive(Debug, Clone)]
pub struct Case {
    pub option_type: OptionType,
    pub style: Style,
    pub spot: f64,
    pub strike: f64,
    pub expiry: f64,
    pub volatility: f64,
    /// The zero rate is `rate + slope · time`, on nodes a year apart.
    pub rate: f64,
    pub slope: f64,
    /// As (time, value) nodes. Unless empty, the first two replace `rate` and `volatility`.
    pub rates: Vec<(f64, f64)>,
    pub volatilities: Vec<(f64, f64)>,
    pub borrow: Vec<(f64, f64)>,
    /// As (time, move).
    pub events: Vec<(f64, f64)>,
    pub dividend_yield: f64,
    /// As (ex-date, size).
    pub cash: Vec<(f64, f64)>,
    pub proportions: Vec<(f64, f64)>,
    pub model: DividendModel,
    pub rate_model: Option<RateModel>,
    pub method: Option<Method>,
    pub steps: Option<u32>,
    pub accuracy: Accuracy,
}

impl Case {
    /// The put of Menkveld and Vorst's tables, with deterministic rates.
    pub fn put() -> Self {
        Self {
            option_type: OptionType::Put,
            style: Style::American,
            spot: 100.0,
            strike: 100.0,
            expiry: 1.0,
            volatility: 0.2,
            rate: 0.08,
            slope: 0.0,
            rates: Vec::new(),
            volatilities: Vec::new(),
            borrow: Vec::new(),
            events: Vec::new(),
            dividend_yield: 0.0,
            cash: Vec::new(),
            proportions: Vec::new(),
            model: DividendModel::Escrowed,
            rate_model: None,
            method: None,
            steps: None,
            accuracy: Accuracy::Standard,
        }
    }

    pub fn call() -> Self {
        Self { option_type: OptionType::Call, ..Self::put() }
    }

    pub fn with(&self, change: impl FnOnce(&mut Self)) -> Self {
        let mut changed = self.clone();
        change(&mut changed);
        changed
    }

    pub fn hull_white(&self, mean_reversion: f64, volatility: f64, correlation: f64) -> Self {
        let model = RateModel::HullWhite { mean_reversion, volatility, correlation };
        self.with(|case| case.rate_model = Some(model))
    }

    pub fn liu_liu(&self, volatility: f64, correlation: f64) -> Self {
        self.with(|case| case.rate_model = Some(RateModel::LiuLiu { volatility, correlation }))
    }

    pub fn by(&self, method: Method) -> Self {
        self.with(|case| case.method = Some(method))
    }

    pub fn steps(&self, steps: u32) -> Self {
        self.with(|case| case.steps = Some(steps))
    }

    pub fn at(&self, accuracy: Accuracy) -> Self {
        self.with(|case| case.accuracy = accuracy)
    }

    pub fn european(&self) -> Self {
        self.with(|case| case.style = Style::European)
    }

    /// One hundredth of the size against which errors are promised.
    pub fn unit(&self) -> f64 {
        self.spot.max(self.strike) / 100.0
    }

    pub fn curve(&self) -> Result<Curve, Error> {
        Curve::from_zero_rates(self.rate_nodes())
    }

    fn rate_nodes(&self) -> Vec<(f64, f64)> {
        let sloped = [1.0, 2.0, 3.0].map(|time| (time, self.rate + self.slope * time));
        if self.rates.is_empty() { sloped.to_vec() } else { self.rates.clone() }
    }

    /// The same with expiry, ex-dates and events `scale` times as far off.
    pub fn with_times_scaled(mut self, scale: f64) -> Self {
        self.expiry *= scale;
        self.dated().for_each(|(time, _)| *time *= scale);
        self
    }

    fn dated(&mut self) -> impl Iterator<Item = &mut (f64, f64)> {
        self.cash.iter_mut().chain(&mut self.proportions).chain(&mut self.events)
    }

    /// Moves valuation on by `years`, which pass no node. Each day keeps its forward rates and variance.
    pub fn move_calendar(&mut self, years: f64) {
        let moved = |nodes: &mut Vec<(f64, f64)>, power: f64| {
            let first = nodes.first().map_or(0.0, |node| node.1.powf(power));
            for (time, value) in nodes {
                let average = (value.powf(power) * *time - first * years) / (*time - years);
                (*time, *value) = (*time - years, average.powf(power.recip()));
            }
        };
        if self.slope != 0.0 {
            self.rates = self.rate_nodes();
        }
        moved(&mut self.rates, 1.0);
        moved(&mut self.borrow, 1.0);
        moved(&mut self.volatilities, 2.0);
        self.expiry -= years;
        self.dated().for_each(|(time, _)| *time -= years);
    }

    pub fn shift_volatility(&mut self, shift: f64) {
        self.volatility += shift;
        self.volatilities.iter_mut().for_each(|node| node.1 += shift);
    }

    pub fn ask_with<T>(
        &self,
        mut pricer: Pricer,
        question: impl FnOnce(&Valuation) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let contract = Contract::new(self.option_type, self.strike, self.expiry)?;
        let cash = self.cash.iter().map(|&(time, amount)| Dividend::cash(time, amount));
        let shares =
            self.proportions.iter().map(|&(time, part)| Dividend::proportional(time, part));
        let mut market = Market::builder(self.spot, self.volatility, self.curve()?)
            .dividend_yield(self.dividend_yield)
            .dividends(cash.chain(shares))
            .dividend_model(self.model);
        if !self.volatilities.is_empty() {
            market = market.volatility_curve(self.volatilities.clone());
        }
        if !self.borrow.is_empty() {
            market = market.borrow_curve(self.borrow.clone());
        }
        market = market.events(self.events.iter().map(|&(time, size)| Event::new(time, size)));
        if let Some(model) = self.rate_model {
            market = market.rate_model(model);
        }
        if let Some(method) = self.method {
            pricer = pricer.method(method);
        }
        if let Some(steps) = self.steps {
            pricer = pricer.steps(steps);
        }
        let (contract, market) = (contract.with_style(self.style), market.build()?);
        question(&pricer.accuracy(self.accuracy).prepare(&contract, &market)?)
    }

    pub fn ask<T>(
        &self,
        question: impl FnOnce(&Valuation) -> Result<T, Error>,
    ) -> Result<T, Error> {
        self.ask_with(Pricer::new(), question)
    }

    /// The value of an answer that must come, with its promise kept.
    pub fn get<T>(&self, question: impl FnOnce(&Valuation) -> Result<Answer<T>, Error>) -> T {
        let answer = self.ask(question).unwrap_or_else(|error| panic!("{error} {self:?}"));
        assert!(!warns(&answer, WarningKind::AccuracyNotMet), "{:?} {self:?}", answer.warnings);
        answer.value
    }

    pub fn price(&self) -> f64 {
        self.get(|option| option.price())
    }

    pub fn greeks(&self) -> Greeks {
        self.get(|option| option.greeks())
    }

    pub fn second_order(&self) -> SecondOrder {
        let answer = self.ask_with(Pricer::new().second_order(true), |option| option.greeks());
        let answer = answer.unwrap_or_else(|error| panic!("{error} {self:?}"));
        assert!(!warns(&answer, WarningKind::AccuracyNotMet), "{:?} {self:?}", answer.warnings);
        answer.value.second_order.unwrap()
    }

    /// The price and the error promised on it; `None` if the answer makes no promise.
    pub fn promised(&self) -> Option<(f64, f64)> {
        let answer = self.ask(|option| option.price()).unwrap_or_else(|e| panic!("{e} {self:?}"));
        let error = answer.method.tolerance(self.accuracy)? * self.unit();
        (!warns(&answer, WarningKind::AccuracyNotMet)).then_some((answer.value, error))
    }

    pub fn is_accepted(&self) -> bool {
        self.ask(|_| Ok(())).is_ok()
    }

    pub fn is_call(&self) -> bool {
        self.option_type == OptionType::Call
    }

    pub fn warns(&self, kind: WarningKind) -> bool {
        warns(&self.ask(|option| option.price()).unwrap(), kind)
    }

    /// The central difference of the price, where `bump` moves an input by its argument.
    pub fn slope(&self, step: f64, bump: impl Fn(&mut Self, f64)) -> f64 {
        let price = |step| self.with(|case| bump(case, step)).price();
        (price(step) - price(-step)) / (2.0 * step)
    }

    /// The difference of second order on the side of higher volatilities alone.
    pub fn vega_from_above(&self) -> f64 {
        let price = |shift| self.with(|case| case.shift_volatility(shift)).price();
        (4.0 * price(5e-3) - price(1e-2) - 3.0 * price(0.0)) / 1e-2
    }

    /// The Greeks that [`greeks_close`] compares, each from differences of the price.
    pub fn bumped_greeks(&self) -> Greeks {
        let mut greeks = self.greeks();
        greeks.delta = self.slope(0.05, |case, step| case.spot += step);
        greeks.vega = self.slope(1e-3, Self::shift_volatility);
        greeks.rho = self.slope(2e-4, |case, step| case.rate += step);
        greeks.yield_rho = self.slope(2e-4, |case, step| case.dividend_yield += step);
        greeks.theta = self.slope(2e-3 * self.expiry, Self::move_calendar);
        for (index, delta) in greeks.dividend_delta.iter_mut().enumerate() {
            *delta = match self.cash.is_empty() {
                true => self.slope(2e-4, |case, step| case.proportions[index].1 += step),
                false => self.slope(0.02, |case, step| case.cash[index].1 += step),
            };
        }
        greeks
    }
}

pub fn warns<T>(answer: &Answer<T>, kind: WarningKind) -> bool {
    answer.warnings.iter().any(|warning| warning.kind == kind)
}

/// Those that the refusal of a quote with several volatilities lists.
#[track_caller]
pub fn volatilities_that_fit(case: &Case, quote: f64) -> Vec<f64> {
    let error = case.ask(|option| option.implied_volatility(quote)).unwrap_err();
    let fault = &error.faults()[0];
    assert_eq!(fault.kind, FaultKind::VolatilityNotUnique, "{error}");
    fault.volatilities.clone()
}

#[track_caller]
pub fn close(got: f64, expected: f64, tolerance: f64, case: &Case) {
    let miss = (got - expected).abs();
    assert!(
        miss <= tolerance,
        "{got} is {miss:.1e} from {expected}, not {tolerance:.1e}: {case:?}"
    );
}

/// Each Greek but gamma within `relative` of its size, plus `absolute`.
#[track_caller]
pub fn greeks_close(got: &Greeks, expected: &Greeks, [relative, absolute]: [f64; 2], case: &Case) {
    let scalars = |greeks: &Greeks| [greeks.vega, greeks.rho, greeks.yield_rho, greeks.theta];
    for (got, expected) in scalars(got).into_iter().zip(scalars(expected)) {
        close(got, expected, relative * expected.abs() + absolute, case);
    }
    close(got.delta, expected.delta, absolute / 20.0, case);
    let per_unit = if case.cash.is_empty() { 10.0 } else { 0.1 };
    assert_eq!(got.dividend_delta.len(), expected.dividend_delta.len());
    for (got, expected) in got.dividend_delta.iter().zip(&expected.dividend_delta) {
        close(*got, *expected, relative * expected.abs() + absolute * per_unit, case);
    }
}

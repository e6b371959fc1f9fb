//! Turns any bytes into a request within the accepted ranges, their ends included, and prices it.

use std::time::Duration;

use pricing_core::{Accuracy, Input, Method};
use pricing_io::answer::Cell;
use pricing_io::{Answer, Endpoint, Fields, Job};
use serde_json::{Value, json};

use crate::checks::{NOW, answer, check_problem};

/// Costlier requests are passed over: they run the same code as their cheaper neighbours.
const MOST_COST: Duration = Duration::from_millis(30);

/// Any accepted request gets finite values, or a refusal with a reason, and a promised price is
/// within the bounds that rule out arbitrage.
pub fn pricing(bytes: &[u8]) {
    let mut dice = Dice(bytes.iter());
    let endpoint = dice.pick(&Endpoint::ALL);
    let request = dice.request(endpoint);
    let text = request.to_string();
    if std::env::var_os("SHOW_REQUEST").is_some() {
        eprintln!("POST /{} {text}", endpoint.name());
    }
    let fields = Fields::from_json(text.as_bytes()).expect("the request is JSON");
    if let Ok(job) = Job::read(endpoint, &[&fields], NOW).inspect_err(check_problem)
        && let Some(answer) = answer(&job, MOST_COST)
        && endpoint.columns().first() == Some(&"price")
    {
        check_bounds(&request, &answer);
    }
}

fn check_bounds(request: &Value, answer: &Answer) {
    let mut cells = Vec::new();
    answer.values.cells(|cell| cells.push(cell));
    let Cell::Number(price) = cells[0] else { panic!("no price for {request}") };
    assert!(price >= 0.0, "{price} for {request}");

    let method: Method = answer.context.method.parse().expect("a method's name");
    let mut warnings = answer.context.warnings.iter().map(|warning| warning.code);
    let Some(tolerance) = method.tolerance(Accuracy::Fast) else { return };
    if warnings.any(|code| matches!(code, "accuracy_not_met" | "not_arbitrage_free")) {
        return;
    }
    let number = |name: &str| request[name].as_f64().unwrap_or(0.0);
    let (spot, strike, expiry) = (number("spot"), number("strike"), number("expiry"));
    let slack = tolerance * spot.max(strike) / 100.0 + 1e-12 * price;
    let (intrinsic, carry) = match request["type"].as_str() {
        Some("call") if request["borrow"].is_array() => (spot - strike, None),
        Some("call") => (spot - strike, Some((spot, number("yield") + number("borrow")))),
        _ => (strike - spot, request["rate"].as_f64().map(|rate| (strike, rate))),
    };
    assert!(request["style"] == "european" || price >= intrinsic - slack, "{price} for {request}");
    // Under a rate model the rate can fall below zero, and then the strike is no bound.
    if let Some((most, rate)) = carry.filter(|_| request["rate_model"].is_null()) {
        assert!(price <= most * (-rate * expiry).exp().max(1.0) + slack, "{price} for {request}");
    }
}

/// Choices drawn from the fuzzer's bytes. Once they run out, each is the plainest.
struct Dice<'a>(std::slice::Iter<'a, u8>);

impl Dice<'_> {
    fn byte(&mut self) -> u8 {
        self.0.next().copied().unwrap_or(0)
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[usize::from(self.byte()) % choices.len()]
    }

    fn sometimes(&mut self, draw: impl FnOnce(&mut Self) -> Value) -> Value {
        if self.byte() % 4 == 3 { draw(self) } else { Value::Null }
    }

    /// Mostly near `usual`; otherwise equal to it, zero, tiny, anywhere in the range or at an end.
    fn number(&mut self, input: Input, usual: f64) -> f64 {
        let (least, most) = input.range().into_inner();
        let (kind, share) = (self.byte(), u16::from_be_bytes([self.byte(), self.byte()]));
        let share = f64::from(share) / f64::from(u16::MAX);
        let number = match kind % 16 {
            0 => usual,
            1 => 0.0,
            2 => least,
            3 => most,
            4 => least * (1.0 - share) + most * share,
            5 => usual * 1e-20_f64.powf(share),
            6 => usual * (1.0 - 1e-16_f64.powf(share)),
            7 => usual * 1e3_f64.powf(share),
            8 => -usual * share,
            _ => usual * 2.0 * share,
        };
        number.clamp(least, most)
    }

    fn request(&mut self, endpoint: Endpoint) -> Value {
        let (spot, expiry) = (self.number(Input::Spot, 100.0), self.number(Input::Expiry, 1.0));
        let mut request = json!({
            "type": self.pick(&["call", "put"]),
            "style": self.pick(&["american", "american", "american", "european"]),
            "spot": spot,
            "strike": self.number(Input::Strike, spot),
            "expiry": expiry,
            "volatility": self.number(Input::Volatility, 0.3),
            "rate": self.number(Input::Rate, 0.05),
            "yield": self.sometimes(|dice| dice.number(Input::Yield, 0.05).into()),
            "borrow": self.sometimes(|dice| dice.number(Input::Borrow, 0.05).into()),
            "drop_ratio": self.sometimes(|dice| dice.number(Input::DropRatio, 0.8).into()),
            "dividend_model": self.pick(&["escrowed", "spot"]),
            "rate_model": self.sometimes(Self::rate_model),
            "method": self.sometimes(|dice| dice.pick(Method::NAMES).into()),
            "korn_rogers": self.sometimes(|dice| json!({
                "first_ex_date": dice.number(Input::KornRogersFirstExDate, expiry / 2.0),
                "interval": dice.number(Input::KornRogersInterval, 0.25),
                "growth": dice.number(Input::KornRogersGrowth, 0.01),
            })),
        });
        let method = request["method"].as_str().and_then(|name| name.parse::<Method>().ok());
        if method.and_then(Method::default_steps).is_some() {
            request["steps"] = self.number(Input::Steps, 50.0).round().into();
        } else if method.is_none_or(|method| method.tolerance(Accuracy::Fast).is_some()) {
            request["accuracy"] = self.pick(Accuracy::NAMES).into();
        }
        if endpoint.takes_quote() {
            request["price"] = self.number(Input::Amount(0), spot / 10.0).into();
        }
        for (field, member, input, usual) in [
            ("rate", "rate", Input::Rate, 0.05),
            ("borrow", "rate", Input::Borrow, 0.02),
            ("volatility", "volatility", Input::Volatility, 0.3),
            ("events", "move", Input::RateVolatility, 0.05),
        ] {
            let node = |dice: &mut Self| json!({"time": dice.number(Input::CurveTime(0), expiry), member: dice.number(input, usual)});
            let list = self.sometimes(|dice| (0..=dice.byte() % 5).map(|_| node(dice)).collect());
            if !list.is_null() {
                request[field] = list;
            }
        }
        if endpoint.takes_quote() {
            request["volatility"] = Value::Null;
        }
        request["include"] = self.sometimes(|_| match endpoint {
            Endpoint::Greeks => json!(["error_estimates", "second_order"]),
            _ => json!(["error_estimates"]),
        });
        let dividends = self.pick(&[0, 1, 1, 2, 3, 5, 12, 40]);
        request["dividends"] = (0..dividends).map(|_| self.dividend(spot, expiry)).collect();
        request
    }

    fn dividend(&mut self, spot: f64, expiry: f64) -> Value {
        let usual = expiry * self.pick(&[0.5, 0.5, 0.5, 1.0]);
        let ex_date = self.number(Input::ExDate(0), usual);
        if self.byte() % 4 == 3 {
            json!({"ex_date": ex_date, "proportion": self.number(Input::Proportion(0), 0.02)})
        } else {
            json!({"ex_date": ex_date, "amount": self.number(Input::Amount(0), spot / 50.0)})
        }
    }

    fn rate_model(&mut self) -> Value {
        let name = self.pick(&["hull_white", "liu_liu"]);
        json!({
            "name": name,
            "mean_reversion": (name == "hull_white").then(|| self.number(Input::MeanReversion, 0.1)),
            "volatility": self.number(Input::RateVolatility, 0.01),
            "correlation": self.number(Input::Correlation, 0.5),
        })
    }
}

//! The requests that the spec shows. A test sends each one.

use serde_json::{Value, json};
use utoipa::openapi::example::{Example, ExampleBuilder};

/// The named examples for an endpoint that takes a volatility, or else a quoted price.
pub fn requests(quoted: bool) -> impl Iterator<Item = (&'static str, Example)> {
    let examples = [
        (
            "call_with_one_dividend",
            "Whaley's (1981) call: 12.1113, with a critical price of 123.582",
            (0.2, 12.1113),
            json!({"type": "call", "spot": 100, "strike": 100, "expiry": 2, "rate": 0.04,
                   "dividends": [{"ex_date": 1, "amount": 5}], "dividend_model": "escrowed"}),
        ),
        (
            "dated_put",
            "A put with dates, a zero curve and two dividends",
            (0.27, 11.5),
            json!({"id": "XYZ Jul 185 put", "type": "put", "spot": 187.4, "strike": 185,
                   "valuation_time": "2027-01-15T10:30:00-05:00", "expiry": "2027-07-16",
                   "rate": [{"time": 0.25, "rate": 0.043}, {"time": 1, "rate": 0.04}],
                   "dividends": [{"ex_date": "2027-02-08", "amount": 0.26}, {"ex_date": "2027-05-10", "amount": 0.27}]}),
        ),
        (
            "stochastic_dividends",
            "A call with one known dividend, then quarterly Korn–Rogers dividends",
            (0.25, 9.5),
            json!({"type": "call", "spot": 100, "strike": 100, "expiry": 1, "rate": 0.05,
                   "dividends": [{"ex_date": 0.2, "amount": 1.2}],
                   "korn_rogers": {"first_ex_date": 0.45, "interval": 0.25, "growth": 0.0}}),
        ),
        (
            "stochastic_rates",
            "A put under Hull–White rates",
            (0.2, 5.26),
            json!({"type": "put", "spot": 100, "strike": 100, "expiry": 1, "rate": 0.08,
                   "rate_model": {"name": "hull_white", "mean_reversion": 0.1, "volatility": 0.01, "correlation": -0.5}}),
        ),
    ];
    examples.into_iter().map(move |(name, summary, (volatility, price), mut request)| {
        let (field, value) = if quoted { ("price", price) } else { ("volatility", volatility) };
        request[field] = Value::from(value);
        (name, ExampleBuilder::new().summary(summary).value(Some(request)).build())
    })
}

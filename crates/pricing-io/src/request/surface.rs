//! The saved form of a surface. The comments on its fields are their OpenAPI descriptions.
//!
//! Users store it, so version 1 is read by every later release, and is never changed.

use std::sync::Arc;

use pricing_core::{Smile, Surface, SurfaceData};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::fields::DAY_COUNTS;
use super::times::{Clock, Hour, Moment};
use crate::refusal::shortened;

const VERSION: u32 = 1;
/// The days in a year, for each of [`DAY_COUNTS`].
const YEARS: [u16; 2] = [365, 360];

/// A chain's smiles, forwards and borrow costs, as `/chain` gives them. Keep it with the rest of that
/// answer's `market`. Its times are in years from its own `valuation_time`.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "the `surface` of an answer of /chain")]
#[schema(as = Surface)]
pub struct SavedSurface {
    #[schema(minimum = 1, maximum = 1)]
    version: u32,
    /// That of the fit: a date, or a timestamp with its offset.
    valuation_time: String,
    /// `act_365` or `act_360`.
    day_count: String,
    /// The share price at the fit.
    spot: f64,
    /// In time order.
    #[schema(inline, min_items = 1, max_items = 2000)]
    expiries: Vec<SavedSmile>,
    /// `[years, trading time]`, linear from `[0, 0]` through these. Without any it is calendar time.
    #[serde(default)]
    #[schema(max_items = 20000)]
    trading_time: Vec<[f64; 2]>,
    /// `[from, to]`, between which the quotes contradict the dividends given.
    #[serde(default)]
    #[schema(max_items = 2000)]
    doubtful_dividends: Vec<[f64; 2]>,
}

#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields, expecting = "an expiry of a surface")]
struct SavedSmile {
    expiry_years: f64,
    forward: f64,
    /// The flat borrow cost that gives the forward.
    borrow: f64,
    /// `borrow` without the lag in settlement, for advice on a put.
    fee: f64,
    /// `fee` as far as the quotes prove it, for advice on a call.
    proven_fee: f64,
    /// ln(strike / forward) at the knots, rising.
    #[schema(min_items = 1, max_items = 200)]
    log_moneyness: Vec<f64>,
    /// At each knot, without events. Its square is a natural cubic spline.
    #[schema(min_items = 1, max_items = 200)]
    volatility: Vec<f64>,
    /// Whether Black's prices, and not variances, are interpolated from the expiry before.
    #[serde(default)]
    mixes_prices: bool,
}

/// A surface, and the clock of its fit.
#[derive(Debug, PartialEq)]
pub struct DatedSurface {
    surface: Surface,
    valuation: Moment,
    days_per_year: u16,
}

/// A `surface` as it was sent, or what is wrong with it. Every row that it serves shares it.
pub type SentSurface = Arc<Result<DatedSurface, String>>;

impl SavedSurface {
    pub fn new(surface: &Surface, clock: &Clock) -> Self {
        let data = surface.data().clone();
        let pairs = |pairs: Vec<(f64, f64)>| pairs.into_iter().map(Into::into).collect();
        let expiries = data.smiles.into_iter().map(|smile| SavedSmile {
            expiry_years: smile.expiry,
            forward: smile.forward,
            borrow: smile.borrow,
            fee: smile.fee,
            proven_fee: smile.proven_fee,
            log_moneyness: smile.log_moneyness,
            volatility: smile.volatility,
            mixes_prices: smile.mixes_prices,
        });
        Self {
            version: VERSION,
            valuation_time: clock.valuation.to_string(),
            day_count: DAY_COUNTS[usize::from(clock.days_per_year == YEARS[1])].to_owned(),
            spot: data.spot,
            expiries: expiries.collect(),
            trading_time: pairs(data.trading_time),
            doubtful_dividends: pairs(data.doubtful_dividends),
        }
    }

    /// The version comes first, since a later one may have other fields.
    fn parse(json: &str) -> Result<Self, String> {
        #[derive(Deserialize)]
        #[serde(expecting = "the `surface` of an answer of /chain")]
        struct Versioned {
            version: u32,
        }
        let unreadable = |error: serde_json::Error| {
            let cause = error.to_string();
            let cause: String =
                cause.split(" at line ").next().unwrap_or("").chars().take(300).collect();
            format!(
                "The surface cannot be read: {cause}. Send it in a JSON body, as /chain gave it."
            )
        };
        match serde_json::from_str::<Versioned>(json).map_err(unreadable)?.version {
            VERSION => serde_json::from_str(json).map_err(unreadable),
            other => Err(format!(
                "The surface is of version {other}, and this release reads version {VERSION}. Upgrade, or fit the chain again."
            )),
        }
    }
}

impl DatedSurface {
    /// The error says what is wrong.
    pub fn read(json: &str) -> Result<Self, String> {
        let saved = SavedSurface::parse(json)?;
        let refusal = |name: &str, text: &str, rule: &str| {
            format!("The surface's `{name}` is \"{}\"; {rule}.", shortened(text))
        };
        let valuation = Moment::parse(&saved.valuation_time, None)
            .map_err(|rule| refusal("valuation_time", &saved.valuation_time, rule))?;
        let day_count = DAY_COUNTS.iter().position(|name| *name == saved.day_count);
        let day_count = day_count.ok_or_else(|| {
            refusal("day_count", &saved.day_count, "it must be act_365 or act_360")
        })?;
        let pairs = |pairs: Vec<[f64; 2]>| pairs.into_iter().map(Into::into).collect();
        let smiles = saved.expiries.into_iter().map(|smile| Smile {
            expiry: smile.expiry_years,
            forward: smile.forward,
            borrow: smile.borrow,
            fee: smile.fee,
            proven_fee: smile.proven_fee,
            log_moneyness: smile.log_moneyness,
            volatility: smile.volatility,
            mixes_prices: smile.mixes_prices,
        });
        let data = SurfaceData {
            spot: saved.spot,
            smiles: smiles.collect(),
            trading_time: pairs(saved.trading_time),
            doubtful_dividends: pairs(saved.doubtful_dividends),
        };
        let surface = Surface::new(data).map_err(|error| error.to_string())?;
        Ok(Self { surface, valuation, days_per_year: YEARS[day_count] })
    }

    /// The surface as it is seen at this clock's valuation. Beside a timestamp, a date means its close.
    pub fn at(&self, clock: &Clock) -> Result<Surface, String> {
        let (fitted, now, year) = (self.valuation, clock.valuation, self.days_per_year);
        if clock.days_per_year != year {
            return Err(format!(
                "The surface counts {year} days to the year, so `day_count` must be act_{year}."
            ));
        }
        let age = match now {
            _ if now == fitted => Some(0.0),
            Moment::Instant(_) => clock.years_to(fitted, Hour::Close).map(|years| -years),
            Moment::Date(_) => {
                Clock { valuation: fitted, ..clock.clone() }.years_to(now, Hour::Close)
            }
        };
        let last = self.surface.data().smiles.last().map_or(0.0, |smile| smile.expiry);
        match age {
            // A spot from earlier on the day of the fit is no reason to refuse it.
            Some(age) if age <= -f64::from(year).recip() => Err(format!(
                "The surface was fitted at {fitted}, after valuation at {now}. Send one from then or before."
            )),
            Some(age) if age <= last => Ok(self.surface.later(age)),
            _ => Err(format!(
                "The surface was fitted at {fitted}, and all its expiries have passed by {now}. Set `valuation_time`, or fit the chain again."
            )),
        }
    }
}

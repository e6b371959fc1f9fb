//! A row whose reading is in doubt fails, and its fault names the parameter that settles it.

use super::Reading;
use crate::refusal::{FaultCode, shortened};
use crate::request::raw::Shown;
use crate::request::times::{Hour, Moment};
use crate::request::{Doubts, Projection};
use crate::warning::Warning;

/// A strike this many times its spot, or this many times below it, has the wrong scale.
const FARTHEST_STRIKE: f64 = 100.0;
/// An ex-date can be this many days later than a year's others suggest.
const LATE_DIVIDEND_DAYS: f64 = 15.0;

impl<'a> Reading<'a> {
    /// Takes on the doubts of the row whose fields are the first layer. Call it before anything is read.
    pub fn heed(&mut self, doubts: &'a Doubts<'a>) {
        self.reader.faults.extend_from_slice(&doubts.faults);
        self.reader.warnings.extend_from_slice(&doubts.warnings);
        self.doubts = Some(doubts);
    }

    /// Those that bear on the market, once it has been read.
    pub(super) fn settle_doubts(&mut self) {
        self.refuse_scaled_strike();
        let Some(doubts) = self.doubts else { return };
        let request = &self.request;
        if let Some(why) = doubts.unclear_date.as_ref().filter(|_| self.dated)
            && request.valuation_time.raw.is_none()
        {
            let detail = format_args!(
                "{why} Add valuation_time to the query: the time of the file's prices, or `now`."
            );
            self.reader.fault::<()>(FaultCode::MissingField, Some("valuation_time"), detail);
        }
        if let Some(fault) = doubts.unclear_spot.as_ref().filter(|_| request.spot.raw.is_none()) {
            self.reader.faults.retain(|missing| missing.pointer != fault.pointer);
            self.reader.faults.push(fault.clone());
        }
        let has_dividends = request.dividends.raw.or(request.dividend_yield.raw).is_some();
        if let Some(share) = doubts.unclear_dividend.filter(|_| !has_dividends) {
            let detail = format_args!(
                "The file shows that {} pays dividends, but not both an amount and an ex-date. Give \
                 `dividends` or `yield`, which may be 0.",
                shortened(share)
            );
            self.reader.fault::<()>(FaultCode::MissingField, Some("dividends"), detail);
        }
        if let Some(projection) = doubts.projection {
            self.check_projection(projection);
        }
    }

    fn refuse_scaled_strike(&mut self) {
        let (Some((strike, of_symbol)), spot) = (self.unsure_strike, self.spot.quoted) else {
            return;
        };
        let is_far =
            strike > spot * FARTHEST_STRIKE || (of_symbol && strike * FARTHEST_STRIKE < spot);
        if spot == 0.0 || !is_far {
            return;
        }
        let advice = match self.doubts.is_some_and(|doubts| doubts.strike_is_settled.is_some()) {
            true => {
                "Add strike_scale=1000 to the query if the strikes are in thousandths, or strike_scale=1 if they are right."
            }
            false => {
                "Eight digits in a symbol are thousandths: 00085000 is 85. If the strike is right, send it as `strike` too."
            }
        };
        let detail =
            format_args!("The strike is {} and the spot {}. {advice}", Shown(strike), Shown(spot));
        self.reader.fault::<()>(FaultCode::InvalidValue, Some("strike"), detail);
    }

    fn check_projection(&mut self, Projection { amount, ex_date, next, months }: Projection) {
        let Some(clock) = &self.clock else { return };
        let Some(years) = clock.years_to(Moment::Date(next), Hour::CutOff) else { return };
        let amount = Shown(amount);
        if years * f64::from(clock.days_per_year) < -LATE_DIVIDEND_DAYS {
            let detail = format_args!(
                "The file's last dividend went ex on {ex_date}, too long ago to be paid every {months} \
                 months. Give `dividends` or `yield`, which may be 0."
            );
            self.reader.fault::<()>(FaultCode::MissingField, Some("dividends"), detail);
        } else if self.expiry.is_none_or(|expiry| years <= expiry) {
            let detail = format!(
                "The file's dividend of {amount} on {ex_date} was taken to repeat every {months} months. To \
                 use a schedule of your own, give `dividends`."
            );
            self.reader.warn(Warning::DIVIDENDS_PROJECTED, detail);
        }
    }
}

//! The target that reads a saved surface.

use pricing_core::Input;
use pricing_io::request::surface::{DatedSurface, SavedSurface};
use pricing_io::request::{Calendar, Clock, Moment};

/// A surface that is accepted gives a volatility and a borrow cost in range everywhere, and is the
/// same once it is saved and read again.
pub fn surface(bytes: &[u8]) {
    let Ok(dated) = DatedSurface::read(&String::from_utf8_lossy(bytes)) else { return };
    for valuation in ["2027-01-15T21:00:00Z", "2027-01-15T15:00:00Z", "2027-02-01"] {
        let valuation = Moment::parse(valuation, None).unwrap();
        let clock = Clock { valuation, zone: None, calendar: Calendar::Us, days_per_year: 365 };
        let Ok(surface) = dated.at(&clock) else { continue };
        for expiry in [0.0, 1e-9, 0.05, 0.5, 1.0, 50.0] {
            let borrow = surface.borrow(expiry);
            assert!((-0.5 - 1e-9..=5.0 + 1e-9).contains(&borrow), "{borrow}");
            for strike in [1e-8, 90.0, 100.0, 1e12] {
                Input::Volatility.check(surface.volatility(strike, expiry)).unwrap();
            }
        }
        let saved = serde_json::to_string(&SavedSurface::new(&surface, &clock)).unwrap();
        assert_eq!(DatedSurface::read(&saved).unwrap().at(&clock).unwrap().data(), surface.data());
    }
}

//! The spots that the shares' own lines give. A ticker has one in each currency and on each date.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};

/// Lines of one share from different accounts are priced moments apart, and within this fraction.
const SAME_PRICE: f64 = 0.01;
const ANY: &str = "*";
const DATE_LENGTH: usize = "2027-07-16".len();

/// Where a line's price holds. What the line does not say is empty.
#[derive(Clone, Copy)]
pub struct Place<'a> {
    /// The key of the ticker.
    pub share: &'a str,
    pub currency: &'a str,
    /// As the API takes it.
    pub time: &'a str,
}

impl Place<'_> {
    fn day(&self) -> &str {
        self.time.get(..DATE_LENGTH).unwrap_or_default()
    }

    fn key(&self, currency: &str, time: &str) -> u64 {
        let mut hasher = DefaultHasher::new();
        (self.share, currency, time).hash(&mut hasher);
        hasher.finish()
    }
}

/// The least and the greatest price at each place, so that no spot depends on the order of the lines.
#[derive(Default)]
pub struct Spots(HashMap<u64, [f64; 2]>);

impl Spots {
    pub fn add(&mut self, place: Place, spot: f64) {
        for currency in [place.currency, ANY] {
            for time in [place.time, place.day(), ANY] {
                let [least, greatest] =
                    self.0.entry(place.key(currency, time)).or_insert([spot; 2]);
                (*least, *greatest) = (least.min(spot), greatest.max(spot));
            }
        }
    }

    /// `None` if no line gives one, and an error with two of their prices if they disagree.
    pub fn get(&self, place: Place) -> Option<Result<f64, [f64; 2]>> {
        let currencies =
            if place.currency.is_empty() { ["", "USD", ANY] } else { [place.currency, "", ""] };
        let times =
            if place.time.is_empty() { ["", ANY, ANY] } else { [place.time, place.day(), ""] };
        let mut keys =
            currencies.iter().flat_map(|currency| times.map(|time| place.key(currency, time)));
        let [least, greatest] = *keys.find_map(|key| self.0.get(&key))?;
        Some(if greatest - least <= SAME_PRICE * least {
            Ok(0.5 * (least + greatest))
        } else {
            Err([least, greatest])
        })
    }
}

//! A spot among the defaults, which can be that of only one share.

use super::{Rows, Source};
use crate::refusal::{Fault, FaultCode, shortened};
use crate::table::key;

/// The shares whose options would take it: all that matters is whether there are two.
#[derive(Clone, Default, PartialEq)]
pub struct DefaultSpot {
    shares: Vec<String>,
}

impl Rows {
    /// `has_own` says whether a share has a spot by its name, which comes before the default.
    pub fn default_spot(&self, has_own: impl Fn(&str) -> bool) -> DefaultSpot {
        let mut shares: Vec<String> = Vec::new();
        let mut is_second = |share: &str| {
            if !has_own(share) && shares.iter().all(|known| key(known) != key(share)) {
                shares.push(share.to_owned());
            }
            shares.len() == 2
        };
        if self.defaults.get("spot").is_some() || self.settings.gives("spot") {
            match &self.source {
                Source::Json(document) => document.shares_without_spot().any(|it| is_second(&it)),
                Source::Sheet(sheet) => sheet.shares_without_spot().any(is_second),
            };
        }
        DefaultSpot { shares }
    }
}

impl DefaultSpot {
    /// Whether it is clearly that of this share.
    pub fn is_of(&self, share: &str) -> bool {
        matches!(&self.shares[..], [only] if key(only) == key(share))
    }

    /// The fault of a row that would take it, if another share's would too.
    pub fn fault(&self, share: Option<&str>) -> Option<Fault> {
        let (one, other) = match (&self.shares[..], share) {
            ([one, other], _) => (one.as_str(), other.as_str()),
            ([one], Some(share)) if !self.is_of(share) => (one.as_str(), share),
            _ => return None,
        };
        let detail = format!(
            "One default `spot` cannot serve both {} and {}. Leave it out if the file has each share's price. \
             Otherwise give each row its own, or each underlying of a portfolio.",
            shortened(one),
            shortened(other)
        );
        Some(Fault::new(FaultCode::InvalidValue, "/spot", detail))
    }
}

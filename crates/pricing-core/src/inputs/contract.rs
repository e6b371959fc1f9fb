//! The terms of an option.

use crate::error::Faults;
use crate::keyword::keywords;
use crate::{Error, Input};

keywords! {
    /// The right that the option gives.
    pub enum OptionType {
        /// To buy the share at the strike.
        Call = "call",
        /// To sell the share at the strike.
        Put = "put",
    }
}

keywords! {
    /// When the option can be exercised.
    #[derive(Default)]
    #[non_exhaustive]
    pub enum Style {
        /// At any time up to expiry.
        #[default]
        American = "american",
        /// At expiry only.
        European = "european",
    }
}

/// The terms of an option on one share.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Contract {
    pub(crate) option_type: OptionType,
    pub(crate) style: Style,
    pub(crate) strike: f64,
    pub(crate) expiry: f64,
}

impl Contract {
    /// An American option that expires `expiry` years from valuation.
    ///
    /// # Errors
    /// The strike or the expiry is outside its [`Input::range`].
    pub fn new(option_type: OptionType, strike: f64, expiry: f64) -> Result<Self, Error> {
        let mut faults = Faults::default();
        faults.check(Input::Strike, strike);
        faults.check(Input::Expiry, expiry);
        faults.finish()?;
        // `abs` turns −0 into 0.
        Ok(Self { option_type, style: Style::American, strike, expiry: expiry.abs() })
    }

    /// The same terms with another exercise style.
    #[must_use]
    pub fn with_style(self, style: Style) -> Self {
        Self { style, ..self }
    }

    /// Call or put.
    pub fn option_type(&self) -> OptionType {
        self.option_type
    }

    /// American or European.
    pub fn style(&self) -> Style {
        self.style
    }

    /// The price paid or received on exercise.
    pub fn strike(&self) -> f64 {
        self.strike
    }

    /// Years from valuation to expiry.
    pub fn expiry(&self) -> f64 {
        self.expiry
    }
}

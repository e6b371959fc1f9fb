//! The results that an engine can give, and sets of them.

use std::ops::{BitAnd, BitOr, Sub};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Quantity {
    Price,
    Delta,
    Gamma,
    /// The derivative of gamma in the spot, from which the pricing equation gives charm.
    Speed,
    /// Any measure of the spot's distance from today's exercise boundary, positive where the option
    /// is held. An engine can leave it out if the boundary is far off.
    Clearance,
    Vega,
    Theta,
    Rho,
    YieldRho,
    RateVega,
    CorrelationDelta,
    Vanna,
    Volga,
    Charm,
    /// Lists, of the derivatives in each ex-date's [`cash` and `keep`](crate::problem::Payout).
    CashDelta,
    KeepDelta,
    /// A list: the probability of any early exercise, and then of exercise at each ex-date.
    Probability,
    /// In a [`Policy`](super::Policy): the bands at the ex-dates, and those at other times.
    CriticalPrice,
    Boundary,
}

use Quantity::*;

impl Quantity {
    const ALL: [Self; Boundary as usize + 1] = [
        Price,
        Delta,
        Gamma,
        Speed,
        Clearance,
        Vega,
        Theta,
        Rho,
        YieldRho,
        RateVega,
        CorrelationDelta,
        Vanna,
        Volga,
        Charm,
        CashDelta,
        KeepDelta,
        Probability,
        CriticalPrice,
        Boundary,
    ];
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Quantities(u32);

impl Quantities {
    pub const PRICE: Self = Self::of(&[Price]);
    /// The sensitivities to the rates and the dividends.
    pub const RHOS: Self = Self::of(&[Rho, YieldRho, CashDelta, KeepDelta]);
    /// Those and vega: what one adjoint pass gives.
    pub const RISKS: Self = Self(Self::RHOS.0 | Self::of(&[Vega]).0);
    pub const SECOND_ORDER: Self = Self::of(&[Vanna, Volga, Charm]);
    pub const POLICY: Self = Self::of(&[CriticalPrice, Boundary]);

    pub const fn of(quantities: &[Quantity]) -> Self {
        match quantities {
            [] => Self(0),
            [first, rest @ ..] => Self(1 << *first as u32 | Self::of(rest).0),
        }
    }

    pub fn has(self, quantity: Quantity) -> bool {
        self.0 >> quantity as u32 & 1 == 1
    }

    pub fn has_any(self, others: Self) -> bool {
        !(self & others).is_empty()
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn iter(self) -> impl Iterator<Item = Quantity> {
        let rests = std::iter::successors(Some(self.0), |bits| Some(bits & bits.wrapping_sub(1)));
        rests.map_while(|bits| Quantity::ALL.get(bits.trailing_zeros() as usize).copied())
    }
}

impl From<Quantity> for Quantities {
    fn from(quantity: Quantity) -> Self {
        Self(1 << quantity as u32)
    }
}

impl FromIterator<Quantity> for Quantities {
    fn from_iter<I: IntoIterator<Item = Quantity>>(quantities: I) -> Self {
        quantities.into_iter().fold(Self::default(), |set, quantity| set | quantity)
    }
}

impl<T: Into<Self>> BitOr<T> for Quantities {
    type Output = Self;

    fn bitor(self, other: T) -> Self {
        Self(self.0 | other.into().0)
    }
}

impl<T: Into<Self>> Sub<T> for Quantities {
    type Output = Self;

    fn sub(self, other: T) -> Self {
        Self(self.0 & !other.into().0)
    }
}

impl BitAnd for Quantities {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

//! The surface, and the fields that go with it.

use pricing_core::MarketBuilder;

use super::Reading;
use crate::refusal::FaultCode;
use crate::request::fields::{Route, Slot};
use crate::request::raw::Raw;

impl Reading<'_> {
    /// Whether there is a surface, and no volatility that beats it. In a book only a position's own does.
    #[inline]
    pub fn surface_gives_volatility(&self) -> bool {
        let volatility = self.request.volatility;
        self.request.surface.raw.is_some()
            && match self.reader.route {
                Route::Pricing => !self.beats_surface(volatility),
                Route::Portfolio => volatility.raw.is_none() || volatility.layer > 0,
                Route::ImpliedVolatility | Route::Chain => false,
            }
    }

    /// A field beats the surface beside it and any beneath it.
    pub(super) fn beats_surface(&self, slot: Slot) -> bool {
        let surface = self.request.surface;
        slot.raw.is_some() && (surface.raw.is_none() || slot.layer <= surface.layer)
    }

    /// Puts the market on its surface, if it has one. A chain's fit replaces that, so there it is only checked.
    #[inline]
    pub(super) fn on_surface(&mut self, market: MarketBuilder) -> Option<MarketBuilder> {
        let slot = self.request.surface;
        let sent = match slot.raw {
            None => return Some(market),
            Some(Raw::Surface(sent)) => sent.as_ref().as_ref().map_err(String::clone),
            Some(_) => {
                return self
                    .reader
                    .refuse(slot, "it must be the object that /chain gave, in a JSON body");
            }
        };
        self.dated = true;
        let surface = match sent {
            Ok(_) if self.reader.route == Route::Chain => return Some(market),
            Ok(sent) => sent.at(self.clock.as_ref()?),
            Err(detail) => Err(detail),
        };
        match surface {
            Ok(surface) => Some(market.surface(surface)),
            Err(detail) => self.reader.fault(FaultCode::InvalidValue, Some("surface"), detail),
        }
    }

    /// The delta that picks the strike, unless a strike in a layer above gives that.
    pub(super) fn strike_delta(&mut self, symbol: Option<Slot>) -> Option<f64> {
        let slot = self.request.strike_delta;
        let delta = self.reader.number(slot)?;
        let strikes = symbol.into_iter().chain([self.request.strike]).filter(|it| it.raw.is_some());
        match strikes.map(|strike| strike.layer).min() {
            Some(layer) if layer < slot.layer => None,
            Some(layer) if layer == slot.layer => self
                .reader
                .refuse(slot, "it stands in place of the strike, so give one or the other"),
            _ if self.request.deliverable.raw.is_some() => {
                self.reader.refuse(slot, "an adjusted contract needs its `strike`")
            }
            _ => Some(delta),
        }
    }
}

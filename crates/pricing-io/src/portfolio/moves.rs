//! A scenario's moves, as a list and a sheet both have them.

use pricing_core::Input;
use pricing_core::portfolio::{MAX_UNDERLYING_SCENARIOS, Moves, Scenario};

use crate::listed::Context;
use crate::{Code, Refusal};

/// The moves that a scenario in a list has for all underlyings, or for one.
pub const MOVES: [(&str, Input, &str); 4] = [
    (
        "spot",
        Input::SpotMove(0),
        "The relative move in the spot. One for all underlyings is multiplied by each one's beta.",
    ),
    ("volatility", Input::VolatilityMove(0), "What is added to the volatility, down to zero."),
    ("rate", Input::RateMove(0), "What is added to every zero rate."),
    (
        "dividends",
        Input::DividendMove(0),
        "The relative move in the cash dividends, with the spot unchanged.",
    ),
];

/// What one underlying's moves in one scenario take in memory.
const BYTES_PER_MOVE: usize = 200;

/// Counts one more underlying's own moves, before they are held.
pub fn count_move(count: &mut usize, context: &Context) -> Result<(), Refusal> {
    const AT_ONCE: usize = 1024;
    *count += 1;
    if *count > MAX_UNDERLYING_SCENARIOS {
        let detail =
            format!("The scenarios move over {MAX_UNDERLYING_SCENARIOS} underlyings between them.");
        return Err(Refusal::new(Code::TooLarge, detail));
    }
    if *count % AT_ONCE == 1 { (context.claim)(AT_ONCE * BYTES_PER_MOVE) } else { Ok(()) }
}

pub fn moves_of([spot, volatility, rate, dividends]: [Option<f64>; 4]) -> Moves {
    let mut moves = Moves::default();
    (moves.spot, moves.volatility, moves.rate, moves.dividends) =
        (spot, volatility, rate, dividends);
    moves
}

pub fn set_common(scenario: &mut Scenario, moves: [Option<f64>; 4]) {
    [scenario.spot, scenario.volatility, scenario.rate, scenario.dividends] =
        moves.map(Option::unwrap_or_default);
}

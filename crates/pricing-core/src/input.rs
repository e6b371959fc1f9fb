//! The name of every input. `inputs/ranges.rs` has the values that each accepts.

/// An input that a [`Fault`](crate::Fault) can point at. An index counts the list as it was given.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Input {
    /// The share price.
    Spot,
    /// The strike.
    Strike,
    /// The time to expiry.
    Expiry,
    /// The share's volatility.
    Volatility,
    /// The flat rate, or the curve as a whole.
    Rate,
    /// The number of curve nodes.
    CurveNodes,
    /// The time of a curve node.
    CurveTime(usize),
    /// The zero rate of a curve node.
    CurveRate(usize),
    /// The continuous dividend yield.
    Yield,
    /// The stock borrow cost.
    Borrow,
    /// The dividends as a whole; as a number, their count.
    Dividends,
    /// The ex-date of a dividend.
    ExDate(usize),
    /// The amount of a cash dividend.
    Amount(usize),
    /// The size of a proportional dividend.
    Proportion(usize),
    /// The share of a cash dividend by which the price falls.
    DropRatio,
    /// The first Korn–Rogers ex-date.
    KornRogersFirstExDate,
    /// The years between Korn–Rogers ex-dates.
    KornRogersInterval,
    /// The growth rate of Korn–Rogers dividends.
    KornRogersGrowth,
    /// The rate model as a whole.
    RateModel,
    /// The rate model's mean reversion.
    MeanReversion,
    /// The rate model's volatility.
    RateVolatility,
    /// The correlation between the share and the rate model's factor.
    Correlation,
    /// The method.
    Method,
    /// The steps of a tree.
    Steps,
    /// The quote from which a volatility is implied.
    Price,
    /// The number of nodes of the volatility curve.
    VolatilityNodes,
    /// The time of a node of the volatility curve.
    VolatilityTime(usize),
    /// The implied volatility of a node of the volatility curve.
    VolatilityValue(usize),
    /// The number of nodes of the yield's curve.
    YieldNodes,
    /// The time of a node of the yield's curve.
    YieldTime(usize),
    /// The average yield up to a node of its curve.
    YieldRate(usize),
    /// The number of nodes of the borrow cost's curve.
    BorrowNodes,
    /// The time of a node of the borrow cost's curve.
    BorrowTime(usize),
    /// The average borrow cost up to a node of its curve.
    BorrowRate(usize),
    /// The events as a whole; as a number, their count.
    Events,
    /// The time of an event.
    EventTime(usize),
    /// The standard deviation of an event's move.
    EventMove(usize),
    /// The surface as a whole.
    Surface,
    /// How a surface's volatilities follow the spot.
    SkewStickiness,
    /// The delta that picks a strike.
    StrikeDelta,
    /// A chain's quotes as a whole.
    Quotes,
    /// What an option can be sold for.
    Bid,
    /// What an option can be bought for.
    Ask,
    /// The size of a position.
    Quantity,
    /// The shares per unit of a position's quantity.
    Multiplier,
    /// The scenarios as a whole; as a number, their count.
    Scenarios,
    /// A scenario's relative move in the spot.
    SpotMove(usize),
    /// What a scenario adds to the volatility.
    VolatilityMove(usize),
    /// The days that pass in a scenario.
    Days(usize),
    /// The number of scenarios in a list.
    ScenarioList,
    /// What a scenario adds to the rates.
    RateMove(usize),
    /// A scenario's relative move in the cash dividends.
    DividendMove(usize),
    /// What a scenario's common move in the spot is multiplied by.
    Beta,
    /// The level of a value at risk.
    Level,
    /// The shares that an adjusted contract delivers.
    DeliveredShares,
    /// The cash that it delivers.
    DeliveredCash,
}

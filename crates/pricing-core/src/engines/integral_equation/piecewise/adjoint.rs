//! Every sensitivity and the probabilities of exercise, from one adjoint pass forward in time.
//!
//! In each period the price is a weighted sum of the values at its start. To hold the boundary fixed
//! while an input moves, the pass adds the value-matching equations with Lagrange multipliers λ, which
//! solve the transposed Newton system. λ is then the discounted probability of exercise at each node,
//! and the start's weights less λ, diffused to the period's end, are the density of the paths that
//! survive. That density weights the values at the next period's start.
//!
//! The cost is that of about one price, however many dividends there are.

use super::collocation::{Equation, interpolated};
use super::digital::{Black, Digital, Parts, Points, Values};
use super::drop::Drop;
use super::induction::Induction;
use super::model::{Line, Payoff, Span, Totals};
use super::panel::{MAX_TERMS, Window};
use super::period::Period;
use super::piece::{Boundary, Piece, gains};
use crate::math::linear::{solve, transposed};
use crate::math::vector::{self as v, LANES, Lanes, Simd, SimdBase, SimdFloat, Vector, vectorized};
use crate::problem::Problem;
use crate::solution::Quantity::*;
use crate::solution::{Quantities, Solution};

/// Derivatives of the price, in units of the strike, with the quoted spot fixed.
#[derive(Debug, Clone, Default)]
struct Sensitivities {
    pub vega: f64,
    pub rho: f64,
    pub yield_rho: f64,
    /// In each date's cash and in the part of the share that it keeps.
    pub dates: Vec<(f64, f64)>,
    /// The risk-neutral probabilities of exercise at each ex-date, and at all other times before expiry.
    pub at_dates: Vec<f64>,
    pub between_dates: f64,
}

/// Eight states of one period, with the price's derivative in the value at each.
struct Sources {
    log_forward: Lanes,
    variance: Lanes,
    weight: Lanes,
}

/// Eight states at the end of a period, with the price's derivative in the value at each, and the value of
/// holding after the drop if the induction has kept it.
type Weighted<'a> = (Lanes, Lanes, Option<&'a Values<Lanes>>);

/// The derivatives in one period's parameters.
#[derive(Default)]
struct Sums {
    vega: f64,
    rho: f64,
    yield_rho: f64,
    escrow: f64,
}

impl Sums {
    /// Adds the derivatives of Σ weight·payoff, given those in the payoff's a and b.
    fn add_payoff(&mut self, payoff: Payoff, elapsed: Totals, to_a: f64, to_b: f64) {
        let (to_cash, to_share) = payoff.ordered(to_a, to_b);
        let share = elapsed.dividend_yield.exp();
        self.rho += to_cash * elapsed.rate.exp() * elapsed.time;
        self.yield_rho += (to_share - to_cash * payoff.escrow) * share * elapsed.time;
        self.escrow -= to_cash * share;
    }

    /// The same for the gain from exercise at eight fractions of a span.
    #[inline(always)]
    fn add_gains<S: Simd>(
        &mut self,
        payoff: Payoff,
        span: &Span,
        fraction: Vector<S>,
        to: [Vector<S>; 2],
    ) {
        let ((to_cash, to_share), Span { before, own }) = (payoff.ordered(to[0], to[1]), span);
        let time = fraction.mul_add(own.time, before.time);
        let cash = v::quick_exp(fraction.mul_add(own.rate, before.rate));
        let share = v::quick_exp(fraction.mul_add(own.dividend_yield, before.dividend_yield));
        let net = (to_share - to_cash * payoff.escrow) * share;
        self.rho += (to_cash * cash * time.mul_add(own.rate, own.time)).reduce_sum();
        self.yield_rho += (net * time.mul_add(own.dividend_yield, own.time)).reduce_sum();
        self.escrow -= (to_cash * share).reduce_sum() * own.dividend_yield;
    }
}

/// Gives a solution that has its delta the wanted sensitivities and probabilities. `log_price` is that of the
/// equivalent put's underlying.
pub fn add_to(
    solution: &mut Solution,
    problem: &Problem,
    induction: &Induction,
    log_price: f64,
    wanted: Quantities,
) {
    let (only_vega, strike) = (!wanted.has_any(Quantities::RHOS | Probability), problem.strike);
    let all = sensitivities(induction, log_price, solution.value(Delta), only_vega);
    solution.set(Vega, all.vega * strike);
    if only_vega {
        return;
    }
    // A Korn–Rogers dividend takes more of the share when the rate is higher.
    let dates = problem.dates.iter().zip(&all.dates);
    let stochastic: f64 =
        dates.map(|(date, (_, to_keep))| to_keep * date.keep * date.interval).sum();
    solution.set(Rho, (all.rho - stochastic) * strike);
    solution.set(YieldRho, all.yield_rho * strike);
    solution.set_list(CashDelta, all.dates.iter().map(|date| date.0));
    solution.set_list(KeepDelta, all.dates.iter().map(|date| date.1 * strike));
    solution.set_probabilities(all.between_dates + all.at_dates.iter().sum::<f64>(), all.at_dates);
}

fn sensitivities(
    induction: &Induction,
    log_price: f64,
    delta: f64,
    only_vega: bool,
) -> Sensitivities {
    let (model, window) = (induction.model, induction.resolution.for_boundary);
    let dates = model.dates.len();
    let mut all = Sensitivities {
        dates: vec![(0.0, 0.0); dates],
        at_dates: vec![0.0; dates],
        ..Default::default()
    };
    let mut weights = [0.0; LANES];
    weights[0] = if model.is_call { (-log_price).exp() } else { 1.0 };
    let mut states = vec![([log_price; LANES], weights, None)];
    // The rate integrated from valuation, the date at the period's start, and the derivative in the
    // escrow there. At valuation the escrow comes out of the spot.
    let (mut rate, mut date, mut to_escrow) = (0.0, None, -delta);
    for (order, (period, drop)) in induction.periods.iter().enumerate().rev() {
        let mut pass = Pass {
            period,
            window,
            damping: induction.resolution.damping,
            only_vega,
            sums: Sums::default(),
            sources: Vec::with_capacity(states.len() + 2),
            below_band: Vec::new(),
        };
        let (totals, escrow) = (period.totals, period.payoff.escrow);
        let (to_drop, exercised) = pass.start(&states, drop);
        rate += totals.rate;
        let growth = rate.exp();
        match date {
            Some(date) => {
                let (to_cash, to_keep): &mut (f64, f64) = &mut all.dates[date];
                *to_cash += if model.escrowed { 0.0 } else { to_drop.0 };
                *to_keep += to_drop.1;
                let at_date =
                    if model.is_call { &mut all.between_dates } else { &mut all.at_dates[date] };
                *at_date += exercised * growth;
            }
            None => all.between_dates += exercised * growth,
        }
        // No path is left if all have been exercised.
        if !pass.sources.is_empty() {
            for index in (0..period.pieces.len()).rev() {
                all.between_dates += pass.piece(index) * growth;
            }
        }
        pass.sources.append(&mut pass.below_band);
        let (next, at_end) = pass.end();
        // Paths that seem to survive below the boundary's limit were exercised just before the end.
        let missed = pass.below_the_limit();
        all.between_dates += missed * growth;
        if let Some(date) = period.date {
            all.at_dates[date] += (at_end - missed) * growth * f64::from(model.is_call);
        }
        let Sums { vega, rho, yield_rho, escrow: mut at_end } = pass.sums;
        let carried = (totals.dividend_yield - totals.rate).exp();
        let drift = to_escrow * escrow * carried * totals.time;
        all.vega += vega;
        all.rho += rho - drift;
        all.yield_rho += yield_rho + drift;
        at_end += to_escrow * carried;
        to_escrow = at_end;
        if let Some(index) = period.date.filter(|_| model.escrowed) {
            // The escrow before a drop is (the escrow after it + cash)/keep.
            to_escrow /= model.dates[index].keep;
            all.dates[index].0 += to_escrow;
            all.dates[index].1 -= to_escrow * escrow;
        }
        (states, date) = (next, period.date);
        if order > 0 && !(induction.proceed)() {
            break;
        }
    }
    all
}

/// The pass through one period. Its probabilities come discounted from the period's end.
struct Pass<'a> {
    period: &'a Period,
    window: Window,
    damping: f64,
    only_vega: bool,
    sums: Sums,
    sources: Vec<Sources>,
    /// Those that start below a band, and so meet none of the pieces.
    below_band: Vec<Sources>,
}

impl<'a> Pass<'a> {
    /// The kernel's second derivative has heavier tails than the kernel.
    fn for_curvature(&self) -> Window {
        Window {
            deviations: self.window.deviations + 1.5,
            spare_points: self.window.spare_points + 2.0,
        }
    }

    /// The claim to one unit of cash at the period's end, from the derivatives in a line's a and b.
    fn cash(&self, to_a: f64, to_b: f64) -> f64 {
        if self.period.payoff.is_call { -to_b } else { to_a }
    }

    /// Carries `states` across the drop at the period's start. Returns the derivatives in the drop's
    /// cash and keep, and the probability of exercise just after it.
    fn start(&mut self, states: &[Weighted], drop: &Drop) -> ((f64, f64), f64) {
        let (period, totals) = (self.period, self.period.totals);
        let (payoff, boundary) = (period.payoff, period.boundary().unwrap_or(f64::NEG_INFINITY));
        let (paid, variance) = (payoff.line(totals), [totals.variance; LANES]);
        let (mut to_cash, mut to_keep, mut to_a, mut to_b) = (0.0, 0.0, 0.0, 0.0);
        let (mut to_discount, mut to_growth) = (0.0, 0.0);
        let parts = if self.only_vega { Parts::Curvatures } else { Parts::All };
        for (before, weights, kept) in states.iter().filter(|state| state.1 != [0.0; LANES]) {
            let dropped = drop.across(before);
            let values = kept.copied().unwrap_or_else(|| {
                period.solved().sum(&dropped.log_forward, &variance, self.for_curvature(), parts)
            });
            let lower = period.held_below.unwrap_or(f64::NEG_INFINITY);
            let unexercised = dropped.log_forward.iter().any(|at| *at < lower).then(|| {
                period.unexercised().sum(
                    &dropped.log_forward,
                    &variance,
                    self.for_curvature(),
                    parts,
                )
            });
            let (mut weight, mut weight_below) = ([0.0; LANES], [0.0; LANES]);
            for lane in (0..LANES).filter(|lane| weights[*lane] != 0.0) {
                let (own, at) = (weights[lane] * dropped.factor[lane], dropped.log_forward[lane]);
                let (values, weight) = match &unexercised {
                    Some(unexercised) if at < lower => (unexercised, &mut weight_below),
                    _ => (&values, &mut weight),
                };
                let (mut value, mut slope) = (values.value[lane], values.slope[lane]);
                if (lower..=boundary).contains(&at) {
                    let forward = at.exp();
                    (value, slope) = (paid.at(forward), -paid.b * forward);
                    (to_a, to_b) = (to_a + own, to_b - own * forward);
                } else {
                    weight[lane] = own;
                    self.sums.vega += 0.5 * own * values.curvature[lane] * totals.variance_slope;
                }
                (to_discount, to_growth) = (to_discount - own * value, to_growth + own * slope);
                if dropped.after[lane] > 0.0 {
                    let delta = own * if payoff.is_call { value - slope } else { slope }
                        / dropped.after[lane];
                    (to_cash, to_keep) = (to_cash - delta, to_keep + delta * dropped.before[lane]);
                }
            }
            let sources = |weight| Sources { log_forward: dropped.log_forward, variance, weight };
            self.sources.extend((weight != [0.0; LANES]).then(|| sources(weight)));
            self.below_band.extend(unexercised.map(|_| sources(weight_below)));
        }
        self.sums.add_payoff(payoff, totals, to_a, to_b);
        let (to_rate, to_yield) = payoff.ordered(to_discount + to_growth, -to_growth);
        self.sums.rho += to_rate * totals.time;
        self.sums.yield_rho += to_yield * totals.time;
        ((to_cash, to_keep), self.cash(to_a, to_b))
    }

    /// Adds a piece's terms and its multipliers. Returns the probability of exercise on it.
    fn piece(&mut self, index: usize) -> f64 {
        let piece = &self.period.pieces[index];
        let (Boundary { span, scheme, nodes }, payoff) = (&piece.boundary, self.period.payoff);
        let to_nodes = self.premium(piece);
        let earlier = self.period.up_to(index);
        let equation = Equation::new(earlier, &piece.boundary, &scheme.nodes, self.window);
        let (jacobian, raised) = equation.jacobian(nodes, self.damping);
        let multipliers = solve(transposed(&jacobian), to_nodes);
        let (fractions, weight) = (&scheme.nodes.fractions, multipliers.map(|each| -each));
        let variance_slope = fractions.map(|fraction| span.at(fraction).variance_slope);
        let curvature = earlier
            .sum(nodes, &equation.variance, self.for_curvature(), Parts::Curvatures)
            .curvature;
        let mut probability = 0.0;
        for node in 0..LANES {
            let (to_a, to_b) = (multipliers[node], -multipliers[node] * nodes[node].exp());
            self.sums.add_payoff(payoff, span.at(fractions[node]), to_a, to_b);
            self.sums.vega += 0.5 * weight[node] * curvature[node] * variance_slope[node];
            probability += self.cash(to_a, to_b);
            // The raised diagonal leaves this much of the price's derivative in the node unbalanced. For that part the
            // boundary is held fixed in the share's price, which moves far less with the rates than ln F does.
            let unbalanced = multipliers[node] * raised[node];
            let to_growth = unbalanced * span.at(fractions[node]).time;
            let (to_rate, to_yield) = payoff.ordered(to_growth, -to_growth);
            self.sums.rho += to_rate;
            self.sums.yield_rho += to_yield;
        }
        // The nodes' own integrals over this piece.
        vectorized!(simd => {
            let (at, weight) = (v::load(simd, nodes, 0), v::load(simd, &weight, 0));
            let (forward, elapsed) = (v::exp(at), v::load(simd, fractions, 0));
            let mut vega = v::splat(simd, 0.0);
            for point in &scheme.nodes.points {
                let (later, fraction) = (interpolated(simd, &point.basis, nodes), elapsed * point.share);
                let (barrier, rest) = (v::quick_exp(later), elapsed - fraction);
                let deviation = (rest * span.own.variance).sqrt();
                let inverse = v::splat(simd, 1.0) / deviation;
                let black = Black::new(at - later, deviation, inverse, forward, Some(barrier));
                let ((a, b), weight) = (gains(payoff, span, fraction), weight * elapsed * point.weight);
                let kink = black.density * b * barrier;
                vega += weight * rest * black.curvature(black.density * a - kink, kink);
                if !self.only_vega {
                    self.sums.add_gains(payoff, span, fraction, [weight * black.cash, -weight * black.share]);
                }
            }
            self.sums.vega += 0.5 * vega.reduce_sum() * span.own.variance_slope;
        });
        self.sources.push(Sources { log_forward: *nodes, variance: equation.variance, weight });
        probability
    }

    /// Adds the derivatives of a piece's premium at the sources so far. Returns those in its nodes.
    ///
    /// A term's variance is the source's less its own. The source's part of vega is already counted.
    fn premium(&mut self, piece: &Piece) -> Lanes {
        let (Boundary { span, scheme, .. }, payoff) = (&piece.boundary, self.period.payoff);
        let mut moments = [0.0; LANES];
        vectorized!(simd => for sources in &self.sources {
            let at = Points::new(simd, &sources.log_forward, &sources.variance);
            let weight = v::load(simd, &sources.weight, 0);
            for terms in piece.terms(&at, self.for_curvature()).as_chunks::<LANES>().0 {
                let mut sums = [[weight; LANES]; 4];
                let (mut places, mut weights) = ([0.0; LANES], [0.0; LANES]);
                for (lane, term) in terms.iter().enumerate() {
                    let Digital { line: Line { a, b }, barrier, .. } = term.digital;
                    let black = term.digital.black(&at, true);
                    let jump = black.density * (a - b * barrier);
                    if !self.only_vega {
                        sums[0][lane] = weight * black.cash;
                        sums[1][lane] = -weight * black.share;
                    }
                    sums[2][lane] = weight * jump;
                    sums[3][lane] = weight * black.curvature(jump, black.density * (b * barrier));
                    (places[lane], weights[lane]) = (term.place, term.weight);
                }
                let (place, weights) = (v::load(simd, &places, 0), v::load(simd, &weights, 0));
                let fraction = place * place;
                if !self.only_vega {
                    let to = [v::totals(sums[0]) * weights, v::totals(sums[1]) * weights];
                    self.sums.add_gains(payoff, span, fraction, to);
                }
                let variance_slope = fraction.mul_add(span.own.variance_slope, span.before.variance_slope);
                self.sums.vega -= 0.5 * (v::totals(sums[3]) * variance_slope).reduce_sum();
                let mut powers = [v::totals(sums[2]); LANES];
                for degree in 1..LANES {
                    powers[degree] = powers[degree - 1] * place.mul_add(2.0, -1.0);
                }
                moments = (v::load(simd, &moments, 0) + v::totals(powers)).into();
            }
        });
        scheme.monomials.map(|lagrange| lagrange.iter().zip(moments).map(|(a, b)| a * b).sum())
    }

    /// The derivatives in the a and b of a line that is paid below `log_barrier` at `variance`.
    fn below(&self, variance: f64, log_barrier: f64) -> (f64, f64) {
        let digital = Digital::new(variance, log_barrier, Line::default());
        vectorized!(simd => {
            let (mut to_a, mut to_b) = (v::splat(simd, 0.0), v::splat(simd, 0.0));
            for sources in &self.sources {
                let black = digital.black(&Points::new(simd, &sources.log_forward, &sources.variance), true);
                let weight = v::load(simd, &sources.weight, 0);
                (to_a, to_b) = (to_a + weight * black.cash, to_b - weight * black.share);
            }
            (to_a.reduce_sum(), to_b.reduce_sum())
        })
    }

    /// The states at the period's end with their weights, and the probability of exercise there.
    fn end(&mut self) -> (Vec<Weighted<'a>>, f64) {
        let (terminal, mut exercised) = (&self.period.terminal, 0.0);
        let mut states = Vec::with_capacity(1 + terminal.panels.len() * MAX_TERMS / LANES);
        let (mut places, mut weights, mut count, mut lower) =
            ([0.0; LANES], [0.0; LANES], 0, (0.0, 0.0));
        for linear in &terminal.lines {
            let upper = self.below(0.0, linear.to);
            let (to_a, to_b) = (upper.0 - lower.0, upper.1 - lower.1);
            lower = upper;
            let Some(nodes) = linear.nodes else {
                self.sums.add_payoff(self.period.payoff, Totals::default(), to_a, to_b);
                exercised = self.cash(to_a, to_b);
                continue;
            };
            // Two states with the same mass and mean F stand for all those on a line.
            let [near, far] = nodes.map(f64::exp);
            weights[count] = (-to_b - to_a * far) / (near - far);
            weights[count + 1] = to_a - weights[count];
            places[count..count + 2].copy_from_slice(&nodes);
            count += 2;
        }
        if count > 0 {
            let filler = places[0];
            places[count..].fill(filler);
            states.push((places, weights, None));
        }
        for (panel, _) in &terminal.panels {
            let mut derivatives = [0.0; MAX_TERMS];
            vectorized!(simd => {
                let mut sums = [v::splat(simd, 0.0); MAX_TERMS];
                for sources in &self.sources {
                    let at = Points::new(simd, &sources.log_forward, &sources.variance);
                    panel.add_adjoint(&at, v::load(simd, &sources.weight, 0), self.window, &mut sums);
                }
                for (sums, derivatives) in sums.as_chunks().0.iter().zip(derivatives.as_chunks_mut::<LANES>().0) {
                    *derivatives = v::totals(*sums).into();
                }
            });
            let (nodes, weights) = (panel.nodes(), panel.node_weights(&derivatives));
            let blocks = nodes[..panel.terms].as_chunks().0.iter().zip(weights.as_chunks().0);
            let blocks = blocks.enumerate();
            states.extend(
                blocks.map(|(at, (nodes, weights))| (*nodes, *weights, panel.held.get(at))),
            );
        }
        (states, exercised)
    }

    /// The probability of ending below the boundary's limit at the period's end, which is zero but for
    /// the error of the multipliers nearest the end.
    fn below_the_limit(&self) -> f64 {
        let Some(limit) = self.period.limit().filter(|_| !self.only_vega) else { return 0.0 };
        let (to_a, to_b) = self.below(0.0, limit);
        self.cash(to_a, to_b)
    }
}

// One plain sentence on whether to exercise.

import { duration, fixed, moment, percent } from "./format.js";

/** A fall to this part of the spot is not one to plan for. */
const WORTHLESS = 0.1;

/** @param {BoundaryPoint} point */
function where({ lower, upper, error }) {
  const [from, to] = [fixed(lower, 2, error), fixed(upper, 2, error)];
  if (lower && upper !== null) return `with the share between ${from} and ${to}`;
  if (upper !== null) return `with the share below ${to}`;
  return lower ? `with the share above ${from}` : "at any share price";
}

/**
 * A put's advice, if exercise has to wait for a dividend. Before one it pays at most on a share that is next to worthless.
 * @param {OptionRequest} request @param {CriticalPrice} critical
 */
function afterDrop({ spot, strike }, { boundary, ex_dates: exDates }) {
  const first = boundary.find(({ upper }) => (upper ?? Infinity) > WORTHLESS * Math.min(spot, strike));
  const drop = first && exDates.findLast(({ time }) => time <= first.time);
  if (!drop) return undefined;
  const later = duration(first.time) === duration(drop.time) ? "" : `in ${duration(first.time)}, `;
  return `Hold, and wait for the ex-date in ${duration(drop.time)}: exercise pays ${later}after the drop, ${where(first)}.`;
}

/**
 * @param {Report} report
 * @returns {{ exercise: boolean, sentence: string }}
 */
export function verdict({ request, exercise, critical }) {
  const hold = (/** @type {string} */ sentence) => ({ exercise: false, sentence });
  if (request.style === "european") return hold("A European option cannot be exercised before expiry.");
  if (!exercise) return hold("");
  // With dates, the decision is that at the next cut-off. In years, exercise is possible at any time.
  const { today } = exercise;
  if (today?.action === "exercise") {
    return { exercise: true, sentence: `Exercise by ${moment(today.action_by)}: it pays ${fixed(exercise.intrinsic_value)}, which is ${fixed(today.gain)} more than holding is worth.` };
  }
  if (!today && exercise.exercise_now) {
    return { exercise: true, sentence: `Exercise now: it pays ${fixed(exercise.intrinsic_value)}, and holding is worth no more.` };
  }
  const wait = request.type === "put" && critical && afterDrop(request, critical);
  if (wait) return hold(wait);
  if (today?.critical_price) {
    return hold(`Hold: exercise by ${moment(today.action_by)} pays only with the share ${request.type === "call" ? "above" : "below"} ${fixed(today.critical_price, 2)}.`);
  }
  const next = exercise.next_ex_date;
  if (next?.decision === "exercise") {
    const sentence = `${today ? "Hold today. " : ""}Exercise just before the ex-date in ${duration(next.time)} if the share is still at today's spot: `
      + `that pays ${fixed(next.exercise_value)}, against ${fixed(next.hold_value, 4, exercise.error_estimates?.next_ex_date?.hold_value)} for holding.`;
    return { exercise: !today, sentence };
  }
  if (!critical) return hold("Hold for now. This method does not say when exercise would pay: choose auto for that.");
  const first = critical.boundary.find((point) => point.time < critical.expiry_years) ?? critical.boundary[0];
  if (critical.critical_time === null || !first) return hold("Hold to expiry: early exercise never pays.");
  if (first.time === 0) return hold(today ? "Hold: exercise at the next cut-off pays at no share price." : `Hold: exercise pays today only ${where(first)}.`);
  const exDate = request.type === "call" && exercise.ex_dates.find((date) => date.time === first.time);
  const when = exDate ? `just before the ex-date in ${duration(first.time)}` : `in ${duration(first.time)}`;
  const chance = exDate && exDate.probability ? ` (risk-neutral chance ${percent(exDate.probability)})` : "";
  return hold(`Hold: exercise can first pay ${when}, ${where(first)}${chance}.`);
}

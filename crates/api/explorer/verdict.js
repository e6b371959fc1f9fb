// One plain sentence on whether to exercise.

import { duration, fixed, percent } from "./format.js";

/** @param {BoundaryPoint} point */
function where({ lower, upper, error }) {
  const [from, to] = [fixed(lower, 2, error), fixed(upper, 2, error)];
  if (lower && upper !== null) return `with the share between ${from} and ${to}`;
  if (upper !== null) return `with the share below ${to}`;
  return lower ? `with the share above ${from}` : "at any share price";
}

/**
 * @param {Report} report
 * @returns {{ exercise: boolean, sentence: string }}
 */
export function verdict({ request, exercise, critical }) {
  const hold = (/** @type {string} */ sentence) => ({ exercise: false, sentence });
  if (request.style === "european") return hold("A European option cannot be exercised before expiry.");
  if (!exercise) return hold("");
  if (exercise.exercise_now) {
    return { exercise: true, sentence: `Exercise now: it pays ${fixed(exercise.intrinsic_value)}, and holding is worth no more.` };
  }
  const next = exercise.next_ex_date;
  if (next?.decision === "exercise") {
    const sentence = `Exercise just before the ex-date in ${duration(next.time)} if the share is still at today's spot: `
      + `that pays ${fixed(next.exercise_value)}, against ${fixed(next.hold_value, 4, exercise.error_estimates?.next_ex_date?.hold_value)} for holding.`;
    return { exercise: true, sentence };
  }
  if (!critical) return hold("Hold: the option is worth more than exercising it pays.");
  const first = critical.boundary.find((point) => point.time < critical.expiry_years) ?? critical.boundary[0];
  if (critical.critical_time === null || !first) return hold("Hold to expiry: early exercise never pays.");
  if (first.time === 0) return hold(`Hold: exercise pays today only ${where(first)}.`);
  const exDate = request.type === "call" && exercise.ex_dates.find((date) => date.time === first.time);
  const when = exDate ? `just before the ex-date in ${duration(first.time)}` : `in ${duration(first.time)}`;
  const chance = exDate && exDate.probability ? ` (risk-neutral chance ${percent(exDate.probability)})` : "";
  return hold(`Hold: exercise can first pay ${when}, ${where(first)}${chance}.`);
}

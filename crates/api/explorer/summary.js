// The figures above the charts: price, Greeks, warnings and the ex-dates.

import { byId } from "./dom.js";
import { fixed, moment, percent, short } from "./format.js";
import { showFigures, showTable, showWarnings } from "./table.js";
import { verdict } from "./verdict.js";

/** @param {CriticalPrice | EarlyExercise | undefined} answer */
function showExDates(answer) {
  const dates = (answer?.ex_dates ?? []).map((date, index) => ({ ...date, errors: answer?.error_estimates?.ex_dates?.[index] }));
  showTable("ex-dates", [
    ["Ex-date, years", (date) => short(date.time, 4)],
    ["S*, after the drop", (date) => fixed(date.critical_price, 3, date.errors?.critical_price)],
    ["S*, before it", (date) => fixed(date.critical_price_cum_dividend, 3, date.errors?.critical_price_cum_dividend)],
    ["Chance of exercise", (date) => percent(date.probability, 1, date.errors?.probability)],
    ["Dividend must exceed", (date) => fixed(date.min_dividend)],
  ], dates);
  byId("ex-dates").hidden = byId("ex-dates").querySelectorAll("th").length < 2;
}

/**
 * A result with its right digits, divided by `per` to give it in a desk's units.
 * @template {string} K
 * @param {(Partial<Record<K, number | null>> & { error_estimates?: Partial<Record<K, Bound>> | null }) | undefined} answer
 * @param {K} name
 */
function figure(answer, name, per = 1) {
  const [value, error] = [answer?.[name], answer?.error_estimates?.[name]];
  return fixed(typeof value === "number" ? value / per : null, 4, error && error / per);
}

/** To one digit, so that it is still a bound. */
function roundedUp(/** @type {number} */ error) {
  const unit = 10 ** Math.floor(Math.log10(error));
  return (Math.ceil(error / unit - 1e-9) * unit).toExponential(0);
}

/** @param {Report} report */
export function showSummary(report) {
  const { request, isNow, isQuoted, priced, greeks, exercise, critical } = report;
  const error = priced.error_estimates?.price;
  byId("price").textContent = figure(priced, "price");
  byId("valued").textContent = priced.valuation_time ? `Valued ${isNow ? "now, " : ""}at ${moment(priced.valuation_time)}` : "";
  byId("price-error").textContent = isQuoted ? ", as quoted" : typeof error !== "number" ? ", with no stated error" : error ? `, computed to within ${roundedUp(error)}` : "";
  byId("method").textContent = `Priced by ${priced.method}, ${priced.dividend_model} dividends. Show the request`;
  showFigures("parts", [
    ["Implied volatility", isQuoted ? percent(request.volatility, 2) : "–"],
    ["European", figure(exercise, "european_price")],
    ["Early-exercise premium", figure(exercise, "early_exercise_premium")],
    ["Intrinsic", fixed(exercise?.intrinsic_value)],
    ["Chance of early exercise", percent(critical && exercise?.probability, 1, exercise?.error_estimates?.probability)],
    ["From stochastic rates", figure(exercise, "stochastic_rate_effect")],
  ]);
  const desk = greeks && { ...greeks.desk, error_estimates: greeks.error_estimates?.desk };
  showFigures("greeks", [
    ["Delta", figure(greeks, "delta")],
    ["Gamma, per 1%", figure(desk, "gamma_per_percent")],
    ["Vega, per point", figure(desk, "vega_per_point")],
    ["Theta, per day", figure(desk, "theta_per_day")],
    ["Rho, per point", figure(desk, "rho_per_point")],
    ["Vanna", figure(greeks, "vanna")],
    ["Volga", figure(greeks, "volga")],
    ["Charm, per year", figure(greeks, "charm")],
    ["Rate vega, per point", figure(greeks, "rate_vega", 100)],
    ["Correlation, per 0.1", figure(greeks, "correlation_delta", 10)],
    ["Correlation limit ρ*", fixed(exercise?.correlation_limit)],
  ]);

  const advice = verdict(report);
  byId("verdict").textContent = advice.sentence;
  byId("verdict").classList.toggle("exercise", advice.exercise);

  showWarnings("warnings", [priced, greeks, exercise, critical].flatMap((answer) => answer?.warnings ?? []));
  showExDates(request.style === "european" || !critical ? undefined : exercise ?? critical);
}

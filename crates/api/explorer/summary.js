// The figures above the charts: price, Greeks, warnings and the ex-dates.

import { byId, make } from "./dom.js";
import { fixed, percent, short } from "./format.js";
import { verdict } from "./verdict.js";

const NONE = fixed(null);

/**
 * A figure that the model or the method does not give is left out.
 * @param {string} id
 * @param {[name: string, value: string][]} figures
 */
function showFigures(id, figures) {
  byId(id).replaceChildren(...figures.filter(([, value]) => value !== NONE).map(([name, value]) => make("div", {}, make("dt", {}, name), make("dd", {}, value))));
}

/** @param {ExDate[]} exDates */
function showExDates(exDates) {
  /** @type {[string, (date: ExDate) => string][]} */
  const all = [
    ["Ex-date, years", (date) => short(date.time, 4)],
    ["S*, after the drop", (date) => fixed(date.critical_price, 3)],
    ["S*, before it", (date) => fixed(date.critical_price_cum_dividend, 3)],
    ["Chance of exercise", (date) => percent(date.probability)],
    ["Dividend must exceed", (date) => fixed(date.min_dividend)],
  ];
  const columns = all.filter(([, cell]) => exDates.some((date) => cell(date) !== NONE));
  const head = make("tr", {}, ...columns.map(([name]) => make("th", { scope: "col" }, name)));
  const rows = exDates.map((date) => make("tr", {}, ...columns.map(([, cell]) => make("td", {}, cell(date)))));
  byId("ex-dates").replaceChildren(make("table", {}, make("thead", {}, head), make("tbody", {}, ...rows)));
  byId("ex-dates").hidden = columns.length < 2;
}

/** @param {Report} report */
export function showSummary(report) {
  const { request, priced, greeks, exercise, critical } = report;
  byId("price").textContent = fixed(priced.price);
  byId("method").textContent = `Priced by ${priced.method}, ${priced.dividend_model} dividends. Show the request`;
  showFigures("parts", [
    ["European", fixed(exercise?.european_price)],
    ["Early-exercise premium", fixed(exercise?.early_exercise_premium)],
    ["Intrinsic", fixed(exercise?.intrinsic_value)],
    ["Chance of early exercise", percent(exercise?.probability)],
    ["From stochastic rates", fixed(exercise?.stochastic_rate_effect)],
  ]);
  showFigures("greeks", [
    ["Delta", fixed(greeks?.delta)],
    ["Gamma, per 1%", fixed(greeks?.desk.gamma_per_percent)],
    ["Vega, per point", fixed(greeks?.desk.vega_per_point)],
    ["Theta, per day", fixed(greeks?.desk.theta_per_day)],
    ["Rho, per point", fixed(greeks?.desk.rho_per_point)],
    ["Rate vega, per point", fixed(greeks?.rate_vega && greeks.rate_vega / 100)],
    ["Correlation, per 0.1", fixed(greeks?.correlation_delta && greeks.correlation_delta / 10)],
    ["Correlation limit ρ*", fixed(exercise?.correlation_limit)],
  ]);

  const advice = verdict(report);
  byId("verdict").textContent = advice.sentence;
  byId("verdict").classList.toggle("exercise", advice.exercise);

  const warnings = [priced, greeks, exercise, critical].flatMap((answer) => answer?.warnings ?? []);
  const distinct = new Map(warnings.map(({ code, detail }) => [detail, code]));
  byId("warnings").replaceChildren(...[...distinct].map(([detail, code]) => make("li", {}, make("code", {}, code), ` ${detail}`)));

  showExDates(request.style === "european" ? [] : (exercise ?? critical)?.ex_dates ?? []);
}

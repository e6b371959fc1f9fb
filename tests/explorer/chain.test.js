// The chain view, in headless Chromium.

import assert from "node:assert/strict";

import { MARKUP, cells, download, drop, enter, field, outcome, press, settled, suite, text } from "./harness.js";

const { pageTest, running } = suite();
const MARKET = { spot: "100", rate: "4%", valuation_time: "2027-01-15", dividends: "2@2027-01-19" };
const EXPIRIES = ["2027-03-19", "2027-07-16"];

/** Quotes around prices at a volatility of 25% and a borrow cost of 1%. One is crossed, and one cannot be read. */
async function quotes() {
  const options = EXPIRIES.flatMap((expiry) => [70, 80, 85, 90, 95, 100, 105, 110, 115, 120].flatMap((strike) => (
    ["call", "put"].map((type) => ({ type, strike, expiry })))));
  const defaults = { ...MARKET, volatility: 0.25, borrow: 0.01, dividend_model: "spot" };
  const { results } = await (await fetch(`${running.service.url}batch/price`, { method: "POST", body: JSON.stringify({ defaults, options }) })).json();
  const lines = options.map(({ type, strike, expiry }, index) => {
    const half = type === "put" && strike === 95 && expiry === EXPIRIES[0] ? -0.3 : Math.max(0.03, 0.01 * results[index].price);
    return [index ? `q${index}` : MARKUP, type, strike, expiry, Math.max(0, results[index].price - half).toFixed(2), (results[index].price + half).toFixed(2)];
  });
  return ["id,type,strike,expiry,bid,ask", ...lines, `bad,call,${MARKUP},${EXPIRIES[0]},1,2`].join("\n");
}

async function fit(page) {
  await enter(page, MARKET);
  await drop(page, "quotes.csv", await quotes());
}

pageTest("a dropped chain is fitted, with its stale quote marked and markup as text", async (page) => {
  await fit(page);
  assert.match(await text(page, "#chain-figures"), /Quotes\s+41\s+Fit inside bid and ask\s+100\.0%\s+Stale\s+1/);
  assert.equal(await page.locator("canvas:visible").count(), 3);
  const [expiry, , , borrow, volatility] = await cells(page, "#chain-expiries tbody tr:last-child");
  assert.equal(expiry, EXPIRIES[1]);
  assert.ok(Math.abs(parseFloat(borrow) - 1) < 0.15 && Math.abs(parseFloat(volatility) - 25) < 0.15, `${borrow}, ${volatility}`);

  assert.deepEqual((await cells(page, "#chain-exercise tbody tr:first-child")).filter((_, index) => index < 2 || index === 7), [EXPIRIES[0], "70 call", MARKUP]);
  assert.ok((await text(page, "#chain-invalid")).includes(MARKUP));
  assert.equal(await page.locator("#chain-result :is(img, td b)").count(), 0);
  await page.getByText("This expiry's quotes").click();
  assert.match(await text(page, "#chain-quotes tr.failed"), /95 put.*stale/s);
  await page.locator("#chain-expiry").selectOption(EXPIRIES[1]);
  assert.match(await page.locator("#smile-chart").getAttribute("aria-label"), /with 0 stale/);
}, { hash: "#chain" });

pageTest("a quote opens in the single-option view at its fitted price, and Back returns to the chain", async (page) => {
  await fit(page);
  await page.getByText("This expiry's quotes").click();
  const row = '#chain-quotes tr:has(a:text-is("105 put"))';
  const fitPrice = (await cells(page, row))[5];
  await page.locator(`${row} a`).click();
  await page.locator("#option-view").waitFor();
  await settled(page);
  assert.ok(Math.abs(await text(page, "#price") - fitPrice) < 0.0056, fitPrice);

  await page.goBack();
  assert.ok(await page.locator("#smile-chart").isVisible());
}, { hash: "#chain" });

pageTest("a click on a smile opens the quote at that height, whichever side of the strike it is on", async (page) => {
  // The stale put is far above the call, and its cross is drawn to the right of the strike.
  await enter(page, MARKET);
  await drop(page, "quotes.csv", (await quotes()).replace(/(put,95,2027-03-19),.*/, "$1,9.5,9.4"));
  const chart = page.locator("#smile-chart .u-over");
  const { width, height } = await chart.boundingBox();
  for (const [x, y, type] of [[width / 2 - 2, 3, "put"], [width / 2 + 2, height / 2, "call"]]) {
    await chart.click({ position: { x, y } });
    await page.locator("#option-view").waitFor();
    assert.deepEqual([await field(page, "type").inputValue(), await field(page, "strike").inputValue()], [type, "95"]);
    await page.goBack();
  }
}, { hash: "#chain" });

pageTest("a chain without a rate is refused at that field, and fitted once it is given", async (page) => {
  await enter(page, { ...MARKET, rate: "" });
  await drop(page, "quotes.csv", await quotes());
  assert.match(await text(page, "#chain-problem"), /^Rate is missing/);
  assert.equal(await field(page, "rate").getAttribute("aria-invalid"), "true");
  await enter(page, { rate: "4%" });
  await page.locator("#smile-chart canvas").waitFor();
}, { hash: "#chain", refusals: 1 });

pageTest("the next chain has none of the last one's fields, and quotes that have expired are never lost in silence", async (page) => {
  await fit(page);
  await drop(page, "undated.csv", (await quotes()).replaceAll(EXPIRIES[0], "2020-03-20").replaceAll(EXPIRIES[1], `${new Date().getFullYear() + 1}-07-16`));
  for (const name of ["spot", "dividends", "valuation_time"]) assert.equal(await field(page, name).inputValue(), "", name);
  await outcome(page, "chain", () => enter(page, { spot: "100" }));
  assert.equal(await field(page, "valuation_time").getAttribute("aria-invalid"), "true");
  await outcome(page, "chain", () => enter(page, { valuation_time: "now" }));
  assert.match(await text(page, "#chain-notes"), /2\d of the 41 quotes are left out: they expire by the valuation time/);
}, { hash: "#chain", refusals: 2 });

pageTest("a line with a call and a put is one row under the choice of columns", async (page) => {
  await drop(page, "sides.csv", "Expiry,Call Bid,Call Ask,Strike,Put Bid,Put Ask\n2027-03-19,6,6.2,95,1,1.1\n2027-03-19,3,3.1,100,3,3.1\n");
  await page.locator("#chain-columns summary").click();
  await page.getByLabel("The field in Strike").waitFor();
  assert.deepEqual(await cells(page, "#chain-columns tbody"), ["2027-03-19", "6", "6.2", "95", "1", "1.1", "2027-03-19", "3", "3.1", "100", "3", "3.1"]);
}, { hash: "#chain", refusals: 1 });

pageTest("a fit is saved, opened again, and marks a book at its fitted prices", async (page) => {
  await fit(page);
  const expiries = await text(page, "#chain-expiries");
  await page.getByText("This expiry's quotes").click();
  const fitPrice = (await cells(page, '#chain-quotes tr:has(a:text-is("105 put"))'))[5];
  const saved = await download(page, "Save the fit");
  assert.equal(saved.name, "quotes-fitted.json");
  await press(page, "Clear");
  await drop(page, saved.name, saved.bytes);
  assert.equal(await text(page, "#chain-expiries"), expiries);

  await press(page, "Mark the book on it");
  await page.getByLabel("Marks the underlying").fill("XYZ");
  await drop(page, "positions.csv", "symbol,quantity\nXYZ270319P00105000,1\n");
  const row = async () => (await cells(page, "#book-positions tbody tr")).slice(2, 4);
  assert.deepEqual((await row()).map((cell) => cell.replace(/^\S+% /, "")), ["chain", fitPrice]);
  assert.match(await text(page, "#book-notes"), /XYZ is marked on quotes-fitted\.json, with that chain's rate, dividends, spot of 100 and time of 2027-01-15/);

  await outcome(page, "book", () => enter(page, { "underlyings.XYZ.spot": "90" }));
  assert.ok((await row())[1] > 15);
  assert.doesNotMatch(await text(page, "#book-notes"), /spot of 100/);
}, { hash: "#chain" });

pageTest("the invented chain is fitted on a phone, even after a double click, and marks the invented book", async (page) => {
  await page.getByRole("link", { name: "A book" }).click();
  await outcome(page, "book", () => press(page, "Try an invented book"));
  await page.getByRole("link", { name: "A chain" }).click();
  await outcome(page, "chain", () => page.getByRole("button", { name: "Try an invented chain" }).dblclick());
  assert.equal(await page.locator("#chain-expiries tbody tr").count(), 4);
  assert.ok(await page.locator("#chain-problem").isHidden());
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 340);
  assert.equal((await download(page, "Download workbook")).name, "example-chain-fitted.xlsx");
  await outcome(page, "book", () => press(page, "Mark the book on it"));
  assert.equal(await page.locator("#book-positions td", { hasText: "chain" }).count(), 3);
  assert.match(await text(page, "#book-notes"), /XYZ is marked on example-chain-fitted.*column “volatility” comes before the chain/s);
}, { viewport: { width: 340, height: 700 } });

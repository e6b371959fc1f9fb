// The chain view, in headless Chromium.

import assert from "node:assert/strict";

import { MARKUP, answered, drop, field, settled, suite, text } from "./harness.js";

const { pageTest, running } = suite();
const MARKET = { spot: "100", rate: "4%", valuation_time: "2027-01-15", dividends: "2@2027-01-20" };
const EXPIRIES = ["2027-03-19", "2027-07-16"];

/** Quotes around prices at a volatility of 25% and a borrow cost of 1%. One is crossed, and one cannot be read. */
async function quotes() {
  const options = EXPIRIES.flatMap((expiry) => [70, 80, 85, 90, 95, 100, 105, 110, 115, 120].flatMap((strike) => (
    ["call", "put"].map((type) => ({ type, strike, expiry })))));
  const defaults = { ...MARKET, volatility: 0.25, borrow: 0.01, dividend_model: "spot" };
  const { results } = await (await fetch(`${running.service.url}batch/price`, { method: "POST", body: JSON.stringify({ defaults, options }) })).json();
  const lines = options.map(({ type, strike, expiry }, index) => {
    const half = type === "put" && strike === 95 && expiry === EXPIRIES[0] ? -0.3 : 0.03;
    return [index ? `q${index}` : MARKUP, type, strike, expiry, Math.max(0, results[index].price - half).toFixed(2), (results[index].price + half).toFixed(2)];
  });
  return ["id,type,strike,expiry,bid,ask", ...lines, `bad,call,${MARKUP},${EXPIRIES[0]},1,2`].join("\n");
}

async function fit(page) {
  for (const [name, value] of Object.entries(MARKET)) await field(page, name).fill(value);
  await page.keyboard.press("Tab");
  await drop(page, "quotes.csv", await quotes());
  await answered(page, "chain");
}

const cells = (page, selector) => page.locator(`${selector} td`).allInnerTexts();

pageTest("a dropped chain is fitted, with its stale quote marked and markup as text", async (page) => {
  await fit(page);
  assert.match(await text(page, "#chain-figures"), /Quotes\s+41\s+Fit inside bid and ask\s+100\.0%\s+Stale\s+1/);
  assert.equal(await page.locator("canvas:visible").count(), 3);
  const [expiry, , , borrow, volatility] = await cells(page, "#chain-expiries tbody tr:last-child");
  assert.equal(expiry, EXPIRIES[1]);
  assert.ok(Math.abs(parseFloat(borrow) - 1) < 0.15 && Math.abs(parseFloat(volatility) - 25) < 0.15, `${borrow}, ${volatility}`);

  assert.deepEqual((await cells(page, "#chain-exercise tbody tr:first-child")).slice(0, 3), [EXPIRIES[0], "70 call", MARKUP]);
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
  assert.equal(Number(await text(page, "#price")).toFixed(2), fitPrice);

  await page.goBack();
  const chart = page.locator("#smile-chart .u-over");
  await chart.click({ position: { x: (await chart.boundingBox()).width - 2, y: 50 } });
  await page.locator("#option-view").waitFor();
  assert.deepEqual([await field(page, "type").inputValue(), await field(page, "strike").inputValue()], ["put", "120"]);
}, { hash: "#chain" });

pageTest("a chain without a rate is refused at that field, and fitted once it is given", async (page) => {
  await field(page, "spot").fill(MARKET.spot);
  await field(page, "valuation_time").fill(MARKET.valuation_time);
  await page.keyboard.press("Tab");
  await drop(page, "quotes.csv", await quotes());
  await answered(page, "chain");
  assert.match(await text(page, "#chain-problem"), /rate/);
  assert.equal(await field(page, "rate").getAttribute("aria-invalid"), "true");
  await field(page, "rate").fill("4%");
  await page.keyboard.press("Tab");
  await page.locator("#smile-chart canvas").waitFor();
}, { hash: "#chain", refusals: 1 });

pageTest("the invented chain is fitted on a narrow screen, and downloads as a workbook", async (page) => {
  await page.getByRole("link", { name: "A chain" }).click();
  await page.getByRole("button", { name: "Try an invented chain" }).click();
  await answered(page, "chain");
  assert.equal(await page.locator("#chain-expiries tbody tr").count(), 4);
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 340);
  const [download] = await Promise.all([page.waitForEvent("download"), page.getByRole("button", { name: "Download workbook" }).click()]);
  assert.equal(download.suggestedFilename(), "example-chain-fitted.xlsx");
}, { viewport: { width: 340, height: 700 } });

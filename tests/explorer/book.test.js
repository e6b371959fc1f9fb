// The book view, in headless Chromium.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";

import { MARKUP, answered, drop, field, suite, text } from "./harness.js";

const { pageTest } = suite();

async function enter(page, fields) {
  for (const [name, value] of Object.entries(fields)) await field(page, name).fill(value);
  await page.keyboard.press("Tab");
}

const cells = (page, selector) => page.locator(`${selector} :is(th, td)`).allInnerTexts();

pageTest("a dropped book asks for what it lacks, then gives its actions, totals and scenarios", async (page) => {
  await enter(page, { rate: "4%", valuation_time: "2027-01-15" });
  await drop(page, "positions.csv", `id,underlying,type,strike,expiry,quantity,volatility,spot
shares,ABC,share,,,1000,,50
${MARKUP},XYZ,put,150,2027-07-16,2,20%,
`);
  await answered(page, "book");
  assert.match(await text(page, "#book-incomplete"), /^The sums are incomplete: 1 of 2 positions failed/);
  assert.equal(await field(page, "underlyings.XYZ.spot").getAttribute("aria-invalid"), "true");

  await enter(page, { "underlyings.XYZ.spot": "100" });
  await answered(page, "book");
  assert.ok(await page.locator("#book-incomplete").isHidden());
  // The put is so deep in the money that it is worth its payoff in every scenario without more volatility.
  assert.match(await text(page, "#book-figures"), /Value\s+60,000\s+Cash delta\s+30,000/);
  assert.match(await text(page, "#book-worst"), /spot −15%.*−4,500/);
  assert.deepEqual((await cells(page, "#heat-map tbody tr:first-child")).slice(0, 4), ["+15%", "4,500", "4,500", "4,500"]);
  assert.equal(await page.locator("#profit-chart canvas").count(), 1);
  assert.deepEqual((await cells(page, "#book-actions tbody tr")).slice(0, 3), ["Exercise", MARKUP, "XYZ"]);
  assert.equal(await page.locator("#book-view :is(img, b)").count(), 0);

  await page.getByLabel("Sums of").selectOption("XYZ");
  assert.match(await text(page, "#book-figures"), /Value\s+10,000\s+Delta, shares\s+−200/);
  assert.equal(await page.locator("#book-positions tbody tr:not(.reason)").count(), 1);
}, { hash: "#book" });

pageTest("markup in the name of an underlying stays text", async (page) => {
  await enter(page, { rate: "4%" });
  await drop(page, "positions.json", JSON.stringify({ positions: [{ underlying: MARKUP, type: "share", quantity: 10, spot: 50 }] }));
  await answered(page, "book");
  assert.equal((await text(page, "#book-markets legend")).toLowerCase(), MARKUP);
  assert.equal(await page.locator("#book-view :is(img, b)").count(), 0);
}, { hash: "#book" });

pageTest("the invented book is valued on a narrow screen, downloads as a workbook, and leaves nothing for the next file", async (page) => {
  await page.getByRole("button", { name: "Try an invented book" }).click();
  await answered(page, "book");
  assert.match(await text(page, "#book-actions"), /Expect assignment/);
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 340);
  const [download] = await Promise.all([page.waitForEvent("download"), page.getByRole("button", { name: "Download workbook" }).click()]);
  assert.equal(download.suggestedFilename(), "example-book-valued.xlsx");
  assert.equal(readFileSync(await download.path(), "latin1").slice(0, 2), "PK");

  await drop(page, "mine.csv", "underlying,type,quantity,spot\nXYZ,share,10,50\n");
  await answered(page, "book");
  for (const name of ["rate", "valuation_time", "underlyings.XYZ.dividends"]) assert.equal(await field(page, name).inputValue(), "", name);
}, { hash: "#book", viewport: { width: 340, height: 700 } });

pageTest("a book's file can be priced row by row instead", async (page) => {
  await enter(page, { rate: "4%" });
  await drop(page, "positions.csv", "underlying,quantity,type,spot,strike,expiry,volatility,dividends\nXYZ,1,call,100,100,2,20%,5@1\n");
  await answered(page, "book");
  await page.getByRole("button", { name: "Price each row as a batch" }).click();
  await page.locator("#batch-download").waitFor();
  assert.match(await text(page, "#batch-table"), /12\.11131/);
}, { hash: "#book" });

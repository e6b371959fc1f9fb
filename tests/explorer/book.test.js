// The book view, in headless Chromium.

import assert from "node:assert/strict";
import { test } from "node:test";

import { MARKUP, cells, download, drop, enter, field, hang, open, outcome, press, startDrop, startGuarded, suite, text } from "./harness.js";

const { pageTest, running } = suite();
const BOOK = { hash: "#book" };
const MARKET = { rate: "4%", valuation_time: "2027-01-15" };
const SHARES = "underlying,type,quantity,spot\nXYZ,share,100,50\n";

const change = (page, fields) => outcome(page, "book", () => enter(page, fields));
const example = (page) => outcome(page, "book", () => press(page, "Try an invented book"));

pageTest("a dropped book asks for what it lacks, then gives its actions, totals and scenarios", async (page) => {
  await enter(page, MARKET);
  await drop(page, "positions.csv", `id,underlying,type,strike,expiry,quantity,volatility,spot
shares,ABC,share,,,1000,,50
${MARKUP},XYZ,put,150,2027-07-16,2,20%,
`);
  assert.match(await text(page, "#book-incomplete"), /^The sums are incomplete: 1 of 2 positions failed/);
  assert.equal(await field(page, "underlyings.XYZ.spot").getAttribute("aria-invalid"), "true");
  assert.ok(await page.locator("#book-today").isHidden());

  await change(page, { "underlyings.XYZ.spot": "100" });
  assert.ok(await page.locator("#book-incomplete").isHidden());
  // The put is so deep in the money that it is worth its payoff in every scenario without more volatility.
  assert.match(await text(page, "#book-figures"), /Value\s+60,000\s+At marks\s+50,000\s+Cash delta\s+30,000/);
  assert.match(await text(page, "#book-partial"), /^1 with no mark is missing/);
  assert.match(await text(page, "#book-worst"), /spot −15%.*−4,500/);
  assert.deepEqual((await cells(page, "#heat-map tbody tr:first-child")).slice(0, 4), ["+15%", "4,500", "4,500", "4,500"]);
  assert.equal(await page.locator("#profit-chart canvas").count(), 1);
  // A day's interest on 30,000 at 4%.
  assert.deepEqual(await cells(page, "#book-actions tbody"), [`Exercise 2 × XYZ 2027-07-16 150 put (${MARKUP})`, "2027-01-15", "3",
    "Interest on the strike is worth more than the choice to wait. You deliver 200 shares."]);
  assert.equal(await page.locator("#book-view :is(img, b)").count(), 0);

  await page.getByLabel("Sums of").selectOption("XYZ");
  assert.match(await text(page, "#book-figures"), /Value\s+10,000\s+Delta, shares\s+−200/);
  assert.equal(await page.locator("#book-positions tbody tr:not(.reason)").count(), 1);
}, BOOK);

pageTest("markup in the name of an underlying stays text", async (page) => {
  await drop(page, "positions.json", JSON.stringify({ positions: [{ underlying: MARKUP, type: "share", quantity: 10, spot: 50 }] }));
  assert.equal((await text(page, "#book-markets legend")).toLowerCase(), MARKUP);
  assert.equal(await page.locator("#book-view :is(img, b)").count(), 0);
}, BOOK);

pageTest("what is typed for one file is not used for the next, and says so where it meets the file's own", async (page) => {
  const statement = (date, spot) => `Positions as of ${date}\nSymbol,Quantity,Price\nXYZ,100,${spot}\nABC,10,20\n`;
  await enter(page, { rate: "4%" });
  await drop(page, "monday.csv", statement("01/25/2027", 120));
  await change(page, { "underlyings.XYZ.spot": "$110,50", valuation_time: "1/14/2027", "underlyings.XYZ.dividends": "$0.90@1/19/2027" });
  assert.match(await text(page, "#book-notes"), /in place of .*valuation time 2027-01-14 \(the file has 2027-01-25\), XYZ spot 110\.5 \(the file has 120\), XYZ dividends/);
  await page.getByLabel("Sums of").selectOption("XYZ");

  await drop(page, "tuesday.csv", statement("01/26/2027", 130));
  assert.match(await text(page, "[aria-label=Totals]"), /Valued at 2027-01-26.*Value\s+13,200/s);
  assert.deepEqual(await Promise.all(["rate", "underlyings.XYZ.dividends"].map((name) => field(page, name).inputValue())), ["4%", ""]);
  await outcome(page, "book", () => press(page, "Put it back"));
  assert.match(await text(page, "#book-figures"), /Value\s+11,250/);

  await drop(page, "columns.csv", SHARES);
  await change(page, { "underlyings.XYZ.spot": "60" });
  assert.match(await text(page, "#book-notes"), /column “spot” is used, and not the XYZ spot typed here/);
}, BOOK);

pageTest("a book whose every row fails has no totals and no advice", async (page) => {
  await drop(page, "positions.csv", "symbol,quantity,volatility,spot\nXYZ991217C00100000,1,20%,100\n");
  assert.match(await text(page, "#book-incomplete"), /^Nothing was valued: 1 of 1 positions failed/);
  assert.doesNotMatch(await text(page, "#book-result"), /actions|Value\b|query|`/);
}, BOOK);

pageTest("each currency has its own total and its own positions", async (page) => {
  await drop(page, "positions.csv", "underlying,type,quantity,spot,currency\nXYZ,share,100,50,USD\nXYZ,share,100,70,CAD\nABC,share,10,5,USD\n");
  assert.deepEqual(await page.locator("#book-scope option").allInnerTexts(), ["All in CAD", "All in USD", "ABC", "XYZ (CAD)", "XYZ (USD)"]);
  assert.deepEqual(await page.locator("#book-markets legend").allInnerTexts(), ["ABC", "XYZ"]);
  for (const [scope, value, count] of [["All in USD", "5,050", 2], ["XYZ (CAD)", "7,000", 1]]) {
    await page.getByLabel("Sums of").selectOption(scope);
    assert.deepEqual([await text(page, "#book-figures div:first-child dd"), await page.locator("#book-positions tbody tr").count()], [value, count]);
  }
}, BOOK);

pageTest("a sheet of scenarios gives the histogram of profit and the value at risk", async (page) => {
  await drop(page, "positions.csv", SHARES);
  await drop(page, "history.csv", `scenario,underlying,spot\n${Array.from({ length: 100 }, (_, day) => `day ${day},XYZ,${(day - 60) / 10}%\n`).join("")}`);
  // The fifth worst of 5,000 is −5.6%, and the worst −6%.
  assert.match(await text(page, "#book-var"), /Scenarios\s+100\s+Value at risk, 95%\s+280\s+Shortfall, 95%\s+290\s+Value at risk, 99%\s+300/);
  assert.equal(await page.locator("#histogram-chart").getAttribute("aria-label"), "The number of scenarios at each profit, from −300 to 195.");
  assert.ok(await page.locator("#heat-map").isHidden());
  await outcome(page, "book", () => press(page, "Remove the scenarios"));
  assert.deepEqual([await page.locator("#heat-map").isVisible(), await page.locator("#book-var").isVisible()], [true, false]);
}, BOOK);

pageTest("columns in doubt are chosen over the first rows, though none of their names is known", async (page) => {
  await drop(page, "positions.csv", "Papier;Bestand X;Letzter Y\nXYZ;100;50,5\nABC;10;20\n");
  await page.getByLabel("The field in Papier").waitFor();
  assert.deepEqual(await cells(page, "#book-columns tbody tr:first-child"), ["XYZ", "100", "50,5"]);
  for (const [name, meaning] of [["Papier", "symbol"], ["Bestand X", "quantity"], ["Letzter Y", "price"]]) {
    await outcome(page, "book", () => page.getByLabel(`The field in ${name}`).selectOption(meaning));
  }
  assert.match(await text(page, "#book-figures"), /Value\s+5,250/);

  await drop(page, "next.csv", SHARES);
  assert.match(await text(page, "#book-figures"), /Value\s+5,000/);
}, { ...BOOK, refusals: 2 });

pageTest("the invented book has today's actions first, then the assignments to come, and vega by expiry", async (page) => {
  await example(page);
  assert.deepEqual((await page.locator("#book-result h2:visible").allInnerTexts()).slice(0, 3), ["Today's actions", "Assignments to come", "Vega by expiry, per point"]);
  assert.match(await text(page, "#book-actions"), /Exercise 10 × XYZ 2027-02-19 75 call\s+2027-01-15 \d\d:30 \S+\s+\d+\s+The dividend .*Expect assignment on 5 ×/s);
  assert.match(await text(page, "#book-assignments"), /10 × ACME 2027-04-16 45 call\s+2027-03-19 .*\d+%/);
  const number = (shown) => Number(shown.replace("−", "-").replaceAll(",", ""));
  const buckets = (await page.locator("#vega-table td.result").allInnerTexts()).map(number);
  const total = number((await text(page, "#book-figures")).match(/Vega, per point\s+(\S+)/)[1]);
  assert.ok(buckets.length === 7 && Math.abs(buckets.reduce((sum, vega) => sum + vega) - total) < 4, `${buckets} for ${total}`);
  const workbook = await download(page, "Download workbook");
  assert.deepEqual([workbook.name, workbook.bytes.toString("latin1", 0, 2)], ["example-book-valued.xlsx", "PK"]);

  await drop(page, "mine.csv", SHARES);
  for (const name of ["rate", "valuation_time", "underlyings.XYZ.dividends"]) assert.equal(await field(page, name).inputValue(), "", name);
}, BOOK);

pageTest("the page asks before an example or a reload takes a file away, and Clear leaves nothing", async (page) => {
  const asked = [];
  page.on("dialog", (dialog) => asked.push(dialog.type()) && dialog.dismiss());
  await drop(page, "mine.csv", SHARES);
  await press(page, "Try an invented book");
  await Promise.all([page.waitForEvent("dialog"), page.evaluate(() => location.reload())]);
  assert.deepEqual(asked, ["confirm", "beforeunload"]);
  assert.match(await text(page, "#book-figures"), /Value\s+5,000/);

  await press(page, "Clear");
  assert.deepEqual([await page.locator("#book-result").isVisible(), await page.locator("#book-markets fieldset").count()], [false, 0]);
  await example(page);
  assert.equal(asked.length, 2);
}, BOOK);

pageTest("a slow answer hides the old one, and a failed request can be tried again", async (page) => {
  await drop(page, "mine.csv", SHARES);
  const release = await hang(page, "**/portfolio*");
  await enter(page, { rate: "5%" });
  await page.locator("#book-working", { hasText: /Valuing the book…\s*\d+ s/ }).waitFor();
  assert.ok(await page.locator("#book-figures").isHidden());
  await press(page, "Stop");
  await release();

  await page.route("**/portfolio*", (route) => route.fulfill({ status: 503, json: { detail: "The service is overloaded." } }), { times: 1 });
  await drop(page, "mine.csv", SHARES);
  assert.equal(await text(page, "#book-problem"), "The service is overloaded.");
  await outcome(page, "book", () => press(page, "Try again"));
  assert.match(await text(page, "#book-figures"), /Value\s+5,000/);
}, { ...BOOK, refusals: 1 });

test("a book that was dropped before the key is valued once it is given", async (context) => {
  const { page } = await open(running.browser, `${(await startGuarded(context, "a-key-for-this-test")).url}#book`);
  await startDrop(page, "mine.csv", SHARES);
  await page.getByLabel("asks for a key").fill("a-key-for-this-test");
  await page.keyboard.press("Enter");
  await page.locator("#book-figures", { hasText: "5,000" }).waitFor();
});

/** Whether an element is no wider inside than out. */
const fits = (page, selector) => page.locator(selector).evaluate((box) => box.scrollWidth <= box.clientWidth);

pageTest("on a phone the first action is on the screen, whole", async (page) => {
  await example(page);
  const { y, height } = await page.locator("#book-actions tbody tr").first().boundingBox();
  assert.ok(y > 0 && y + height < 700, `${y}`);
  for (const selector of ["html", "#book-actions .scroll", "#book-assignments .scroll"]) assert.ok(await fits(page, selector), selector);
}, { ...BOOK, viewport: { width: 340, height: 700 } });

pageTest("at 1280 px every column of a large book is in view", async (page) => {
  await enter(page, MARKET);
  await drop(page, "large.csv", "id,symbol,quantity,price,currency\n,XYZ,2000000,121.40,USD\nhedge-2027-0042,XYZ270716C00125000,-40000,6.05,USD\n");
  assert.equal((await cells(page, "#book-positions thead")).at(-1), "Rho, per point");
  for (const selector of ["#book-positions .scroll", "#book-underlyings .scroll"]) assert.ok(await fits(page, selector), selector);
}, { ...BOOK, viewport: { width: 1280, height: 900 } });

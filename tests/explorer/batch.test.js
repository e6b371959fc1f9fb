// Pricing each row of a file, in headless Chromium.

import assert from "node:assert/strict";

import { MARKUP, cells, download, drop, field, outcome, startDrop, suite, text } from "./harness.js";

const HEADER = "id,type,spot,strike,expiry,vol,rate,dividend_model,dividends\n";

const { pageTest } = suite();

async function chooseBatch(page, csv) {
  await page.locator("#batch-file").setInputFiles({ name: "desk.csv", mimeType: "text/csv", buffer: Buffer.from(csv) });
  await page.locator("#batch-download:visible, #batch-problem:visible").waitFor();
}

pageTest("a workbook is priced, and the answer can be had as one", async (page) => {
  await chooseBatch(page, `${HEADER}a,C,100,100,2,20%,4%,escrowed,5@1\n`);
  const workbook = await download(page, "Download workbook");
  assert.equal(workbook.name, "desk-priced.xlsx");
  await drop(page, "desk.xlsx", workbook.bytes);
  assert.equal(await text(page, "#batch-status"), "1 of 1 rows, 0 failed");
  assert.match(await text(page, "#batch-table"), /12\.11131/);
});

pageTest("a book is priced, with markup as text, failed rows marked and a download", async (page) => {
  await chooseBatch(page, `${HEADER}${MARKUP},C,100,100,2,20%,4%,escrowed,5@1\nbad,C,100,${MARKUP},2,20%,4%,\n`);
  assert.equal(await text(page, "#batch-status"), "2 of 2 rows, 1 failed");
  const first = await page.locator("#batch-table tbody tr").first().locator("td").allInnerTexts();
  assert.deepEqual(first.slice(0, 2), [MARKUP, "12.111310"]);
  assert.equal(await page.locator("#batch-table :is(img, b)").count(), 0);
  assert.match(await text(page, "tr.failed + tr"), /Line 3, column D \(strike\)/);

  const sheet = await download(page, "Download CSV");
  assert.equal(sheet.name, "desk-priced.csv");
  assert.match(String(sheet.bytes), /^id,type,.*,error\n<img.*,12\.1113101/);
});

pageTest("a dropped book shows its progress as the rows arrive", async (page) => {
  const slow = "t,P,100,100,2,20%,4%,,,binomial,50000\n".repeat(5000);
  const csv = `${HEADER.trim()},method,steps\na,C,100,100,2,20%,4%,escrowed,5@1\n${slow}`;
  await startDrop(page, "slow.csv", csv);
  await page.locator("#batch-status", { hasText: /^[1-9]\d* of 5,001 rows/ }).waitFor();
  assert.match(await text(page, "#batch-table"), /12\.11131/);
  assert.ok(await page.locator("#batch-download").isHidden());
});

pageTest("a long book is paged, and can be cut to its failed rows", async (page) => {
  const rows = Array.from({ length: 250 }, (_, row) => `r${row};C;100;${row === 200 ? "" : "100,5"};2;20%;4%;\n`);
  await chooseBatch(page, HEADER.replaceAll(",", ";") + rows.join(""));
  await page.getByRole("button", { name: "Next" }).click();
  assert.match(await text(page, "#batch-table"), /101 to 200 of 250/);
  await page.getByLabel("Failed rows only").check();
  assert.deepEqual(await page.locator("#batch-table tbody tr:not(.reason) td:first-child").allInnerTexts(), ["r200"]);
});

for (const [colorScheme, background] of [["light", "rgb(243, 245, 248)"], ["dark", "rgb(14, 18, 25)"]]) {
  pageTest(`a narrow ${colorScheme} screen needs no sideways scrolling`, async (page) => {
    await chooseBatch(page, `${HEADER}a,C,100,100,2,20%,4%,escrowed,5@1\nb\n`);
    assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 340);
    assert.equal(await page.evaluate(() => getComputedStyle(document.body).backgroundColor), background);
  }, { viewport: { width: 340, height: 700 }, colorScheme });
}

pageTest("a column that comes before a setting says so, and a misspelt one is settled over its rows", async (page) => {
  await field(page, "settings").fill("rate=9%");
  await drop(page, "desk.csv", `${HEADER.replace("dividends", "divdends")}a,C,100,100,2,20%,4%,escrowed,5@1\n`);
  assert.doesNotMatch(await text(page, "#batch-problem"), /query|`|=/);
  await outcome(page, "batch", () => page.getByLabel("The field in divdends").selectOption("dividends"));
  assert.deepEqual(await cells(page, "#batch-columns tbody"), ["a", "C", "100", "100", "2", "20%", "4%", "escrowed", "5@1"]);
  assert.match(await text(page, "#batch-table"), /12\.11131/);
  assert.match(await text(page, "#batch-notes"), /column “rate” is used, and not the rate typed here/);
}, { refusals: 2 });

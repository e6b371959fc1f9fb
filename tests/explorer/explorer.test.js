// The explorer page in headless Chromium. Every test ends by finding no console error and no outside request.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, before, test } from "node:test";

import { CsvReader } from "../../crates/api/explorer/csv.js";
import { PRESETS } from "../../crates/api/explorer/presets.js";
import { open, settled, startBrowser, startService } from "./harness.js";

const MARKUP = "<img src=x onerror=alert(1)><b>bold</b>";
const HEADER = "id,type,spot,strike,expiry,vol,rate,dividends\n";

let service, browser;
before(async () => ([service, browser] = await Promise.all([startService(), startBrowser()])));
after(async () => {
  await browser?.close();
  service?.stop();
});

function pageTest(name, body, { hash = "", ...options } = {}) {
  test(name, async () => {
    const { page, complaints } = await open(browser, service.url + hash, options);
    await body(page);
    assert.deepEqual(complaints, []);
    await page.close();
  });
}

const text = (page, selector) => page.locator(selector).innerText();
const field = (page, name) => page.locator(`[name="${name}"]`);

async function type(page, input, value) {
  await input.fill(value);
  await settled(page);
}

/** The message that a screen reader gives for this input. */
async function faultAt(page, input) {
  assert.equal(await input.getAttribute("aria-invalid"), "true");
  return text(page, `#${await input.getAttribute("aria-describedby")}`);
}

async function chooseBook(page, csv) {
  await page.locator("#book-file").setInputFiles({ name: "desk.csv", mimeType: "text/csv", buffer: Buffer.from(csv) });
  await page.locator("#book-download:visible, #book-problem:visible").waitFor();
}

pageTest("it opens on Whaley's example, priced", async (page) => {
  assert.equal(await text(page, "#price"), "12.1113");
  assert.match(await text(page, "#ex-dates"), /123\.582\s+128\.582\s+11\.4%/);
  assert.match(await text(page, "#greeks"), /Delta\s+0\.6051/);
  assert.match(await text(page, "#verdict"), /^Hold: .* above 128\.58/);
  assert.match(await text(page, "#value-chart"), /American:?\s*12\.1113/);
});

pageTest("a changed input changes the price, and the link brings it back", async (page) => {
  await type(page, field(page, "spot"), "80");
  // Whaley (1981), Table 1.
  assert.match(await text(page, "#price"), /^3\.21[12]/);
  const shared = await open(browser, page.url());
  assert.equal(await text(shared.page, "#price"), await text(page, "#price"));
  assert.equal(await field(shared.page, "spot").inputValue(), "80");
  await shared.page.close();
});

pageTest("an error appears at its field, takes the price away, and goes when mended", async (page) => {
  const amount = page.getByLabel("Amount or %");
  await field(page, "strike").fill("-5");
  await type(page, amount, MARKUP);
  assert.match(await faultAt(page, field(page, "strike")), /-5/);
  assert.ok((await faultAt(page, amount)).includes(MARKUP));
  assert.equal(await text(page, "#price"), "–");

  await field(page, "strike").fill("100");
  await type(page, amount, "5");
  assert.equal(await page.locator("[aria-invalid], #option .fault").count(), 0);
  assert.equal(await text(page, "#price"), "12.1113");
});

pageTest("a link with an unknown field is not priced without it", async (page) => {
  await page.evaluate(() => (location.hash += "&yeild=0.05"));
  await page.locator("#problem", { hasText: "yeild" }).waitFor();
  assert.equal(await text(page, "#price"), "–");
});

pageTest("a quoted price sets the volatility", async (page) => {
  const quote = page.getByLabel("imply it from");
  await type(page, quote, "15");
  assert.equal(await text(page, "#price"), "15.0000");
  assert.match(await field(page, "volatility").inputValue(), /^25\.\d+%$/);
  await type(page, quote, "150");
  assert.match(await faultAt(page, quote), /150/);
  await type(page, field(page, "volatility"), "20%");
  assert.deepEqual([await quote.inputValue(), await text(page, "#price")], ["", "12.1113"]);
});

pageTest("every preset is priced and charted, against correlation too under a rate model", async (page) => {
  for (const { name, state } of PRESETS) {
    await page.getByLabel("Preset").selectOption({ label: name });
    await settled(page);
    assert.match(await text(page, "#price"), /^\d+\.\d{4}$/, name);
    assert.match(await text(page, "#verdict"), /^(Hold|Exercise)/, name);
    assert.equal(await page.locator("canvas:visible").count(), state.includes("rate_model") ? 5 : 4, name);
    assert.equal(await page.getByLabel("Preset").inputValue(), state);
  }
});

pageTest("a put deep in the money is to be exercised now", async (page) => {
  assert.match(await text(page, "#verdict"), /^Exercise now: it pays 50\.0000/);
}, { hash: "#type=put&spot=50&strike=100&expiry=1&volatility=0.2&rate=0.05" });

pageTest("the copied curl line runs", async (page) => {
  await page.getByRole("button", { name: "Copy as curl" }).click();
  await page.getByText("Copied.").waitFor();
  const command = await page.evaluate(() => navigator.clipboard.readText());
  const answer = JSON.parse(execFileSync("sh", ["-c", `${command} --silent --noproxy '*'`]));
  assert.equal(answer.price.toFixed(4), "12.1113");
}, { permissions: ["clipboard-read", "clipboard-write"] });

pageTest("it works by keyboard", async (page) => {
  const tabTo = async (selector) => {
    for (let presses = 0; !(await page.locator(`${selector}:focus`).count()); presses++) {
      assert.ok(presses < 40, `Tab does not reach ${selector}`);
      await page.keyboard.press("Tab");
    }
  };
  await tabTo('[name="spot"]');
  await page.keyboard.press("Shift+ArrowDown");
  await settled(page);
  assert.match(await text(page, "#price"), /^6\.83[89]/);
  await tabTo("#add-dividend");
  await page.keyboard.press("Enter");
  await settled(page);
  assert.match(page.url(), /dividends=5@1(\||%7C)5@1\.25/);
  await tabTo("#book-file");
});

pageTest("a book is priced, with markup as text, failed rows marked and a download", async (page) => {
  await chooseBook(page, `${HEADER}${MARKUP},C,100,100,2,20%,4%,5@1\nbad,C,100,${MARKUP},2,20%,4%,\n`);
  assert.equal(await text(page, "#book-status"), "2 of 2 rows, 1 failed");
  const first = await page.locator("#book-table tbody tr").first().locator("td").allInnerTexts();
  assert.deepEqual(first.slice(0, 2), [MARKUP, "12.111310"]);
  assert.equal(await page.locator("#book-table :is(img, b)").count(), 0);
  assert.match(await text(page, "tr.failed + tr"), /line 3, column D \(strike\)/);

  const [download] = await Promise.all([page.waitForEvent("download"), page.locator("#book-download").click()]);
  assert.equal(download.suggestedFilename(), "desk-priced.csv");
  assert.match(readFileSync(await download.path(), "utf8"), /^id,type,.*,error\n<img.*,12\.1113101/);
});

pageTest("a dropped book shows its progress as the rows arrive", async (page) => {
  const slow = "t,P,100,100,2,20%,4%,,binomial,50000\n".repeat(5000);
  const csv = `${HEADER.trim()},method,steps\na,C,100,100,2,20%,4%,5@1\n${slow}`;
  const dataTransfer = await page.evaluateHandle((content) => {
    const transfer = new DataTransfer();
    transfer.items.add(new File([content], "slow.csv"));
    return transfer;
  }, csv);
  await page.dispatchEvent("body", "drop", { dataTransfer });
  await page.locator("#book-status", { hasText: /^[1-9]\d* of 5,001 rows/ }).waitFor();
  assert.match(await text(page, "#book-table"), /12\.11131/);
  assert.ok(await page.locator("#book-download").isHidden());
});

pageTest("a long book is paged, and can be cut to its failed rows", async (page) => {
  const rows = Array.from({ length: 250 }, (_, row) => `r${row};C;100;${row === 200 ? "" : "100,5"};2;20%;4%;\n`);
  await chooseBook(page, HEADER.replaceAll(",", ";") + rows.join(""));
  await page.getByRole("button", { name: "Next" }).click();
  assert.equal(await text(page, "#book-page"), "101 to 200 of 250");
  await page.getByLabel("Failed rows only").check();
  assert.deepEqual(await page.locator("#book-table tbody tr:not(.reason) td:first-child").allInnerTexts(), ["r200"]);
});

for (const [colorScheme, background] of [["light", "rgb(243, 245, 248)"], ["dark", "rgb(14, 18, 25)"]]) {
  pageTest(`a narrow ${colorScheme} screen needs no sideways scrolling`, async (page) => {
    await chooseBook(page, `${HEADER}a,C,100,100,2,20%,4%,5@1\nb\n`);
    assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 340);
    assert.equal(await page.evaluate(() => getComputedStyle(document.body).backgroundColor), background);
  }, { viewport: { width: 340, height: 700 }, colorScheme });
}

test("the page is served under a strict content security policy", async () => {
  const policy = (await fetch(service.url)).headers.get("content-security-policy");
  assert.match(policy, /^default-src 'none'; script-src 'self';/);
  assert.doesNotMatch(policy, /unsafe|\*|https?:/);
});

test("it asks for a key when the service does, and keeps it out of the link and the curl line", async (context) => {
  const [folder, key] = [mkdtempSync(join(tmpdir(), "explorer-")), "a-key-for-this-test"];
  writeFileSync(join(folder, "keys"), key);
  const guarded = await startService("--api-keys-file", join(folder, "keys"));
  context.after(() => {
    guarded.stop();
    rmSync(folder, { recursive: true });
  });
  const { page, complaints } = await open(browser, guarded.url);
  for (const [prompt, typed] of [["asks for a key", "wrong"], ["refused that key", key]]) {
    await page.getByLabel(prompt).fill(typed);
    await page.keyboard.press("Enter");
    await settled(page);
  }
  assert.equal(await text(page, "#price"), "12.1113");
  assert.ok(await page.locator("#key-form").isHidden());
  assert.ok(!(page.url() + await page.locator("#curl").textContent()).includes(key));
  // The browser itself reports each 401.
  assert.deepEqual(complaints.filter((complaint) => !complaint.includes("401")), []);
});

test("the CSV reader gives the same records wherever the answer is cut", () => {
  const answer = 'id;warnings;error\n"a;""b""\nc";;\nd;"";e\n';
  for (let cut = 0; cut <= answer.length; cut++) {
    const reader = new CsvReader();
    reader.push(answer.slice(0, cut));
    reader.push(answer.slice(cut));
    assert.deepEqual(reader.records, [["id", "warnings", "error"], ['a;"b"\nc', "", ""], ["d", "", "e"]], `cut at ${cut}`);
  }
});

// The single-option view, in headless Chromium. Every test ends by finding no console error and no outside request.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { test } from "node:test";

import { PRESETS } from "../../crates/api/explorer/presets.js";
import { MARKUP, field, hang, open, press, settled, startGuarded, suite, text } from "./harness.js";

const NAMED = "&dividend_model=spot&calendar=us";

const { pageTest, running } = suite();

async function type(page, input, value) {
  await input.fill(value);
  await settled(page);
}

/** The message that a screen reader gives for this input. */
async function faultAt(page, input) {
  assert.equal(await input.getAttribute("aria-invalid"), "true");
  return text(page, `#${await input.getAttribute("aria-describedby")}`);
}

/** The fields in the page's link. */
const linked = (page) => Object.fromEntries(new URLSearchParams(new URL(page.url()).hash.slice(1)));

/** The answer of `GET /price` to them. */
const priceOfLink = async (page) => (await fetch(page.url().replace("#", "price?"))).json();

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
  const shared = await open(running.browser, page.url());
  assert.equal(await text(shared.page, "#price"), await text(page, "#price"));
  assert.equal(await field(shared.page, "spot").inputValue(), "80");
  await shared.page.close();
});

pageTest("an error appears at its field, takes every result away, and goes when mended", async (page) => {
  const amount = page.getByLabel("Amount or %");
  await field(page, "strike").fill("-5");
  await type(page, amount, MARKUP);
  assert.match(await faultAt(page, field(page, "strike")), /-5/);
  assert.ok((await faultAt(page, amount)).includes(MARKUP));
  assert.ok(await page.locator("#option-result").isHidden());

  await field(page, "strike").fill("100");
  await type(page, amount, "5");
  assert.equal(await page.locator("[aria-invalid], #option .fault").count(), 0);
  assert.equal(await text(page, "#price"), "12.1113");
});

pageTest("a link with an unknown field is not priced without it", async (page) => {
  await page.evaluate(() => (location.hash += "&yeild=0.05"));
  await page.locator("#option-problem", { hasText: "yeild" }).waitFor();
  assert.ok(await page.locator("#option-result").isHidden());
});

pageTest("a quoted price is pinned, in the link too, and one that is refused leaves nothing of the option before", async (page) => {
  const quote = page.getByLabel("imply it from");
  await type(page, quote, "15");
  assert.equal(await text(page, "#price"), "15.0000");
  assert.match(await field(page, "volatility").inputValue(), /^25\.\d+%$/);
  assert.ok(await page.getByText("The price is pinned").isVisible());
  assert.deepEqual([linked(page).price, linked(page).volatility], ["15", undefined]);

  await type(page, quote, "150");
  assert.match(await faultAt(page, quote), /150/);
  assert.deepEqual([linked(page).price, await field(page, "volatility").inputValue(), await page.getByText("Copy link").isVisible()], ["150", "", false]);
  await type(page, field(page, "volatility"), "20%");
  assert.deepEqual([await quote.inputValue(), await text(page, "#price"), await page.locator("#pinned").isVisible()], ["", "12.1113", false]);
});

pageTest("an answer that hangs gives way to a sign of work, and one that fails can be tried again", async (page) => {
  const release = await hang(page, "**/batch/greeks*");
  await field(page, "spot").fill("80");
  await page.locator("#option-working").waitFor();
  await Promise.all(["#price", "#verdict", "#value-chart"].map((old) => page.locator(old).waitFor({ state: "hidden" })));
  await press(page, "Stop");
  await release();

  await page.route("**/batch/price*", (route) => route.abort(), { times: 1 });
  await press(page, "Try again");
  await page.locator("#option-problem", { hasText: "did not answer" }).waitFor();
  await press(page, "Try again");
  await settled(page);
  assert.match(await text(page, "#price"), /^3\.21[12]/);
}, { refusals: 1 });

pageTest("a link with dates fixes the valuation time, which is shown, and the form stays at now", async (page) => {
  await type(page, field(page, "expiry"), `${new Date().getFullYear() + 3}-06-15`);
  assert.match(await text(page, "#valued"), /^Valued now, at \d{4}-\d\d-\d\d \d\d:\d\d/);
  const shared = await open(running.browser, page.url());
  assert.equal(await field(shared.page, "valuation_time").inputValue(), linked(page).valuation_time);
  assert.equal(await text(shared.page, "#valued"), (await text(page, "#valued")).replace("now, ", ""));
  assert.ok((await page.locator("#curl").textContent()).includes(linked(page).valuation_time));
  await shared.page.close();
  await page.reload();
  await settled(page);
  assert.equal(await field(page, "valuation_time").inputValue(), "");
});

pageTest("a line that is almost flat is drawn", async (page) => {
  for (const volatility of ["75%", "8", "0"]) {
    await type(page, field(page, "volatility"), volatility);
    assert.equal(await page.locator("canvas:visible").count(), 4, volatility);
  }
});

pageTest("a symbol, dates and money are taken as people type them, and the link has them as the API does", async (page) => {
  await page.locator("#option-clear").click();
  await press(page, "Add a dividend");
  await page.keyboard.type("$0.90@1/19/2027");
  const typed = { spot: "91,10", rate: "4,5%", volatility: "25%", valuation_time: "2026-08-21 16:00 ET", symbol: "XYZ 07/16/2027 85.00 P" };
  for (const [name, value] of Object.entries(typed)) await field(page, name).fill(value);
  await settled(page);
  assert.deepEqual(linked(page), {
    symbol: typed.symbol, type: "put", strike: "85", expiry: "2027-07-16", spot: "91.10", rate: "4.5%", volatility: "25%",
    valuation_time: "2026-08-21T20:00:00Z", dividends: "0.90@2027-01-19", dividend_model: "spot", calendar: "us",
  });
  assert.ok(Math.abs(await text(page, "#price") - (await priceOfLink(page)).price) < 1e-3);

  await type(page, page.getByLabel("Ex-date", { exact: true }), "0.9@3/4/2027");
  assert.match(await faultAt(page, page.getByLabel("Ex-date", { exact: true })), /2027-04-03 .* 2027-03-04 .*Write the one/);
  await type(page, field(page, "symbol"), "XYZ");
  assert.match(await faultAt(page, field(page, "symbol")), /symbol/);
});

pageTest("a symbol pasted over a preset is priced without the paper's dividend and model", async (page) => {
  await type(page, field(page, "symbol"), `XYZ 07/16/${new Date().getFullYear() + 2} 85.00 C`);
  assert.deepEqual([linked(page).strike, linked(page).dividends, linked(page).dividend_model], ["85", undefined, "spot"]);
  assert.ok(await text(page, "#price") > 15);
});

pageTest("a link may have a symbol alone, and an index's is European", async (page) => {
  assert.deepEqual([await field(page, "strike").inputValue(), await text(page, "#verdict")], ["5000", "A European option cannot be exercised before expiry."]);
}, { hash: `#symbol=SPX270716P05000000&spot=4000&rate=0.04&volatility=0.2&valuation_time=2027-01-15${NAMED}` });

pageTest("a put's advice is to wait for next week's dividend, and then to exercise by the cut-off", async (page) => {
  assert.match(await text(page, "#verdict"), /^Hold, and wait for the ex-date in 7 days: exercise pays after the drop, with the share below 8/);
  await type(page, field(page, "valuation_time"), "2027-01-25");
  assert.match(await text(page, "#verdict"), /^Exercise by 2027-01-25: it pays 40\.0000/);
}, { hash: `#type=put&spot=60&strike=100&expiry=2027-07-16&valuation_time=2027-01-15&volatility=0.2&rate=0.04&dividends=1@2027-01-22${NAMED}` });

pageTest("Black's approximation takes its own dividend model, and does not say that exercise never pays", async (page) => {
  await page.getByText("Method and calendar").click();
  await field(page, "method").selectOption("black_approximation");
  await settled(page);
  assert.equal(linked(page).dividend_model, "escrowed");
  assert.match(await text(page, "#verdict"), /does not say when exercise would pay/);
  assert.equal(await page.locator("#region-chart").getAttribute("aria-label"), "This method gives no boundary");
}, { hash: `#type=call&spot=100&strike=100&expiry=2&volatility=0.2&rate=0.04&dividends=5@1${NAMED}` });

pageTest("every preset is priced and charted, against correlation too under a rate model", async (page) => {
  for (const { name, state } of PRESETS) {
    await page.getByLabel("Preset").selectOption({ label: name });
    await settled(page);
    assert.match(await text(page, "#price"), /^\d+\.\d{2,4}$/, name);
    assert.match(await text(page, "#verdict"), /^(Hold|Exercise)/, name);
    assert.equal(await page.locator("canvas:visible").count(), state.includes("rate_model") ? 5 : 4, name);
    assert.equal(await page.getByLabel("Preset").inputValue(), state);
  }
});

pageTest("a put deep in the money is to be exercised now", async (page) => {
  assert.match(await text(page, "#verdict"), /^Exercise now: it pays 50\.0000/);
}, { hash: "#type=put&spot=50&strike=100&expiry=1&volatility=0.2&rate=0.05" });

pageTest("curves and events are priced, and kept in the link", async (page) => {
  const typed = { volatility: "22%@0.5 25%@2", yield: "1%@1 2%@2", borrow: "3%@0.25 1%@2", events: "6%@0.3 6%@0.8" };
  for (const [name, value] of Object.entries(typed)) await type(page, field(page, name), value);
  assert.deepEqual(Object.keys(typed).map((name) => linked(page)[name].replace("|", " ")), Object.values(typed));
  assert.ok(Math.abs(await text(page, "#price") - (await priceOfLink(page)).price) < 1e-3);
  await type(page, field(page, "volatility"), "30%@1 10%@2");
  assert.match(await faultAt(page, field(page, "volatility")), /variance/);
});

pageTest("a coarse method shows fewer digits, and they are right", async (page) => {
  const shown = await text(page, "#price");
  const decimals = shown.split(".")[1].length;
  await field(page, "accuracy").selectOption("high");
  await settled(page);
  assert.ok(decimals < 4, shown);
  assert.ok(Math.abs(shown - (await priceOfLink(page)).price) <= 10 ** -decimals);
  assert.match(await text(page, "#price-error"), /to within \de-\d/);
}, { hash: "#type=put&spot=900&strike=900&expiry=1&volatility=0.2&rate=0.05&method=finite_difference&accuracy=fast" });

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
      assert.ok(presses < 50, `Tab does not reach ${selector}`);
      await page.keyboard.press("Tab");
    }
  };
  await tabTo('[name="spot"]');
  await page.keyboard.press("Shift+ArrowDown");
  await settled(page);
  assert.match(await text(page, "#price"), /^6\.83[89]/);
  await tabTo("#add-dividend");
  await page.keyboard.press("Enter");
  assert.equal(linked(page).dividends, "5@1");
  for (const key of ["1", ".", "5", "Tab", "2"]) await page.keyboard.press(key);
  await settled(page);
  assert.equal(linked(page).dividends, "5@1|2@1.5");
  await tabTo("#batch-file");
});

test("the page is served under a strict content security policy", async () => {
  const policy = (await fetch(running.service.url)).headers.get("content-security-policy");
  assert.match(policy, /^default-src 'none'; script-src 'self';/);
  assert.doesNotMatch(policy, /unsafe|\*|https?:/);
});

test("it asks for a key when the service does, and keeps it out of the link and the curl line", async (context) => {
  const key = "a-key-for-this-test";
  const guarded = await startGuarded(context, key);
  const { page, complaints } = await open(running.browser, guarded.url);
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

// Retakes docs/explorer.png, and saves every preset, the chain and the book at both widths, light and dark, in target/screenshots.

import { join } from "node:path";

import { PRESETS } from "../../crates/api/explorer/presets.js";
import { ROOT, drop, open, outcome, settled, startBrowser, startService } from "./harness.js";

/** Invented days, on which the volatility rises as the spot falls. */
const DAYS = Array.from({ length: 250 }, (_, day) => 0.012 * (Math.sin(day) + Math.sin(2.3 * day) + Math.sin(7.1 * day)))
  .map((move, day) => `day ${day + 1},${move.toFixed(4)},${(-move / 2).toFixed(4)}`);

const [service, browser] = await Promise.all([startService(), startBrowser()]);
try {
  const front = await open(browser, service.url, { viewport: { width: 1280, height: 960 } });
  await front.page.screenshot({ path: join(ROOT, "docs/explorer.png") });

  for (const width of [1280, 390]) {
    for (const colorScheme of ["light", "dark"]) {
      const { page, complaints } = await open(browser, service.url, { viewport: { width, height: 900 }, colorScheme });
      await page.locator("#batch-file").setInputFiles(join(ROOT, "examples/book.csv"));
      await page.locator("#batch-download").waitFor();
      for (const [index, { name }] of PRESETS.entries()) {
        await page.getByLabel("Preset").selectOption({ label: name });
        await settled(page);
        await page.screenshot({ path: join(ROOT, `target/screenshots/${width}-${colorScheme}-${index}.png`), fullPage: true });
      }
      const shoot = (name) => page.screenshot({ path: join(ROOT, `target/screenshots/${width}-${colorScheme}-${name}.png`), fullPage: true });
      for (const view of ["chain", "book"]) {
        await page.locator(`#to-${view}`).click();
        await outcome(page, view, () => page.locator(`#${view}-example`).click());
        await shoot(view);
      }
      await drop(page, "history.csv", `scenario,spot,volatility\n${DAYS.join("\n")}`);
      await shoot("scenarios");
      await drop(page, "unknown.csv", "Symbol,Held,Worth each\nXYZ,100,91.1\nXYZ270716C00090000,-1,6.4\n");
      await page.locator("#book-columns select").first().waitFor();
      await shoot("columns");
      complaints.forEach((complaint) => console.error(complaint));
    }
  }
} finally {
  await browser.close();
  service.stop();
}

// Retakes docs/explorer.png, and saves every preset, the chain and the book at both widths, light and dark, in target/screenshots.

import { join } from "node:path";

import { PRESETS } from "../../crates/api/explorer/presets.js";
import { ROOT, answered, open, settled, startBrowser, startService } from "./harness.js";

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
      for (const view of ["chain", "book"]) {
        await page.locator(`#to-${view}`).click();
        await page.locator(`#${view}-example`).click();
        await answered(page, view);
        await page.screenshot({ path: join(ROOT, `target/screenshots/${width}-${colorScheme}-${view}.png`), fullPage: true });
      }
      complaints.forEach((complaint) => console.error(complaint));
    }
  }
} finally {
  await browser.close();
  service.stop();
}

// Starts the service on a free loopback port, and opens its page in headless Chromium.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { createInterface } from "node:readline";
import { after, before, test } from "node:test";
import { fileURLToPath } from "node:url";

import { chromium } from "playwright-core";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));

export const MARKUP = "<img src=x onerror=alert(1)><b>bold</b>";

/** Far longer than anything should take, so that a slow machine fails no test. */
const PATIENCE = 120_000;

/** The program named by SERVICE_BINARY, or else one built now. */
function program() {
  if (process.env.SERVICE_BINARY) return process.env.SERVICE_BINARY;
  const build = ["build", "--locked", "--bin", "pricing-api", "--message-format=json-render-diagnostics"];
  const messages = execFileSync("cargo", build, { cwd: ROOT, encoding: "utf8", maxBuffer: 1 << 26, stdio: ["ignore", "pipe", "inherit"] });
  return messages.trim().split("\n").map((line) => JSON.parse(line)).find((message) => message.executable).executable;
}

export async function startService(...flags) {
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith("PRICING_")));
  const child = spawn(program(), ["--listen", "127.0.0.1:0", "--deadline", "100s", ...flags], { env, stdio: ["ignore", "pipe", "inherit"] });
  const stop = () => child.kill("SIGKILL");
  process.on("exit", stop);
  const address = await new Promise((resolve, reject) => {
    createInterface(child.stdout).on("line", (line) => line.includes('"listening"') && resolve(JSON.parse(line).address));
    child.on("error", reject).on("exit", () => reject(new Error("the service did not start")));
  });
  return { url: `http://${address}/`, stop };
}

/** The browser named by CHROMIUM, or else the first on the PATH. */
export function startBrowser() {
  const folders = process.env.PATH.split(delimiter);
  const found = ["chromium", "chromium-browser", "google-chrome"].flatMap((name) => folders.map((folder) => join(folder, name)));
  const executablePath = process.env.CHROMIUM ?? found.find(existsSync);
  if (!executablePath) throw new Error("Install Chromium, or set CHROMIUM to its path.");
  return chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-quic", "--no-proxy-server"] });
}

/** Waits until the page has drawn everything for what the form says. */
export const settled = (page) => answered(page, "option");

/** Gives the page its files as they are on disk, so that a change to them needs no build. */
function serveFromDisk(page) {
  return page.route(({ pathname }) => pathname === "/" || pathname.startsWith("/explorer/"), (route) => {
    const { pathname } = new URL(route.request().url());
    return route.fulfill({ path: join(ROOT, "crates/api", pathname === "/" ? "explorer/index.html" : pathname) });
  });
}

/** `complaints` gathers console errors, exceptions and requests to any other origin. */
export async function open(browser, url, options = {}) {
  const page = await browser.newPage(options);
  const complaints = [];
  page.setDefaultTimeout(PATIENCE);
  page.on("console", (message) => ["error", "warning"].includes(message.type()) && complaints.push(message.text()));
  page.on("pageerror", (error) => complaints.push(error.stack));
  page.on("request", (request) => new URL(request.url()).origin !== new URL(url).origin && complaints.push(request.url()));
  if (process.env.FROM_DISK) await serveFromDisk(page);
  await page.goto(url);
  if (await page.locator("#option-view").isVisible()) await settled(page);
  return { page, complaints };
}

/** Starts a service and a browser for a file of tests. Each `pageTest` ends by finding no complaint but the `refusals` that it expects. */
export function suite() {
  const running = {};
  before(async () => ([running.service, running.browser] = await Promise.all([startService(), startBrowser()])));
  after(async () => {
    await running.browser?.close();
    running.service?.stop();
  });
  const pageTest = (name, body, { hash = "", refusals = 0, ...options } = {}) => test(name, async () => {
    const { page, complaints } = await open(running.browser, running.service.url + hash, options);
    await body(page);
    // The browser itself reports each refusal.
    assert.deepEqual(complaints.map((complaint) => complaint.replace(/^Failed to load resource.*/, "refused")), Array(refusals).fill("refused"));
    await page.close();
  });
  return { pageTest, running };
}

export const text = (page, selector) => page.locator(selector).innerText();
/** The field of this name in the view that is shown. */
export const field = (page, name) => page.locator(`main:visible [name="${name}"]`);

/** Drops a file of this text, or these bytes, on the page, and waits for the outcome. */
export async function drop(page, name, content) {
  const view = (await page.locator("main:visible form").last().getAttribute("id")).split("-")[0];
  await outcome(page, view, () => startDrop(page, name, content));
}

export async function startDrop(page, name, content) {
  const dataTransfer = await page.evaluateHandle(([fileName, base64]) => {
    const transfer = new DataTransfer();
    transfer.items.add(new File([Uint8Array.from(atob(base64), (byte) => byte.charCodeAt(0))], fileName));
    return transfer;
  }, [name, Buffer.from(content).toString("base64")]);
  await page.dispatchEvent("body", "drop", { dataTransfer });
}

/** Waits until a view shows the answer to its form, or its problem. */
export const answered = (page, view) => page.locator(`#${view}-result[aria-busy="false"]`).waitFor({ state: "attached" });

/** Does something that sets a view to work, and waits for the outcome. */
export async function outcome(page, view, act) {
  await page.locator(`#${view}-result`).evaluate((result) => (result.ariaBusy = null));
  await act();
  await page.locator(`#${view}-result[aria-busy="false"]:is(:not([hidden]), .problem:not([hidden]) + *)`).waitFor({ state: "attached" });
}

/** Types into the fields of the view that is shown. */
export async function enter(page, fields) {
  for (const [name, value] of Object.entries(fields)) await field(page, name).fill(value);
  await page.keyboard.press("Tab");
}

export const cells = (page, selector) => page.locator(`${selector} :is(th, td)`).allInnerTexts();
export const press = (page, name) => page.getByRole("button", { name, exact: true }).click();

/** The file that a button downloads. */
export async function download(page, name) {
  const [saved] = await Promise.all([page.waitForEvent("download"), press(page, name)]);
  return { name: saved.suggestedFilename(), bytes: readFileSync(await saved.path()) };
}

/** Leaves the requests to a route unanswered, until the function that it returns is called. */
export async function hang(page, route) {
  await page.route(route, () => {});
  return () => page.unroute(route);
}

/** Starts a service that asks for a key, until the test ends. */
export async function startGuarded(context, key) {
  const folder = mkdtempSync(join(tmpdir(), "explorer-"));
  writeFileSync(join(folder, "keys"), key);
  const service = await startService("--api-keys-file", join(folder, "keys"));
  context.after(() => {
    service.stop();
    rmSync(folder, { recursive: true });
  });
  return service;
}

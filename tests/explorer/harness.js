// Starts the service on a free loopback port, and opens its page in headless Chromium.

import { execFileSync, spawn } from "node:child_process";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";

import { chromium } from "playwright-core";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));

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
export const settled = (page) => page.locator('#priced[aria-busy="false"]').waitFor({ state: "attached" });

/** `complaints` gathers console errors, exceptions and requests to any other origin. */
export async function open(browser, url, options = {}) {
  const page = await browser.newPage(options);
  const complaints = [];
  page.setDefaultTimeout(PATIENCE);
  page.on("console", (message) => ["error", "warning"].includes(message.type()) && complaints.push(message.text()));
  page.on("pageerror", (error) => complaints.push(error.stack));
  page.on("request", (request) => new URL(request.url()).origin !== new URL(url).origin && complaints.push(request.url()));
  await page.goto(url);
  await settled(page);
  return { page, complaints };
}

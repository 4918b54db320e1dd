// Drives the console in headless Chromium against a real server.
// $TABULOG names the binary, and $CHROMIUM the browser if it is not `chromium` on the PATH.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { after, test } from "node:test";
import { chromium } from "playwright-core";

/** @typedef {import("playwright-core").Page} Page */

const browser = await chromium.launch({
  executablePath: process.env.CHROMIUM ?? execFileSync("which", ["chromium"], { encoding: "utf8" }).trim(),
  args: ["--disable-gpu", "--disable-quic"],
});
after(() => browser.close());

/** @param {Record<string, string>} variables */
async function serve(variables = {}) {
  const binary = process.env.TABULOG ?? "../../target/debug/tabulog";
  const server = spawn(binary, ["serve", "--listen", "127.0.0.1:0", "--store", "memory"], {
    env: { ...process.env, ...variables },
    stdio: ["ignore", "pipe", "ignore"],
  });
  process.on("exit", () => server.kill());
  const [line] = await once(server.stdout, "data");
  server.stdout.destroy();
  server.unref();
  return String(line).replace("listening on ", "").trim();
}

const url = await serve();

/**
 * A test on a fresh page. It fails if the page throws, or asks anything of another origin.
 * @param {string} name
 * @param {(page: Page) => Promise<void>} steps
 */
function scenario(name, steps, origin = url) {
  test(name, async () => {
    const page = await browser.newPage({ viewport: { width: 1400, height: 800 } });
    page.setDefaultTimeout(120_000);
    /** @type {string[]} */
    const faults = [];
    page.on("pageerror", (error) => faults.push(error.message));
    page.on("request", (request) => request.url().includes(origin) || faults.push(request.url()));
    await page.goto(origin);
    await steps(page);
    await page.close();
    assert.deepEqual(faults, []);
  });
}

/** @type {(page: Page, name: string) => Promise<void>} */
const press = (page, name) => page.getByRole("button", { name, exact: true }).last().click();
/** @type {(page: Page, selector: string, hasText: string | RegExp) => Promise<void>} */
const shows = (page, selector, hasText) => page.locator(selector, { hasText }).first().waitFor();
/** @type {(page: Page) => Promise<string[]>} */
const cells = (page) => page.getByRole("gridcell").allTextContents();

/** @type {(page: Page, name?: string) => Promise<void>} */
async function createSession(page, name = "") {
  await press(page, "New session");
  await page.getByLabel("Name").fill(name);
  await press(page, "Create");
  await page.locator("dialog").waitFor({ state: "detached" });
}

/** @type {(page: Page, goal: string, status: string) => Promise<void>} */
async function ask(page, goal, status) {
  await page.getByLabel("Goal").fill(goal);
  await page.keyboard.press("Enter");
  await shows(page, ".query .status", status);
}

scenario("an example loads in one click, and its answers sort, prove, draw and download", async (page) => {
  await page.getByRole("button", { name: /^routes/i }).click();
  await shows(page, ".query .status", "8 answers in");
  await press(page, "Fare");
  assert.deepEqual((await cells(page)).slice(0, 6), ["mad", "90", "osl", "95", "rom", "135"]);

  await page.getByRole("gridcell", { name: "lis" }).click();
  await shows(page, ".proof", /flight\(mad, ?lis, ?50\)/);

  const download = page.waitForEvent("download");
  await press(page, "Download CSV");
  assert.match(readFileSync(await (await download).path(), "utf8"), /^\ufeffTo,Fare\nmad,90\nosl,95\n/);

  await press(page, "Plan");
  await shows(page, ".plan", "flight(");
  await press(page, "Tables");
  await shows(page, ".content", "cheapest(ams");
  await press(page, "Graph");
  await page.getByRole("button", { name: /^flight/ }).click();
  await shows(page, ".query .status", "13 answers in");
  assert.equal(await page.locator(".graph .node").count(), 8);

  await ask(page, "reaches(lyr, ams)", "0 answers in");
  await press(page, "Why not?");
  await shows(page, ".proof", "stops here");

  await ask(page, `member(X, ['Zürich', '=1,2', -5, '', 'a;"b"'])`, "5 answers in");
  const odd = page.waitForEvent("download");
  await press(page, "Download CSV");
  const lines = readFileSync(await (await odd).path(), "utf8").split("\n");
  assert.deepEqual(lines.sort(), ["\ufeffX", "Zürich", `"'=1,2"`, "-5", '""', '"a;""b"""', ""].sort());
});

scenario("errors are marked in place, and a query saves the mended rules", async (page) => {
  await createSession(page);
  const editor = page.getByRole("textbox", { name: "Rules" });
  await editor.fill("p(1).\np(2) oops.");
  await shows(page, ".cm-lintRange-error", "oops");
  await editor.fill("p(1).\np(2).");
  await ask(page, "p(X)", "2 answers in");
  await ask(page, "q(X)", "Failed");
  await shows(page, ".query .problem", "unknown predicate");
});

scenario("a query shows its warnings, and the next one clears them", async (page) => {
  await createSession(page);
  await page.getByRole("textbox", { name: "Rules" }).fill("needs(hyper, 'http-body').");
  await ask(page, "needs(X, http-body)", "0 answers in");
  await shows(page, ".query .problem", "is a compound term");
  await ask(page, "needs(X, 'http-body')", "1 answer in");
  assert.equal(await page.locator(".query .problem").count(), 0);
});

scenario("completion offers a built-in with its meaning and its example", async (page) => {
  await createSession(page);
  const goal = page.getByLabel("Goal");
  await goal.pressSequentially("numli");
  await shows(page, ".cm-tooltip-autocomplete li", "numlist(Low, High, List)");
  // The editor ignores keys for a moment after the list opens.
  for (let tries = 0; (await page.locator(".cm-completionInfo").count()) === 0; tries++) {
    assert.ok(tries < 100, "no completion can be selected");
    await page.keyboard.press("ArrowDown");
    await page.waitForTimeout(100);
  }
  await shows(page, ".cm-completionInfo", "List has the integers from Low to High.");
  await shows(page, ".cm-completionInfo .example", "L = [1,2,3,4]");
  await page.keyboard.press("Enter");
  assert.equal(await goal.textContent(), "numlist");
});

scenario("a dropped file shows its types, and its values stay exact and are never markup", async (page) => {
  await createSession(page);
  const dataTransfer = await page.evaluateHandle(() => {
    const transfer = new DataTransfer();
    transfer.items.add(new File(["tag;count\n<img src=x>;36893488147419103233\n"], "Tags.CSV"));
    return transfer;
  });
  await page.dispatchEvent(".editor", "drop", { dataTransfer });
  await shows(page, ".preview", "count int");
  await press(page, "Load");
  await shows(page, ".query .status", "1 answer in");
  assert.deepEqual(await cells(page), ["'<img src=x>'", "36893488147419103233"]);
  assert.equal(await page.locator("img[src=x]").count(), 0);
});

scenario("live answers follow changes from elsewhere", async (page) => {
  await createSession(page, "live");
  /** @param {object} change */
  const transact = (change) =>
    fetch(`${url}/v1/sessions/live/transact`, { method: "POST", body: JSON.stringify(change) });
  await transact({ assert: { p: [[1], [2]] } });
  await ask(page, "p(X)", "2 answers in");
  await page.getByRole("switch").check();
  await shows(page, ".query .status", "Live at version");
  await transact({ retract: { p: [[1]] }, assert: { p: [[3]] } });
  await shows(page, ".query .status", "+1 −1");
  assert.deepEqual(await cells(page), ["3", "2"]);
});

scenario("a million rows take few elements, and Escape cancels a query", async (page) => {
  await createSession(page, "many");
  await ask(page, "between(1, 1000000, X)", "1,000,000 answers in");
  await press(page, "X");
  await page.getByRole("grid").press("End");
  assert.equal((await cells(page)).at(-1), "1000000");
  assert.ok((await cells(page)).length < 50);

  await ask(page, "between(1, inf, X), X < 0", "Running");
  const running = async () => (await (await fetch(`${url}/v1/sessions/many/queries`)).json()).queries.length;
  while ((await running()) === 0) await page.waitForTimeout(20);
  await page.keyboard.press("Escape");
  await shows(page, ".query .status", "Cancelled");
  for (let tries = 0; (await running()) > 0; tries++) {
    assert.ok(tries < 1000, "the query still runs");
    await page.waitForTimeout(50);
  }
});

scenario(
  "a guarded server asks for a token, and the theme is kept",
  async (page) => {
    await page.getByLabel("Token").fill("wrong");
    await page.keyboard.press("Enter");
    await shows(page, "dialog .problem", "unauthorized");
    await page.getByLabel("Token").fill("a-token-for-this-test");
    await page.keyboard.press("Enter");
    await press(page, "Switch between light and dark");
    await page.reload();
    await shows(page, ".welcome", "Start from an example");
    assert.equal(await page.locator("html").getAttribute("data-theme"), "dark");
  },
  await serve({ TABULOG_TOKEN: "a-token-for-this-test" }),
);

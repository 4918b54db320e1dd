// Drives the console in headless Chromium against a real server.
// $TABULOG names the binary, and $CHROMIUM the browser if it is not `chromium` on the PATH.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { after, test } from "node:test";
import { chromium } from "playwright-core";

/** @typedef {import("playwright-core").Page} Page */

/** Another name for loopback, under which a page is not a secure context. */
const PLAIN_HOST = "console.test";

const browser = await chromium.launch({
  executablePath: process.env.CHROMIUM ?? execFileSync("which", ["chromium"], { encoding: "utf8" }).trim(),
  args: [
    "--disable-gpu",
    "--disable-quic",
    "--no-proxy-server",
    `--host-resolver-rules=MAP ${PLAIN_HOST} 127.0.0.1`,
  ],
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

/** @type {(page: Page) => Promise<void>} */
async function save(page) {
  await press(page, "Save");
  await page.locator(".rules .tabs", { hasText: "•" }).waitFor({ state: "detached" });
}

/**
 * Opens a new stored session that has these files: rule sets by their names, and facts by their stems.
 * @type {(page: Page, name: string, files: Record<string, string>) => Promise<void>}
 */
async function openWith(page, name, files) {
  const session = `${url}/v1/sessions/${name}`;
  await fetch(session, { method: "PUT" });
  for (const [file, text] of Object.entries(files)) {
    const facts = `facts/${file.replace(/\.\w+$/, "")}?filename=${file}`;
    const path = /\.(pl|dl)$/.test(file) ? `rules/${file}` : facts;
    const reply = await fetch(`${session}/${path}`, { method: "PUT", body: new Blob([text]) });
    assert.ok(reply.ok, await reply.text());
  }
  // The page rewrites its address when it has started.
  await page.locator(".welcome").waitFor();
  await page.goto(`${url}/#session=${name}`);
  await page.reload();
  await page.locator(".workspace").waitFor();
}

/** @type {(page: Page, label: string) => Promise<void>} */
async function takeCompletion(page, label) {
  await page.locator(".cm-tooltip-autocomplete li", { hasText: label }).first().click();
}

/** @type {(page: Page, selector: string) => Promise<{x: number, y: number, width: number, height: number}>} */
async function box(page, selector) {
  const found = await page.locator(selector).boundingBox();
  assert.ok(found, `${selector} is not visible`);
  return found;
}

/**
 * Checks that the graph's labels have their natural size and cover no other. Returns how many are out of view.
 * @type {(page: Page) => Promise<number>}
 */
async function checkLabels(page) {
  const pane = await box(page, ".graph > svg");
  const labels = await page
    .locator(".graph text:not(.crowded)")
    .evaluateAll((all) => all.map((text) => text.getBoundingClientRect().toJSON()));
  for (const [index, a] of labels.entries()) {
    assert.ok(a.height >= 12, `a label is ${a.height} pixels high`);
    for (const b of labels.slice(0, index)) {
      const across = Math.min(a.right, b.right) - Math.max(a.left, b.left);
      const down = Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top);
      assert.ok(across < 2 || down < 5, "two labels overlap");
    }
  }
  const [right, bottom] = [pane.x + pane.width, pane.y + pane.height];
  return labels.filter((it) => it.left < pane.x || it.right > right || it.top < pane.y || it.bottom > bottom)
    .length;
}

const FILLERS = Array.from({ length: 20 }, (_, index) => `extra${index}`);
/** 24 columns, with a gap and with markup in a header. */
const SALES = [
  ["Country", "Due Date", "Amount", "2024 <img src=x>", ...FILLERS],
  ["nl", "2024-01-31", 5, "a", ...FILLERS.map(() => 1)],
  ["de", "", 7, "b", ...FILLERS.map(() => 2)],
].join("\n");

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

scenario("errors are marked in place, and the mended rules run once saved", async (page) => {
  await createSession(page);
  const editor = page.getByRole("textbox", { name: "Rules" });
  await editor.fill("p(1).\np(2) oops.");
  await shows(page, ".cm-lintRange-error", "oops");
  await editor.fill("p(1).\np(2).");
  await save(page);
  await ask(page, "p(X)", "2 answers in");
  await ask(page, "q(X)", "Failed");
  await shows(page, ".query .problem", "unknown predicate");
});

scenario("a query shows its warnings, and the next one clears them", async (page) => {
  await createSession(page);
  await page.getByRole("textbox", { name: "Rules" }).fill("needs(hyper, 'http-body').");
  await save(page);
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

scenario("live answers say when they are cut off, and come back", async (page) => {
  await openWith(page, "cut", { "p.csv": "1\n" });
  await ask(page, "p(X)", "1 answer in");
  // The first watch ends within a version, the second resumes too late, and the third reaches the server.
  const replies = [
    '{"vars":["X"]}\n{"answer":{"X":"7"}}\n{"version":0}\n{"added":{"X":"8"}}\n',
    '{"error":{"code":"lagged","message":"the changes are gone"}}\n',
  ];
  await page.route("**/watch", async (route) => {
    if (replies.length === 1) {
      await shows(page, ".query .status", "Reconnecting");
      assert.deepEqual(await cells(page), ["7"]);
    }
    const body = replies.shift();
    await (body ? route.fulfill({ body }) : route.fallback());
  });
  await page.getByRole("switch").check();
  await shows(page, ".query .status", "Live at version 1 · started again");
  assert.deepEqual(await cells(page), ["1"]);
});

scenario("a refused change shows the answers of the constraint that it breaks", async (page) => {
  await openWith(page, "constrained", {
    "stock.csv": "bolt,1,none\n",
    "main.pl": ":- forbid(overdrawn, (stock(Item, Count, Note), Count < 0)).",
  });
  await press(page, "Add or remove a fact");
  await page
    .getByLabel("Fact", { exact: true })
    .fill("stock('Hex nut', -36893488147419103233, f([1.0, '<b>']))");
  await press(page, "Apply");
  await shows(page, "dialog .problem", "overdrawn");
  /** @type {(selector: string) => Promise<string[]>} */
  const texts = (selector) => page.locator(`dialog .problem ${selector}`).allTextContents();
  assert.deepEqual(await texts("th"), ["Item", "Count", "Note"]);
  assert.deepEqual(await texts("td"), ["Hex nut", "-36893488147419103233", "f([1.0, '<b>'])"]);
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

scenario(
  "on plain HTTP, a change whose reply is lost is sent again and applies once",
  async (page) => {
    assert.equal(await page.evaluate(() => typeof crypto.randomUUID), "undefined");
    await createSession(page, "plain");
    await page.route(
      "**/transact",
      async (route) => {
        const request = route.request();
        const headers = { "idempotency-key": request.headers()["idempotency-key"] ?? "" };
        const address = request.url().replace(PLAIN_HOST, "127.0.0.1");
        const reply = await fetch(address, { method: "POST", headers, body: request.postData() });
        assert.equal((await reply.json()).added, 1);
        await route.abort("connectionreset");
      },
      { times: 1 },
    );
    await press(page, "Add or remove a fact");
    await page.getByLabel("Fact", { exact: true }).fill("p(1)");
    await press(page, "Apply");
    await page.locator("dialog").waitFor({ state: "detached" });
    await ask(page, "p(X)", "1 answer in");
    await shows(page, ".query .status", "version 1 ");
  },
  (await serve({ TABULOG_ALLOW_HOST: PLAIN_HOST })).replace("127.0.0.1", PLAIN_HOST),
);

scenario("suggested goals and headings use the names of columns", async (page) => {
  await openWith(page, "names", { "sale.csv": SALES, "flight.csv": "from,to,fare\nams,lis,180\n" });
  const goal = page.getByLabel("Goal");
  await page.getByRole("button", { name: /^flight/ }).click();
  assert.equal(await goal.textContent(), "flight(From, To, Fare)");
  await page.getByRole("button", { name: /^sale/ }).click();
  await shows(page, ".query .status", "2 answers in");
  const start = "sale{country: Country, due_date: DueDate, amount: Amount, '2024_img_src_x': V2024ImgSrcX, ";
  assert.equal((await goal.textContent())?.slice(0, start.length), start);
  const headings = await page.getByRole("columnheader").allTextContents();
  assert.deepEqual([headings.length, ...headings.slice(0, 3)], [24, "Country", "DueDate", "Amount"]);
  await page.getByRole("gridcell", { name: "de" }).click();
  await shows(page, ".proof", "Why this is true");

  await press(page, "Columns of sale");
  await page.getByRole("checkbox", { name: "amount" }).check();
  await page.getByRole("checkbox", { name: "country" }).check();
  assert.equal(await goal.textContent(), "sale{country: Country, amount: Amount}");
  assert.equal(await page.locator("img[src=x]").count(), 0);

  // The header's own spelling is also a variable's name.
  await ask(page, "sale{Country: Country, amount: 5}", "1 answer in");
  await page.getByRole("gridcell", { name: "nl" }).click();
  await shows(page, ".proof", "Why this is true");
});

scenario("columns are completed inside braces, and rules that name them are checked", async (page) => {
  await openWith(page, "braces", { "sale.csv": SALES });
  const goal = page.getByLabel("Goal");
  await goal.pressSequentially("sale{amount: f(1, 2), du");
  await takeCompletion(page, "Due Date");
  await goal.pressSequentially("D, ");
  await shows(page, ".cm-tooltip-autocomplete li", "country");
  assert.equal(await goal.textContent(), "sale{amount: f(1, 2), due_date: D, ");
  assert.doesNotMatch(
    (await page.locator(".cm-tooltip-autocomplete").textContent()) ?? "",
    /amount|due_date|member/,
  );

  const editor = page.getByRole("textbox", { name: "Rules" });
  await editor.fill("big(C) :- sale{contry: C}.");
  await shows(page, ".problems", "did you mean `country`?");
  await editor.fill("big(C) :- sale{country: C, 'Due Date': ''}.");
  await page.locator(".problems .problem").waitFor({ state: "detached" });
});

scenario("running a goal leaves the stored rules alone, and saving asks if they changed", async (page) => {
  await openWith(page, "stored", { "main.pl": "p(1)." });
  const address = `${url}/v1/sessions/stored/rules/main.pl`;
  const stored = async () => (await fetch(address)).text();
  const editor = page.getByRole("textbox", { name: "Rules" });
  await ask(page, "p(X)", "1 answer in");
  assert.ok(await page.locator(".unsaved").isHidden());
  await editor.fill("p(1). p(2).");
  await page.keyboard.press("Control+Enter");
  await shows(page, ".unsaved", "without your edits");
  await shows(page, ".query .status", "1 answer in");
  assert.equal(await stored(), "p(1).");
  await press(page, "Save and run");
  await shows(page, ".query .status", "2 answers in");
  assert.ok(await page.locator(".unsaved").isHidden());

  await fetch(address, { method: "PUT", body: "p(9)." });
  await editor.fill("p(1). p(2). p(3).");
  await page.keyboard.press("Control+Shift+Enter");
  await shows(page, "dialog", "changed elsewhere");
  assert.equal(await stored(), "p(9).");
  await press(page, "Save over it");
  await shows(page, ".query .status", "3 answers in");
});

scenario("Up recalls earlier goals, and Down returns to what was being typed", async (page) => {
  await createSession(page, "recall");
  const goal = page.getByLabel("Goal");
  /** @type {(key: string) => Promise<string | null>} */
  const after = (key) => goal.press(key).then(() => goal.textContent());
  await ask(page, "between(1, 2, X)", "2 answers in");
  await ask(page, "between(1, 3, X)", "3 answers in");
  assert.equal(await after("ArrowUp"), "between(1, 2, X)");
  assert.equal(await after("ArrowDown"), "between(1, 3, X)");
  await page.reload();
  await goal.fill("X = 1");
  await goal.press("Shift+Enter");
  await goal.pressSequentially(", Y = 2");
  // The first Up only moves to the first line.
  assert.equal(await after("ArrowUp"), "X = 1, Y = 2");
  assert.equal(await after("ArrowUp"), "between(1, 3, X)");
  assert.equal(await after("ArrowDown"), "X = 1, Y = 2");
});

scenario("the panes resize by pointer and by keyboard, and keep their sizes", async (page) => {
  await createSession(page, "panes");
  const before = await box(page, ".rules");
  await page.getByRole("separator", { name: "Resize the editor" }).hover();
  await page.mouse.down();
  await page.mouse.move(before.x + 300, 400);
  await page.mouse.up();
  await page.getByRole("separator", { name: "Resize the relations" }).press("ArrowRight");
  await page.reload();
  assert.equal(Math.round((await box(page, ".rules")).width), 300);
  assert.ok((await box(page, "aside")).width > 250);

  await ask(page, "X = 1", "1 answer in");
  await page.getByRole("gridcell").click();
  const { height } = await box(page, ".proof");
  await page.getByRole("separator", { name: "Resize the proof" }).press("ArrowUp");
  assert.ok((await box(page, ".proof")).height > height + 10);
});

scenario("at 390 pixels each pane fits, and comes to the front when it is needed", async (page) => {
  await page.setViewportSize({ width: 390, height: 780 });
  const checkFits = async () => {
    const controls = await page
      .locator("button:visible, select:visible, a:visible")
      .evaluateAll((all) =>
        all.filter((it) => it.getBoundingClientRect().right > 391).map((it) => it.textContent),
      );
    assert.deepEqual(controls, []);
  };
  await shows(page, ".welcome", "Start from an example");
  await checkFits();
  await page.getByRole("button", { name: /^routes/i }).click();
  await page.getByRole("gridcell", { name: "lis" }).click();
  await shows(page, ".proof", "Why this is true");
  await checkFits();
  await page.locator(".proof .link").first().click();
  assert.equal((await box(page, ".rules")).width, 390);
  await checkFits();
  await press(page, "Data");
  await checkFits();
  await page.getByRole("button", { name: /^flight/ }).click();
  await shows(page, ".query .status", "13 answers in");
  await press(page, "Graph");
  await checkFits();
  assert.equal(await checkLabels(page), 0);
});

scenario("a graph draws constants as nodes and numbers as labels, all readable", async (page) => {
  const needs = Array.from({ length: 120 }, (_, n) => `package-number-${n >> 2},package-number-${n + 1}`);
  await openWith(page, "graphs", {
    "road.csv": "km,from,to\n5,a,b\n7,a,<b>c</b>\n9,b,d\n",
    "needs.csv": `user,used\n${needs.join("\n")}`,
    "rules.pl": "edge(1, 2). edge(2, 3). edge(2, 4). edge(4, 1). size(a, 10).",
  });
  /** @type {(selector: string) => Promise<string[]>} */
  const texts = async (selector) => (await page.locator(`.graph ${selector} text`).allTextContents()).sort();
  await press(page, "Graph");
  await ask(page, "road(Km, From, To)", "3 answers in");
  assert.deepEqual(await texts(".node"), ["'<b>c</b>'", "a", "b", "d"]);
  assert.deepEqual(await texts(".edge"), ["5", "7", "9"]);
  assert.equal(await checkLabels(page), 0);
  await ask(page, "road{from: a, to: To, km: Km}", "2 answers in");
  assert.deepEqual([await texts(".constant"), await texts(".edge")], [["a"], ["5", "7"]]);
  await ask(page, "road(_, b, X)", "1 answer in");
  assert.deepEqual(await texts(".node"), ["b", "d"]);
  await page.locator(".edge").dispatchEvent("click");
  await shows(page, ".proof", "Why this is true");

  await ask(page, "edge(A, B)", "4 answers in");
  assert.deepEqual(await texts(".node"), ["1", "2", "3", "4"]);
  await ask(page, "size(Name, Size)", "1 answer in");
  await shows(page, ".graph", "Pick the ends");
  await page.getByLabel("Edges start at").selectOption("Name");
  await page.getByLabel("Edges end at").selectOption("Size");
  assert.deepEqual(await texts(".node"), ["10", "a"]);

  await ask(page, "needs(A, B)", "120 answers in");
  const outOfView = await checkLabels(page);
  assert.ok(outOfView > 0 && outOfView < 110, `${outOfView} labels are out of view`);
});

scenario("a program in Soufflé's language is edited, asked and explained", async (page) => {
  /** @type {(file: string) => string} */
  const read = (file) => readFileSync(`../../examples/builds/${file}`, "utf8");
  await openWith(page, "souffle", {
    "program.dl": read("program.dl"),
    "target.facts": read("target.facts"),
    "source.facts": read("source.facts"),
    "edited.facts": read("edited.facts"),
    "deps.edge.facts": read("needs.facts"),
  });
  await page.getByRole("button", { name: /^Ready\// }).click();
  await shows(page, ".query .status", "4 answers in");
  assert.deepEqual(await page.getByRole("columnheader").allTextContents(), ["Target", "Seconds"]);
  await ask(page, "Ready(app, Ready)", "1 answer in");
  await page.getByRole("gridcell").click();
  await shows(page, ".proof", /Why this is true.*program\.dl:\d+/);
  await page.getByLabel("Goal").fill("");
  await page.getByLabel("Goal").pressSequentially("deps.reaches{f");
  await takeCompletion(page, "from");

  const editor = page.getByRole("textbox", { name: "Rules" });
  const addition = ".decl Slow(name: Target)\nSlow(t) :- target(t, s), s > 35.\n";
  await editor.fill(read("program.dl") + addition.replace("target(", "targte("));
  await shows(page, ".problems", "targte");
  await editor.fill(read("program.dl") + addition);
  await page.locator(".problems .problem").first().waitFor({ state: "detached" });
  await save(page);
  await ask(page, "'Slow'{name: server}", "1 answer in");
});

// Real servers for the tests. $TABULOG names the binary.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";

const BINARY =
  process.env.TABULOG ?? fileURLToPath(new URL("../../../target/debug/tabulog", import.meta.url));
const running = new Set();
process.on("exit", () => {
  for (const child of running) child.kill("SIGKILL");
});

/** Starts a server on loopback, which ends with the tests at the latest. */
export async function serve({ store = "memory", port = 0, flags = [] } = {}) {
  const options = ["--listen", `127.0.0.1:${port}`, "--store", store, "--log-level", "error", ...flags];
  const child = spawn(BINARY, ["serve", ...options], { stdio: ["ignore", "pipe", "inherit"] });
  running.add(child);
  const ended = once(child, "exit");
  const [line] = await Promise.race([once(child.stdout, "data"), ended]);
  const url = /http:\S+/.exec(line)?.[0];
  assert.ok(url, "the server did not start");
  child.stdout.destroy();
  child.unref();
  const stop = async (signal = "SIGKILL") => {
    child.ref();
    child.kill(signal);
    await ended;
  };
  return { url, port: Number(new URL(url).port), stop, signal: (name) => child.kill(name) };
}

export function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), "tabulog-"));
  process.on("exit", () => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

let sessionCount = 0;

/** A new stored session with these rules and facts. */
export async function sessionWith(client, rules, facts) {
  const session = client.session(`test-${++sessionCount}`);
  await session.create();
  if (facts) await session.transact({ assert: facts });
  if (rules) await session.putRules("main", rules);
  return session;
}

export async function collect(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}

/** The values of `X`, in order. */
export function xs(answers) {
  return answers.map(({ X }) => X).sort((a, b) => (a < b ? -1 : 1));
}

export async function until(condition) {
  for (const began = Date.now(); !(await condition()); await sleep(10)) {
    assert.ok(Date.now() - began < 10_000, `never true: ${condition}`);
  }
}

/** With the moves a-b, b-a and c-d, `wins` is undefined for a and b, true for c and false for d. */
export const GAME = `
  wins(X) :- move(X, Y), \\+ wins(Y).
  :- dynamic(move/2).`;
export const MOVES = {
  move: [
    ["a", "b"],
    ["b", "a"],
    ["c", "d"],
  ],
};

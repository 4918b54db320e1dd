// Replies that are lost, cut, late or not tabulog's.

import assert from "node:assert/strict";
import { test } from "node:test";
import { Client } from "tabulog";
import { cutAt, dribble, loseReply, proxy, replyWith, staySilent } from "./proxy.js";
import { serve, sessionWith, xs } from "./server.js";

const { url } = await serve();

/** A session with `p(1)`, `p(2)` and `p(3)` at version 1, behind a proxy. */
async function proxied(test, settings) {
  const between = await proxy(test, url);
  const client = new Client(between.url, settings);
  const session = await sessionWith(client, "", { p: [[1], [2], [3]] });
  between.requests.length = 0;
  return { between, client, session };
}

test("a change whose reply is lost or cut applies once", async (t) => {
  const { between, session } = await proxied(t);
  const dump = await session.dump().text();
  const changes = [
    () => session.transact({ assert: { p: [[4]] } }),
    () => session.addFacts("p", new Blob(["5\n"]), { format: "csv" }),
    () => session.load([{ facts: "p", data: "6\n", format: "csv" }]),
    () => session.putRules("main", "q(1)."),
    () => session.deleteRules("main"),
    () => session.clearFacts("p"),
    () => session.restore(dump),
  ];
  for (const [index, change] of changes.entries()) {
    between.faults.push(index % 2 ? cutAt("sion") : loseReply);
    const { version, replayed } = await change();
    assert.deepEqual([version, replayed], [index + 2, true], String(change));
  }
  assert.equal((await session.describe()).version, changes.length + 1);
});

test("keys need no crypto.randomUUID, and differ between changes", async (t) => {
  t.mock.method(crypto, "randomUUID", () => assert.fail("a page on plain HTTP lacks it"));
  const { between, session } = await proxied(t);
  await session.transact({});
  await session.transact({});
  const [first, second] = between.requests.map(({ headers }) => headers["idempotency-key"]);
  assert.match(first, /^[0-9a-f]{32}$/);
  assert.notEqual(first, second);
});

test("when the retries are used up, the error's key finishes the change safely", async (t) => {
  const { between, session } = await proxied(t, { retries: 1 });
  between.faults.push(loseReply, loseReply);
  const { code, idempotency_key } = await session.clearFacts("p").catch((error) => error);
  assert.deepEqual([code, between.requests.length], ["interrupted", 2]);
  const { version, replayed } = await session.clearFacts("p", { idempotency_key });
  assert.deepEqual([version, replayed], [2, true]);
});

test("a change that may have been made is not reported as never sent", async (t) => {
  const { between, session } = await proxied(t, { retries: 2 });
  between.faults.push((...exchange) => loseReply(...exchange).then(between.close));
  await assert.rejects(session.clearFacts("p"), { code: "interrupted" });
  await assert.rejects(session.clearFacts("p"), { code: "unreachable" });
});

test("a server that never replied gets three tries", async () => {
  const gone = await serve();
  await gone.stop();
  let tries = 0;
  const counting = (...request) => {
    tries++;
    return fetch(...request);
  };
  const failure = { code: "unreachable", message: /ECONNREFUSED/ };
  await assert.rejects(new Client(gone.url, { fetch: counting }).sessions(), failure);
  assert.equal(tries, 3);
});

test("a busy server is asked again after the pause that it names, and a refusal is final", async (t) => {
  const { between, session } = await proxied(t);
  const busy = JSON.stringify({ error: { code: "busy", message: "too many" } });
  between.faults.push(replyWith(502, "<html>"), replyWith(429, busy, { "retry-after": "1" }));
  const began = performance.now();
  assert.equal(await session.count("p(X)"), 3);
  assert.ok(performance.now() - began >= 1000);
  await assert.rejects(session.count("q(X)"), { code: "unknown_predicate" });
  assert.equal(between.requests.length, 4);
});

test("a signal ends the pause between tries", async (t) => {
  const { between, session } = await proxied(t);
  between.faults.push(replyWith(503, "", { "retry-after": "5" }));
  const began = performance.now();
  await assert.rejects(session.describe({ signal: AbortSignal.timeout(200) }), { name: "TimeoutError" });
  assert.ok(performance.now() - began < 4000);
});

test("a reply that is not tabulog's is an error", async (t) => {
  const { between, session } = await proxied(t);
  const replies = [
    replyWith(200, "<html>\n"),
    replyWith(404, "{}"),
    replyWith(302, "", { location: "/healthz" }),
  ];
  for (const reply of replies) {
    between.faults.push(reply, reply, reply);
    await assert.rejects(session.putRules("main", "q(1)."), { code: "protocol" });
    await assert.rejects(session.holds("p(1)"), { code: "protocol" });
    await assert.rejects(session.transact({}), { code: "protocol" });
  }
});

test("a reply without its end is an error, even if a proxy ends it cleanly", async (t) => {
  const { between, session } = await proxied(t);
  const reads = [
    ['{"done"', () => session.query("p(X)").all()],
    ['{"done"', () => session.holds("p(1)")],
    ['{"answer"', () => session.holds("p(1)")],
    ["stats", () => session.count("p(X)")],
    ["[3]", () => session.exportFacts("p").text()],
    ["\n]", () => session.exportFacts("p", { format: "json" }).text()],
    ["3\n", () => session.exportAnswers("p(X)", {}, { format: "csv" }).text()],
    ['{"end"', () => session.dump().text()],
  ];
  for (const [marker, read] of reads) {
    for (const cleanly of [true, false]) {
      between.faults.push(cutAt(marker, { cleanly }));
      await assert.rejects(read, { code: "interrupted" }, String(read));
    }
  }
});

test("lines may be split anywhere, and unknown ones are skipped", async (t) => {
  const { between, session } = await proxied(t);
  between.faults.push(
    dribble((text) => `\n{"news":1}\n${text.replace(/"elapsed_ms":[\d.]+/, '"elapsed_ms":2.0')}`),
  );
  const answers = session.query("X = 'é𝄞'");
  assert.deepEqual([await answers.all(), answers.done.stats.elapsed_ms], [[{ X: "é𝄞" }], 2]);
  between.faults.push(dribble((text) => text.replace('{"answer":{}', '{"answer":{},"truth":"likely"')));
  assert.equal(await session.holds("p(1)"), false);
});

test("queries share a connection", async (t) => {
  const { between, session } = await proxied(t);
  for (let round = 0; round < 20; round++) assert.deepEqual(xs(await session.query("p(X)").all()), [1, 2, 3]);
  assert.ok(between.connections < 5, `${between.connections} connections`);
});

test("every read waits for the client's last write, through any handle", async (t) => {
  const { between, client, session } = await proxied(t);
  const { version } = await session.putRules("main", "q(1).");
  between.requests.length = 0;
  const other = client.session(session.name);
  await Promise.all([
    other.describe(),
    other.rules("main"),
    other.dump().text(),
    other.exportFacts("p").text(),
  ]);
  await Promise.all([other.holds("p(1)"), other.explain("p(1)"), other.plan("p(1)")]);
  for await (const _ of other.watch("p(X)")) break;
  const waited = between.requests.map(({ url, body }) =>
    Number(/min_version(?:=|":)(\d+)/.exec(url + body)?.[1]),
  );
  assert.deepEqual(waited, new Array(8).fill(version));
});

test("a read waits for a version that another process will write", async (t) => {
  const { session } = await proxied(t);
  session.requireVersion(2);
  session.requireVersion(1);
  await assert.rejects(session.holds("p(4)", {}, { timeout_ms: 50 }), { code: "timeout" });
  const waiting = session.holds("p(4)");
  await new Client(url).session(session.name).transact({ assert: { p: [[4]] } });
  assert.equal(await waiting, true);
});

test("creating a session that a restart forgot starts its versions again", async () => {
  const first = await serve();
  const session = await sessionWith(new Client(first.url), "p(1).");
  await first.stop();
  await serve({ port: first.port });
  assert.deepEqual([session.minVersion, await session.create(), session.minVersion], [1, true, undefined]);
});

test("a slow server is waited for, and a frozen one is not", async () => {
  const server = await serve();
  const client = new Client(server.url, { patience_ms: 800 });
  const endless = client.query("between(1, inf, X), X < 0", {}, { timeout_ms: 1200 });
  await assert.rejects(endless.all(), { code: "timeout" });
  server.signal("SIGSTOP");
  await Promise.all(
    [client.sessions(), client.ready()].map((call) => assert.rejects(call, { code: "unresponsive" })),
  );
});

test("a query with a timeout is held to it, though the server is healthy", async (t) => {
  const { between, session } = await proxied(t);
  between.faults.push(staySilent);
  await assert.rejects(session.holds("p(1)", {}, { timeout_ms: 1 }), {
    code: "unresponsive",
    message: /time is over/,
  });
});

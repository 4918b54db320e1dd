// Watches, through cuts and restarts.

import assert from "node:assert/strict";
import { test } from "node:test";
import { Client } from "tabulog";
import { cutAt, proxy } from "./proxy.js";
import { GAME, MOVES, serve, sessionWith, temporaryFolder, until, xs } from "./server.js";

const { url } = await serve();
const client = new Client(url);

/** The next update in brief. */
async function next(watch) {
  const { version, reset, lagged, added, removed } = (await watch.next()).value;
  return {
    version,
    added: xs(added),
    removed: xs(removed),
    ...(reset && { reset }),
    ...(lagged && { lagged }),
  };
}

function watching(test, session, goal, options) {
  const ending = new AbortController();
  test.after(() => ending.abort());
  return session.watch(goal, {}, { signal: ending.signal, ...options });
}

test("a watch gives the answers, and then each version's changes", async (t) => {
  const session = await sessionWith(client, "", { p: [[1], [2]] });
  const watch = watching(t, session, "p(X)");
  assert.deepEqual(await next(watch), { version: 1, added: [1, 2], removed: [], reset: true });
  await session.transact({ retract: { p: [[1]] }, assert: { p: [[2n ** 64n]] } });
  assert.deepEqual(await next(watch), { version: 2, added: [2n ** 64n], removed: [1] });
  assert.deepEqual(await next(watching(t, session, "p(X)", { since: 1 })), {
    version: 2,
    added: [2n ** 64n],
    removed: [1],
  });
});

test("undefined answers are kept apart from true ones", async (t) => {
  const session = await sessionWith(client, GAME, MOVES);
  const watch = watching(t, session, "wins(X)");
  const { value: first } = await watch.next();
  assert.deepEqual([first.vars, xs(first.added), xs(first.undefined.added)], [["X"], ["c"], ["a", "b"]]);
  await session.transact({ retract: { move: [["b", "a"]] } });
  const { value: second } = await watch.next();
  assert.deepEqual([xs(second.added), second.removed, xs(second.undefined.removed)], [["a"], [], ["a", "b"]]);
});

test("a cut within a version shows none of it, until the watch resumes with all of it", async (t) => {
  const session = await sessionWith(client, "", { p: [[1]] });
  for (const [round, cleanly] of [false, true].entries()) {
    const between = await proxy(t, url);
    between.faults.push(cutAt('{"added"', { cleanly }));
    const causes = [];
    const on_disconnect = ({ code }) => causes.push(code);
    const watch = watching(t, new Client(between.url).session(session.name), "p(X)", { on_disconnect });
    const { version } = await next(watch);
    await session.transact({ retract: { p: [[round + 1]] }, assert: { p: [[round + 2]] } });
    assert.deepEqual(await next(watch), { version: version + 1, added: [round + 2], removed: [round + 1] });
    assert.deepEqual(
      between.requests.map(({ body }) => JSON.parse(body).since),
      [undefined, version],
    );
    assert.deepEqual(causes, ["interrupted"]);
  }
});

test("a cut within the first answers starts them again", async (t) => {
  const between = await proxy(t, url);
  const session = await sessionWith(new Client(between.url), "", { p: [[1], [2]] });
  between.faults.push(cutAt('{"version"'));
  assert.deepEqual(await next(watching(t, session, "p(X)")), {
    version: 1,
    added: [1, 2],
    removed: [],
    reset: true,
  });
});

test("a watch outlives restarts, and says when it has missed changes", async (t) => {
  const store = temporaryFolder();
  let server = await serve({ store });
  t.after(() => server.stop());
  const { port } = server;
  const session = await sessionWith(new Client(server.url, { retries: 0 }), "", { p: [[1], [2]] });
  const watch = watching(t, session, "p(X)");
  await next(watch);

  const resumed = next(watch);
  await server.stop("SIGTERM");
  server = await serve({ store, port });
  assert.deepEqual(await resumed, { version: 1, added: [], removed: [] });

  await server.stop();
  server = await serve({ store, port });
  await new Client(server.url)
    .session(session.name)
    .transact({ retract: { p: [[1]] }, assert: { p: [[3]] } });
  assert.deepEqual(await next(watch), { version: 2, added: [2, 3], removed: [], reset: true, lagged: true });
  await session.transact({ assert: { p: [[4]] } });
  assert.deepEqual(await next(watch), { version: 3, added: [4], removed: [] });
});

test("a watch fails if the server stays away, was never there, or drops the session", async (t) => {
  const server = await serve();
  const session = await sessionWith(new Client(server.url, { retries: 0 }), "p(1).");
  const watch = watching(t, session, "p(X)", { reconnect_ms: 200 });
  await next(watch);
  await server.stop();
  await assert.rejects(watch.next(), { code: "unreachable" });
  await assert.rejects(session.watch("p(X)").next(), { code: "unreachable" });

  const doomed = await sessionWith(client, "p(1).");
  const orphan = watching(t, doomed, "p(X)");
  await next(orphan);
  await doomed.delete();
  await assert.rejects(orphan.next(), { code: "not_found" });
});

test("a watch that lacks its keep-alives is resumed", async (t) => {
  const session = await sessionWith(new Client(url), "p(1).");
  const patient = new Client(url, { patience_ms: 60_000 }).session(session.name);
  t.mock.timers.enable({ apis: ["setInterval"] });
  const causes = [];
  const watch = watching(t, patient, "p(X)", { on_disconnect: ({ message }) => causes.push(message) });
  await next(watch);
  const resumed = next(watch);
  await new Promise(setImmediate);
  // A second at a time, so that the health route gets to answer.
  await until(() => {
    t.mock.timers.tick(1000);
    return causes.length > 0;
  });
  assert.match(causes[0], /not even a keep-alive/);
  assert.deepEqual(await resumed, { version: 1, added: [], removed: [] });
});

test("leaving the loop or aborting hangs up", async () => {
  const server = await serve({ flags: ["--max-watchers", "1"] });
  const session = await sessionWith(new Client(server.url), "p(1).");
  for await (const _ of session.watch("p(X)")) break;
  const ending = new AbortController();
  const watch = session.watch("p(X)", {}, { signal: ending.signal });
  await next(watch);
  const waiting = watch.next();
  ending.abort();
  await assert.rejects(waiting, { name: "AbortError" });
  // There is room for one watcher only, so both before it are gone.
  const last = session.watch("p(X)");
  assert.deepEqual((await next(last)).added, [1]);
  await last.return();
});

// Asking goals.

import assert from "node:assert/strict";
import { getEventListeners } from "node:events";
import { test } from "node:test";
import { Client, Float, TabulogError } from "tabulog";
import { collect, GAME, MOVES, serve, sessionWith, until, xs } from "./server.js";

const client = new Client((await serve()).url);
const game = await sessionWith(client, GAME, MOVES);
const isIdle = (session) => async () => (await session.queries()).length === 0;

test("a query tells its variables and its end, and is read once", async () => {
  const answers = game.query("move(From, X)", { From: "c" });
  assert.deepEqual(await answers.all(), [{ X: "d" }]);
  assert.deepEqual(answers.vars, ["X"]);
  assert.deepEqual([answers.done.answers, answers.done.truncated, answers.done.version], [1, false, 2]);
  await assert.rejects(answers.all(), { code: "invalid" });

  const limited = game.query("move(X, _)", {}, { limit: 2 });
  assert.deepEqual([(await limited.all()).length, limited.done.truncated], [2, true]);
  assert.equal(await game.count("move(X, Y)"), 3);
});

test("many answers arrive whole and in order", async () => {
  let expected = 0;
  for await (const { X } of client.query("between(1, 50000, X)")) assert.equal(X, ++expected);
  assert.equal(expected, 50_000);
});

test("a one-shot query brings its rules and facts", async () => {
  const options = { rules: "q(X) :- p(X), X > 1.", facts: { p: [[1], [2]] } };
  assert.deepEqual(await client.query("q(X)", {}, options).all(), [{ X: 2 }]);
});

test("leaving the loop cancels the query", async () => {
  for await (const { X } of game.query("between(1, inf, X)")) {
    assert.deepEqual([X, (await game.queries())[0].goal], [1, "between(1, inf, X)"]);
    break;
  }
  await until(isIdle(game));
});

test("a signal ends a query before it is sent, while it is silent, and between answers", async () => {
  const reason = new Error("enough");
  const isReason = (error) => error === reason;
  await assert.rejects(game.holds("true", {}, { signal: AbortSignal.abort(reason) }), isReason);

  const silent = new AbortController();
  const waiting = game.query("between(1, inf, X), X < 0", {}, { signal: silent.signal }).all();
  await until(async () => (await game.queries()).length === 1);
  silent.abort(reason);
  await assert.rejects(waiting, isReason);

  const streaming = new AbortController();
  const answers = game.query("between(1, inf, X)", {}, { signal: streaming.signal }).withTruth();
  await answers.next();
  streaming.abort(reason);
  await assert.rejects(answers.next(), isReason);
  await until(isIdle(game));
});

test("a signal that serves many calls keeps no listeners", async () => {
  const { signal } = new AbortController();
  await game.holds("true", {}, { signal });
  await game.describe({ signal });
  await game.exportFacts("move", { signal }).text();
  await assert.rejects(game.holds("nothing", {}, { signal }), { code: "unknown_predicate" });
  assert.deepEqual(getEventListeners(signal, "abort"), []);
});

test("a running query can be cancelled by its id", async () => {
  const failing = assert.rejects(game.count("between(1, inf, X), X < 0"), { code: "cancelled" });
  await until(async () => (await game.queries()).length === 1);
  await game.cancel((await game.queries())[0].id);
  await failing;
});

test("an error after some answers is thrown after them", async () => {
  let count = 0;
  const reading = async () => {
    for await (const _ of client.query("between(1, 30000, N), X is 1 // (30000 - N)")) count++;
  };
  await assert.rejects(reading, { code: "arithmetic" });
  assert.ok(count > 0 && count < 30_000, `${count} answers`);
});

test("an undefined answer never passes for a true one", async () => {
  await assert.rejects(game.query("wins(X)").all(), { code: "undefined_answer" });
  await assert.rejects(game.count("wins(X)"), { code: "undefined_answer" });
  await assert.rejects(game.exportAnswers("wins(a)", {}, { format: "csv" }).text(), {
    code: "undefined_answer",
  });
  const found = await collect(game.query("wins(X)").withTruth());
  const truths = Object.fromEntries(found.map(({ answer, truth }) => [answer.X, truth]));
  assert.deepEqual(truths, { a: "undefined", b: "undefined", c: "true" });
});

test("holds is true only for a true answer", async () => {
  const verdicts = await Promise.all(["a", "c", "d"].map((X) => game.holds("wins(X)", { X })));
  assert.deepEqual(verdicts, [false, true, false]);
  assert.equal(await game.holds("member(_X, [a, b, c]), wins(_X)"), true);
  assert.equal(await game.holds("member(_X, [a, b, d]), wins(_X)"), false);
  assert.equal(await game.holds("between(1, inf, _X)", {}, { timeout_ms: 5000 }), true);
});

test("holds refuses a variable that has no value, whether or not there are answers", async () => {
  for (const To of ["d", "z"]) {
    await assert.rejects(game.holds("move(From, To)", { To }), {
      code: "invalid",
      message: "From has no value",
    });
  }
});

test("an error has its code, place and help", async () => {
  const error = await game.putRules("bad", "p(1).\np(2) oops.").catch((error) => error);
  assert.ok(error instanceof TabulogError && error instanceof Error);
  const { code, status, source, line, column, excerpt } = error;
  assert.deepEqual([code, status, source, line, column, excerpt], ["syntax", 400, "bad", 2, 6, "p(2) oops."]);
  await assert.rejects(game.query("mve(X, Y)").all(), { code: "unknown_predicate", help: /move/ });
  await assert.rejects(game.query("true", {}, { orderBy: ["X"] }).all(), { code: "bad_request" });
  await assert.rejects(game.count("between(1, inf, X)", {}, { timeout_ms: 20 }), { code: "timeout" });
});

test("explain, plan, tables and check", async () => {
  const session = await sessionWith(
    client,
    "path(A, B) :- move(A, B).\npath(A, C) :- path(A, B), move(B, C).",
    MOVES,
  );
  const { truth, root, steps } = await session.explain("path(A, d)", { A: "c" });
  assert.deepEqual([truth, steps[root].by, steps[steps[root].premises[0]].by], ["true", "rule", "fact"]);
  const whyNot = await session.explain("path(d, c)");
  assert.deepEqual([whyNot.truth, whyNot.steps, whyNot.failures[0].line], ["false", [], 1]);
  assert.equal((await session.plan("path(a, X)", {}, { profile: true })).done.answers, 2);
  await session.count("path(a, X)");
  assert.match((await session.tables({ limit: 1 })).tables[0].call, /^path\(/);
  await session.clearTables();
  assert.equal((await session.tables()).count, 0);
  const { errors } = await client.check({ draft: "p(1) oops." });
  assert.deepEqual([errors[0].code, errors[0].source], ["syntax", "draft"]);
});

test("each: sets of parameters are answered together", async () => {
  const sets = ["a", "c", "d"].map((From) => ({ From }));
  assert.deepEqual(await game.holdsEach("wins(From)", sets), [false, true, false]);
  assert.deepEqual(await game.queryEach("move(From, X)", sets), [[{ X: "b" }], [{ X: "d" }], []]);
  await assert.rejects(game.queryEach("wins(From)", sets), { code: "undefined_answer" });
  await assert.rejects(game.holdsEach("move(From, To)", sets), { code: "invalid" });
  assert.deepEqual([await game.holdsEach("wins(_X)", []), await game.queryEach("wins(X)", [])], [[], []]);

  const streamed = game.query("move(From, To)", { To: "d" }, { each: sets }).withTruth();
  assert.deepEqual(await collect(streamed), [{ answer: {}, truth: "true", index: 1 }]);
  const counted = game.query("move(From, X)", {}, { each: sets, count: true });
  assert.deepEqual([await counted.all(), counted.done.counts], [[], [1, 1, 0]]);
});

test("assume: answers as if, and changes nothing", async () => {
  const assume = { retract: { move: [["b", "a"]] }, assert_text: ["move(d, e)"] };
  assert.deepEqual(xs(await game.query("wins(X)", {}, { assume }).all()), ["a", "d"]);
  assert.equal(await game.holds("wins(a)", {}, { assume }), true);
  assert.equal((await game.explain("wins(a)", {}, { assume })).truth, "true");
  assert.equal(await game.holds("wins(a)"), false);
});

test("pages lose and repeat nothing, with ties, whole floats and big integers", async () => {
  const fares = [1, new Float(1), 1, new Float(1), 2n ** 64n, 2n ** 64n + 1n, 1.5];
  const session = await sessionWith(client, "", { fare: fares.map((fare, X) => [X, fare]) });
  const order_by = ["-Fare"];
  const whole = await session.query("fare(X, Fare)", {}, { order_by }).all();
  assert.deepEqual(
    whole.slice(0, 3),
    [5, 4, 6].map((X) => ({ X, Fare: fares[X] })),
  );
  for (const [page_size, count] of [
    [1, 7],
    [3, 3],
    [7, 1],
  ]) {
    const pages = await collect(session.pages("fare(X, Fare)", {}, { order_by, page_size }));
    assert.deepEqual([pages.length, pages.flat()], [count, whole]);
  }
  const rest = session.pages("fare(X, Fare)", {}, { order_by, page_size: 9, after: { Fare: 1.5 } });
  assert.deepEqual(await collect(rest), [whole.slice(3)]);
  await assert.rejects(session.pages("fare(X, _)", {}, { order_by: [], page_size: 1 }).next(), {
    code: "invalid",
  });
});

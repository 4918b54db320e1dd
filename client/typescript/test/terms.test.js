// Values on their way to the server and back.

import assert from "node:assert/strict";
import { test } from "node:test";
import { runInNewContext } from "node:vm";
import { Client, Compound, Float, Variable } from "tabulog";
import { collect, serve, sessionWith } from "./server.js";

const client = new Client((await serve()).url);
const echo = async (value, options) => (await client.query("X = V", { V: value }, options).all())[0].X;
const written = (value) => echo(value, { terms: "text" });

test("an integer is a number while that is exact, and a bigint beyond", async () => {
  const goal = "A is 2**53 - 1, B is 2**53, C is -(2**53) - 1, D is 10**40 + 1";
  assert.deepEqual(await client.query(goal).all(), [
    { A: 2 ** 53 - 1, B: 2n ** 53n, C: -(2n ** 53n) - 1n, D: 10n ** 40n + 1n },
  ]);
  assert.equal(await written(2n ** 64n + 1n), "18446744073709551617");
  assert.equal(await echo(5n), 5);
  assert.equal(await written(-0), "0");
  await assert.rejects(echo(2 ** 53), { code: "invalid", message: /params\.V .* rounded/ });
});

test("floats come back as they went", async () => {
  const wholes = [1, 0, -0, -7, 1e15, 1e16, 1e21, 1e22, Number.MAX_VALUE].map((value) => new Float(value));
  const others = [0.1, -1.05, 1e-7, 5e-324, 0.1 + 0.2, 4503599627370495.5, Infinity, -Infinity];
  for (const value of [...wholes, ...others]) assert.deepEqual(await echo(value), value);
  assert.equal(await written(new Float(1)), "1.0");
  assert.equal(await echo(new Float(1.5)), 1.5);
  assert.deepEqual([new Float(2) * 3, `${new Float(2)}`, JSON.stringify(new Float(2))], [6, "2.0", "2"]);
});

test("retracting an answer of 1.0 leaves the integer 1", async () => {
  const session = await sessionWith(client, "", { size: [[1], [new Float(1)]] });
  const [{ X }] = await session.query("size(X), float(X)").all();
  assert.equal((await session.transact({ retract: { size: [[X]] } })).removed, 1);
  assert.deepEqual(await session.query("size(X)", {}, { terms: "text" }).all(), [{ X: "1" }]);
});

test("text that looks like numbers or JSON stays text", async () => {
  const texts = ["1.0", '"1.0', "\\", '\\" 12345678901234567890 "', '{"int":"1"}', "1e5\n\u0001 𝄞", "", "X"];
  const mixed = texts.flatMap((text) => [text, 2n ** 70n]);
  assert.deepEqual(await echo(mixed), mixed);
  assert.equal(await echo(true), "true");
});

test("compound terms, lists and variables", async () => {
  const term = new Compound("f", [[1, [new Float(2)], []], new Compound("g h", [2n ** 60n])]);
  assert.deepEqual(await echo(term), term);
  assert.equal(await written(term), "f([1,[2.0],[]],'g h'(1152921504606846976))");
  const [{ X }] = await client.query("X = [a|_]").all();
  assert.deepEqual(X, new Compound("[|]", ["a", new Variable("_0")]));
  await assert.rejects(echo(X), { code: "invalid", message: /^params\.V\.args\[1\] is a variable/ });
});

test("a term may nest deeper than the call stack", async () => {
  let term = 2n ** 70n;
  for (let depth = 0; depth < 30_000; depth++) term = new Compound("s", [term]);
  let [depth, inner] = [0, await echo(term)];
  for (; inner instanceof Compound; depth++) [inner] = inner.args;
  assert.deepEqual([depth, inner], [30_000, 2n ** 70n]);
});

test("JSON objects are terms, and can be sent back with their nulls", async () => {
  const session = await sessionWith(client);
  const document = '{"__proto__": 1.0, "a": null, "b": true, "c": {"var": "x"}, "d": {"int": "x"}}';
  await session.addFacts("doc", `[[${document}]]`, { format: "json" });
  const [{ X }] = await session.query("doc(X)").all();
  // With these keys, a plain object would stand for another kind of term.
  const spelledOut = (key) => new Compound("json_object", [[new Compound("-", [key, "x"])]]);
  assert.deepEqual(Object.entries(X), [
    ["__proto__", new Float(1)],
    ["a", new Compound("@", ["null"])],
    ["b", true],
    ["c", spelledOut("var")],
    ["d", spelledOut("int")],
  ]);
  assert.equal(await session.holds("doc(X)", { X }), true);
});

test("what is no value is refused wherever it stands, and nothing is sent", async () => {
  let sent = 0;
  const session = new Client("http://127.0.0.1", {
    fetch: async () => Response.json({ sent: ++sent }),
  }).session("s");
  const cycle = [];
  cycle.push(cycle);
  const faults = [undefined, null, NaN, new Float(NaN), new Float(undefined), new Date(), new Map(), cycle];
  for (const fault of [...faults, Promise.resolve(1), () => 1, Symbol("s"), new Array(1)]) {
    for (const U of [fault, [1, fault], new Compound("f", [fault]), { key: fault }]) {
      const calls = [
        () => session.query("p(U)", { U }).all(),
        () => session.holds("p(U)", { U }),
        () => session.count("p(U)", { U }),
        () => session.explain("p(U)", { U }),
        () => session.plan("p(U)", { U }),
        () => session.watch("p(U)", { U }).next(),
        () => session.holdsEach("p(U)", [{ U: 1 }, { U }]),
        () => session.query("p(U)", {}, { order_by: ["U"], after: { U } }).all(),
        () => collect(session.pages("p(U)", {}, { order_by: ["U"], page_size: 1, after: { U } })),
        () => session.query("p(1)", {}, { assume: { assert: { p: [[U]] } } }).all(),
        () => session.exportAnswers("p(U)", { U }, { format: "csv" }).text(),
        () => session.transact({ retract: { p: [[U]] } }),
        () => session.transact({ assert: { p: [{ user: U }] } }),
        () => session.transact({ where: "p(U)", retract_each: ["p(U)"], params: { U } }),
        () => session.load([], { transact: { require: "p(U)", params: { U } } }),
      ];
      for (const call of calls) await assert.rejects(call, { code: "invalid" }, String(call));
    }
  }
  assert.equal(sent, 0);
});

test("the error says where the missing value stands", async () => {
  const session = client.session("unused");
  await assert.rejects(session.holds("may(U)", { U: undefined }), { message: "params.U is undefined" });
  await assert.rejects(session.transact({ assert: { p: [[1], [null]] } }), {
    message: "assert.p[1][0] is null",
  });
});

test("parameters and conditions that are missing as a whole are errors too", async () => {
  const session = await sessionWith(client, "", { p: [[1]] });
  const calls = [
    () => session.query("p(U)", undefined).all(),
    () => session.query("p(U)", null).all(),
    () => session.query("p(U)", new Map([["U", 2]])).all(),
    () => session.query("p(U)", Promise.resolve({ U: 2 })).all(),
    () => session.query("p(U)", Object.create({ U: 2 })).all(),
    () => session.query("p(U)", {}, { params: { U: 2 } }).all(),
    () => session.query("p(U)", {}, { each: undefined }).all(),
    () => session.count("p(U)", undefined),
    () => session.holdsEach("p(_U)", undefined),
    () => session.watch("p(U)", undefined).next(),
    () => session.transact({ where: "p(U)", retract_each: ["p(U)"], params: undefined }),
    () => session.transact({ require: undefined, assert: { p: [[2]] } }),
    () => session.clearFacts("p", { if_version: undefined }),
  ];
  for (const call of calls) await assert.rejects(call, { code: "invalid" }, String(call));
  assert.equal((await session.describe()).version, 1);
});

test("plain objects of another realm, or with no prototype, are parameters", async () => {
  for (const params of [runInNewContext("({ V: [7] })"), Object.assign(Object.create(null), { V: [7] })]) {
    assert.deepEqual(await client.query("X = V", params).all(), [{ X: [7] }]);
  }
});

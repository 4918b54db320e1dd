// Sessions, transactions, files and tokens.

import assert from "node:assert/strict";
import { openAsBlob, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import { Client, Float } from "tabulog";
import { serve, sessionWith, temporaryFolder, xs } from "./server.js";

const { url } = await serve();
const client = new Client(url);

test("a session is created, listed and dropped", async () => {
  await client.ready();
  const session = client.session("life");
  assert.deepEqual([await session.create(), await session.create()], [true, false]);
  assert.ok((await client.sessions()).some(({ name }) => name === "life"));
  await session.delete();
  await assert.rejects(session.describe(), { code: "not_found", status: 404 });
  assert.equal((await (await client.scratchSession()).describe()).scratch, true);
});

test("names may hold anything that a URL or a form gives a meaning", async () => {
  const session = await sessionWith(client);
  const name = 'a/../b?c=d&e#f %41+"ü"\\';
  await session.putRules(name, "q('é').\n");
  assert.equal(await session.rules(name), "q('é').\n");
  await session.addFacts(name, "1\n", { filename: `${name}.csv` });
  await session.load([{ facts: name, data: "2\n", filename: `${name}.csv` }]);
  assert.equal(await session.exportFacts(name).text(), "[1]\n[2]\n");
  assert.equal((await session.describe()).rule_sets[0].name, name);
  await session.deleteRules(name);
  assert.deepEqual((await session.describe()).rule_sets, []);
  for (const bad of ["", ".", "..", "\ud800", undefined]) {
    await assert.rejects(session.clearFacts(bad), { code: "invalid" });
    await assert.rejects(client.session(bad).delete(), { code: "invalid" });
  }
});

test("a change tells what it did, and can depend on the version", async () => {
  const session = await sessionWith(client, "", { p: [[1], [2]] });
  const changed = await session.transact({ retract: { p: [[1]] }, assert_text: ["p(3)", "p(4)"] });
  assert.deepEqual(changed, { version: 2, added: 2, removed: 1 });
  await assert.rejects(session.transact({ assert: { p: [[5]] }, if_version: 1 }), {
    code: "version_conflict",
  });
  await assert.rejects(session.clearFacts("p", { if_version: 1 }), { code: "version_conflict" });
  assert.equal((await session.clearFacts("p", { if_version: 2 })).removed, 3);
});

test("a key of one's own makes a change apply once across calls", async () => {
  const session = await sessionWith(client);
  const changes = {
    transact: (options) => session.transact({ assert: { p: [[1]] } }, options),
    load: (options) => session.load([{ facts: "p", data: "2\n", format: "csv" }], options),
  };
  for (const [idempotency_key, change] of Object.entries(changes)) {
    const [first, second] = [await change({ idempotency_key }), await change({ idempotency_key })];
    assert.deepEqual([second.version, second.replayed], [first.version, true]);
  }
});

test("files are text, bytes, or a Blob from disk", async () => {
  const session = await sessionWith(client);
  const path = join(temporaryFolder(), "p.csv");
  writeFileSync(path, "n\n1\n");
  const { columns } = await session.addFacts("p", await openAsBlob(path), { format: "csv", header: true });
  assert.deepEqual(columns, [{ name: "n", type: "int" }]);
  await session.addFacts("p", new File(["[[2]]"], "more.json", { type: "text/csv" }));
  await session.addFacts("p", gzipSync("3\n"), { format: "csv" });
  assert.deepEqual(xs(await session.query("p(X)").all()), [1, 2, 3]);
  await session.replaceFacts("p", "007\n", { format: "csv", header: false, types: "text" });
  assert.deepEqual(await session.query("p(X)").all(), [{ X: "007" }]);
  const stale = await openAsBlob(path);
  writeFileSync(path, "n\n1\n2\n");
  for (const bad of [undefined, openAsBlob(path), stale]) {
    await assert.rejects(session.replaceFacts("p", bad, { format: "csv" }), { code: "invalid" });
  }
});

test("load makes one change of many files, or none", async () => {
  const session = await sessionWith(client, "", { p: [[0]] });
  const path = join(temporaryFolder(), "p.csv");
  writeFileSync(path, "1\n2\n");
  const files = [
    { rules: "main", data: "q(X) :- p(X), X > 1.\n" },
    { facts: "p", data: await openAsBlob(path), format: "csv" },
  ];
  await assert.rejects(session.load([...files, { rules: "bad", data: "oops(" }]), {
    code: "syntax",
    source: "bad",
  });
  await assert.rejects(session.load([{ fact: "p", data: "" }]), { code: "invalid" });
  const changed = await session.load(files, { replace: true });
  assert.deepEqual([changed.version, changed.added, changed.removed, changed.files.length], [2, 2, 1, 2]);
  assert.deepEqual(await session.query("q(X)").all(), [{ X: 2 }]);
});

test("exports and dumps are whole and exact", async () => {
  const session = await sessionWith(client, "q(1).", { p: [["=a", new Float(1), 2n ** 70n]] });
  assert.equal(await session.exportFacts("p").text(), '["=a",1.0,1180591620717411303424]\n');
  assert.equal(JSON.parse(await session.exportFacts("p", { format: "json" }).text())[0][0], "=a");
  assert.equal(await session.exportAnswers("p(X, _, _)", {}, { format: "csv" }).text(), "X\n'=a\n");
  assert.equal(await session.exportAnswers("p(X, _, _)", {}, { format: "csv", raw: true }).text(), "X\n=a\n");
  const copy = client.session("copy");
  await copy.restore(await session.dump().blob());
  assert.deepEqual(await copy.query("p(_, A, B), q(C)").all(), [{ A: new Float(1), B: 2n ** 70n, C: 1 }]);
  await session.clearFacts("p");
  assert.equal(await session.exportFacts("p").text(), "");
  assert.deepEqual(JSON.parse(await session.exportFacts("p", { format: "json" }).text()), []);
});

test("Parquet goes out and in again, and Arrow goes out", async () => {
  const session = await sessionWith(client, "", { p: [["a", 2n ** 60n]] });
  const files = [
    session.exportFacts("p", { format: "parquet" }),
    session.exportAnswers("p(A, B)", {}, { format: "parquet" }),
  ];
  for (const [index, file] of files.entries()) {
    await session.addFacts(`copy${index}`, await file.bytes(), { format: "parquet" });
    assert.deepEqual(await session.query(`copy${index}(A, B)`).all(), [{ A: "a", B: 2n ** 60n }]);
  }
  const arrow = await session.exportAnswers("p(A, B)", {}, { format: "arrow" }).bytes();
  assert.deepEqual([...arrow.subarray(-8)], [255, 255, 255, 255, 0, 0, 0, 0], "Arrow's end of stream");
});

test("require guards a change, and where applies patterns", async () => {
  const session = await sessionWith(client, "", {
    admin: [["ann"]],
    role: [
      ["bob", 1],
      ["bob", 2],
      ["cy", 3],
    ],
  });
  const handOver = (By) =>
    session.transact({
      require: "admin(By)",
      where: "role(From, R)",
      retract_each: ["role(From, R)"],
      assert_each: ["role(To, R)"],
      params: { By, From: "bob", To: "cy" },
    });
  await assert.rejects(handOver("bob"), { code: "requirement", status: 409 });
  assert.deepEqual(await handOver("ann"), { version: 2, added: 2, removed: 2 });
  assert.deepEqual(xs(await session.query("role(cy, X)").all()), [1, 2, 3]);
});

test("rows may name their columns, and a dropped relation may take a new arity", async () => {
  const session = await sessionWith(client, "", { p: [{ name: "a", size: 1 }] });
  assert.deepEqual(await session.query("p{size: X}").all(), [{ X: 1 }]);
  await session.transact({ drop: ["p"], assert: { p: [[7]] } });
  assert.deepEqual(await session.query("p(X)").all(), [{ X: 7 }]);
  await session.clearFacts("p", { drop: true });
  assert.deepEqual((await session.describe()).predicates, []);
});

test("load takes a transaction and files to retract", async () => {
  const session = await sessionWith(client, "", { p: [["old", "shape"]] });
  const files = [
    { facts: "p", data: "1\n2\n3\n", format: "csv" },
    { retract: "p", data: "2\n", format: "csv" },
  ];
  await assert.rejects(session.load(files, { transact: { require: "p(new, _)", drop: ["p"] } }), {
    code: "requirement",
  });
  await session.load(files, { transact: { require: "p(old, _)", drop: ["p"] } });
  assert.deepEqual(xs(await session.query("p(X)").all()), [1, 3]);
});

test("a broken constraint comes with its name and exact answers", async () => {
  const session = await sessionWith(client, ":- forbid(too_big, (p(N, F), N > 9)).", { p: [[1, 1]] });
  await assert.rejects(session.transact({ assert: { p: [[2n ** 64n + 1n, new Float(2)]] } }), {
    code: "constraint",
    constraint: "too_big",
    answers: [{ N: 2n ** 64n + 1n, F: new Float(2) }],
    source: "main",
    line: 1,
  });
});

test("a token is sent, fixed or fetched for each request", async () => {
  const guarded = await serve({
    flags: ["--token", "admin-token-of-this-test", "--token", "read-token-of-this-test:read"],
  });
  const session = (token) => new Client(guarded.url, { token }).session("guarded");
  await assert.rejects(session(undefined).create(), { code: "unauthorized" });
  let token = "read-token-of-this-test";
  const changing = session(async () => token);
  await assert.rejects(changing.create(), { code: "forbidden" });
  token = "admin-token-of-this-test\n";
  assert.equal(await changing.create(), true);
  assert.equal(await session("read-token-of-this-test").holds("true"), true);
  const error = await session("se\ncret")
    .describe()
    .catch((error) => error);
  assert.deepEqual([error.code, error.message.includes("cret")], ["invalid", false]);
});

test("a URL may have a path, and must be HTTP", async () => {
  const asked = [];
  const behindPrefix = (address, init) => {
    asked.push(address);
    return fetch(address.replace("/prefix", ""), init);
  };
  await new Client(`${url}/prefix`, { fetch: behindPrefix }).ready();
  assert.deepEqual(asked, [`${url}/prefix/readyz`]);
  for (const bad of [undefined, "localhost:7411", "http://user:secret@127.0.0.1"]) {
    assert.throws(() => new Client(bad), { code: "invalid" });
  }
});

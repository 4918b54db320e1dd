// The manual's examples, and the manifest that a git URL installs.

import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { promisify } from "node:util";
import { serve } from "./server.js";

const read = (path) => readFileSync(new URL(path, import.meta.url), "utf8");

// $TABULOG_PROJECT names a project that has installed the package, in which to run them.
test("the manual's examples print what it says", async () => {
  const manual = read("../README.md").replaceAll("http://127.0.0.1:7411", (await serve()).url);
  const blocks = (language) =>
    Array.from(
      manual.matchAll(new RegExp(`^\`\`\`${language}\n([^]*?)^\`\`\``, "gm")),
      ([, text]) => text,
    ).join("");
  const cwd = process.env.TABULOG_PROJECT ?? new URL("..", import.meta.url);
  const options = { cwd, env: { ...process.env, FORCE_COLOR: "0" }, timeout: 60_000 };
  const { stdout } = await promisify(execFile)(
    process.execPath,
    ["--input-type=module", "-e", blocks("js")],
    options,
  );
  assert.match(stdout, /^mad 90\n/);
  assert.equal(stdout, blocks("text"));
});

test("the two manifests describe the same package", () => {
  const [own, root] = ["../package.json", "../../../package.json"].map((path) => {
    const { name, version, description, license, engines, dependencies, devDependencies } = JSON.parse(
      read(path),
    );
    return {
      name,
      version,
      description,
      license,
      engines,
      dependencies,
      compiler: devDependencies.typescript,
    };
  });
  assert.deepEqual(root, own);
});

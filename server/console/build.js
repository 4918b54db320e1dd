// Bundles the console into dist/, which is committed so that `cargo install` needs no Node.

import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { build } from "esbuild";

const EXAMPLES = "../../examples";

const examples = ["routes", "permissions", "points-to"].map((name) => {
  const files = readdirSync(`${EXAMPLES}/${name}`).sort();
  const texts = files.map((file) => [file, readFileSync(`${EXAMPLES}/${name}/${file}`, "utf8")]);
  return { name, files: Object.fromEntries(texts) };
});

// The manual's rows of four cells, of which the first is `name/arity`. Operators are not typed as words.
const builtins = readFileSync("../../docs/builtins.md", "utf8")
  .split("\n")
  .flatMap((row) => {
    const cells = /^\| `([a-z]\w*)\/[\d.]+` \| `(.+?)` \| (.+) \| `(.+)` \|$/.exec(
      row.replaceAll("\\|", "|"),
    );
    if (!cells) return [];
    const [, name, written, meaning, example] = cells;
    return [{ name, written, meaning, example }];
  });

const { metafile } = await build({
  entryPoints: { console: "src/main.ts" },
  outdir: "dist",
  bundle: true,
  minify: true,
  lineLimit: 400,
  format: "esm",
  target: "es2022",
  metafile: true,
  define: { EXAMPLES: JSON.stringify(examples), BUILTINS: JSON.stringify(builtins) },
});

const folders = Object.keys(metafile.inputs).map((path) => /^node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0]);
const notices = [...new Set(folders)].sort().flatMap((folder) => {
  const name = folder?.replace("node_modules/", "");
  return folder ? [`${name}\n\n${readFileSync(`${folder}/LICENSE`, "utf8")}`] : [];
});
writeFileSync("dist/licenses.txt", notices.join(`\n${"-".repeat(78)}\n\n`));

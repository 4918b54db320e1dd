// The dialog that shows how a fact file will be read, before anything is changed.

import type { FileOptions, Session } from "tabulog";
import { type Child, counted, fill, h, placeholder, table } from "./dom";
import { mostGeneral } from "./goals";
import { ask, asProblem, field, problemBox, toast } from "./notice";
import { connect } from "./server";
import { display } from "./terms";

const PREVIEW_BYTES = 1 << 20;
const MOST_TYPES_TOLD = 8;
/** The formats of which a start cannot be read alone. */
const READ_WHOLE = /\.(json|gz|parquet|xlsx|xls|ods|sqlite|db|ttl)$/i;

/** Returns the name of the relation, or nothing if the user gave up. */
export async function importFacts(session: Session, file: File): Promise<string | undefined> {
  const stem = file.name.replace(/(\.[^.]+)?(\.gz)?$/i, "");
  const relation = h("input", { required: true, value: stem.replace(/[^\p{L}\p{N}]+/gu, "_").toLowerCase() });
  const choice = (value: string, text: string) => h("option", { value }, text);
  const header = h(
    "select",
    {},
    choice("", "Detect"),
    choice("true", "Column names"),
    choice("false", "Data"),
  );
  const types = h("input", { placeholder: "due_date:date" });
  const missing = h("input", { placeholder: "NA" });
  const rows = h("input", { placeholder: "/dependencies" });
  const encoding = h("input", { placeholder: "Detect" });
  const replace = h("input", { type: "checkbox" });
  const preview = h("div", "preview", placeholder("Reading…"));
  const options = (): FileOptions => ({
    filename: file.name,
    header: header.value ? header.value === "true" : undefined,
    types: types.value || undefined,
    missing: missing.value || undefined,
    rows: rows.value || undefined,
    encoding: encoding.value || undefined,
  });

  let turn = 0;
  const refresh = async () => {
    const mine = ++turn;
    const view = await drawPreview(file, relation.value, options()).catch((error) => [
      problemBox(asProblem(error)),
    ]);
    if (mine === turn) fill(preview, ...view);
  };
  void refresh();

  const load = async () => {
    const changed = await session[replace.checked ? "replaceFacts" : "addFacts"](
      relation.value,
      file,
      options(),
    );
    const columns = changed.columns ?? [];
    const kinds =
      columns.length > MOST_TYPES_TOLD
        ? counted(columns.length, "column")
        : columns.map((column) => column.type).join(", ");
    toast(`${counted(changed.added ?? 0, "fact")} added to ${relation.value}(${kinds})`);
    // The preview has shown the warnings of a file that it read whole.
    if (file.size > PREVIEW_BYTES)
      for (const warning of changed.warnings ?? []) toast(problemBox(warning, "warning"), 15);
  };
  const fields = [
    field("Relation", relation),
    field("First row", header),
    field("Types", types),
    field("Missing values", missing),
    field("Rows at, in JSON", rows),
    field("Encoding", encoding),
  ];
  const settings = h("div", { className: "fields", onchange: refresh }, ...fields);
  const isLoaded = await ask(
    `Load ${file.name}`,
    "Load",
    load,
    settings,
    preview,
    h("label", "check", replace, "Replace the relation's facts"),
  );
  return isLoaded ? relation.value : undefined;
}

/** Loads the start of the file into a scratch session, so that the preview is what the server really reads. */
async function drawPreview(file: File, relation: string, options: FileOptions): Promise<Child[]> {
  const sample = await sampleOf(file);
  if (!sample)
    return [placeholder("This file is too large to preview. Its types are shown once it is loaded.")];
  const scratch = await connect().scratchSession();
  try {
    const { columns = [], warnings = [] } = await scratch.addFacts(relation, sample, options);
    const goal = mostGeneral({ name: relation, arity: columns.length });
    const answers = await scratch.query<Record<string, string>>(goal, {}, { limit: 5, terms: "text" }).all();
    const rows = answers.map((answer) => Object.values(answer).map(display));
    const heading = columns.map(({ name, type }) =>
      h("span", {}, name && `${name} `, h("span", "badge rule", type)),
    );
    return [
      h("div", "card", table(heading, rows)),
      ...warnings.map((warning) => problemBox(warning, "warning")),
    ];
  } finally {
    await scratch.delete();
  }
}

/** The file, or its first lines where it is large and can be cut at a line end. */
async function sampleOf(file: File): Promise<Blob | undefined> {
  if (file.size <= PREVIEW_BYTES) return file;
  const start = new Uint8Array(await file.slice(0, PREVIEW_BYTES).arrayBuffer());
  if (READ_WHOLE.test(file.name) || start.includes(0)) return undefined;
  return file.slice(0, start.lastIndexOf("\n".charCodeAt(0)) + 1);
}

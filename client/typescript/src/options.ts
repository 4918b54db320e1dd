// What callers give. The fields have the names that they have in the HTTP API.

import type { Term } from "./terms.js";

/** Values for a goal's variables. They are data, never parsed, and are left out of the answers. */
export type Params = Readonly<Record<string, Term>>;

/** The arguments after a goal. Passing `undefined` as the parameters is an error: pass `{}`. */
export type Asked<Options> = [] | [params: Params, options?: Options];

/** Rows by relation: arrays, or objects by the names of columns. */
export type Facts = Readonly<Record<string, readonly (readonly Term[] | Readonly<Record<string, Term>>)[]>>;

/** The content of a file. In Node, `fs.openAsBlob` gives a Blob that is streamed from disk. */
export type FileData = string | Blob | Uint8Array | ArrayBuffer;

export interface CallOptions {
  /** Ends the call, which then fails with the signal's reason. A change may have been made all the same. */
  signal?: AbortSignal;
}

/** Facts to retract, and then facts to assert. */
export interface Edits {
  retract?: Facts;
  assert?: Facts;
  /** Facts in Prolog syntax, such as `edge(1, f(x))`. */
  retract_text?: readonly string[];
  assert_text?: readonly string[];
}

export interface Transaction extends Edits {
  /** A goal that must be true before the change, which otherwise fails with `requirement`. */
  require?: string;
  /** The patterns of `retract_each` and `assert_each` apply for each answer of this goal, or without it, once. */
  where?: string;
  retract_each?: readonly string[];
  assert_each?: readonly string[];
  /** For the variables of `require`, `where` and the patterns. */
  params?: Params;
  /** Relations to drop first, with their arities and the names of their columns. */
  drop?: readonly string[];
  /** Fail with `version_conflict` unless the session is at this version. */
  if_version?: number;
}

export interface GoalOptions extends CallOptions {
  /** Limits below the server's own. */
  timeout_ms?: number;
  memory_mb?: number;
  scheduling?: "auto" | "local" | "batched" | "single_stack" | "linear";
  tabling?: "auto" | "variant" | "subsumptive" | "retroactive";
}

export interface AskOptions extends GoalOptions {
  /** Answer as if these edits had been made. Nothing is changed. */
  assume?: Edits;
}

export interface QueryOptions extends AskOptions {
  limit?: number;
  /** Variables to sort by. One with `-` before it descends. */
  order_by?: readonly string[];
  /** Only what sorts after these values of `order_by`, or after this whole answer. */
  after?: Params;
  /** Sets of parameters, all with the same names. `limit`, `order_by` and `after` hold for each set. */
  each?: readonly Params[];
  /** Send no answers, only their number in `done`. */
  count?: boolean;
  /** With `text`, each value is a string in Prolog syntax. */
  terms?: "json" | "text";
}

export interface OneShotOptions extends QueryOptions {
  rules?: string;
  facts?: Facts;
}

export interface PageOptions extends AskOptions {
  order_by: readonly string[];
  page_size: number;
  /** Where the first page starts. */
  after?: Params;
}

export interface PlanOptions extends GoalOptions {
  /** Also run the goal, and give the time and the rows of each rule. */
  profile?: boolean;
}

export interface WatchOptions extends GoalOptions {
  terms?: "json" | "text";
  /** The last version that you have seen of the same goal with the same parameters. */
  since?: number;
  /** How long to try to get back after a cut before the watch fails. The default is a minute. */
  reconnect_ms?: number;
  /** Called when the watch is cut off. Your answers may be out of date from then until the next update. */
  on_disconnect?: (cause: Error) => void;
}

export interface AnswerFileOptions extends Omit<QueryOptions, "terms"> {
  format: "csv" | "arrow" | "parquet";
  /** In CSV, put no `'` before text that a spreadsheet would run as a formula. */
  raw?: boolean;
}

export interface ExportOptions extends CallOptions {
  /** The default is `ndjson`. */
  format?: "ndjson" | "json" | "prolog" | "csv" | "tsv" | "arrow" | "parquet";
  header?: boolean;
  /** In CSV and TSV, put no `'` before text that a spreadsheet would run as a formula. */
  raw?: boolean;
}

export interface ChangeOptions extends CallOptions {
  /** Fail with `version_conflict` unless the session is at this version. */
  if_version?: number;
  /** Give your own to repeat a change safely from another call or process. The default is random. */
  idempotency_key?: string;
}

/** How to read a fact file. What is left out is detected. */
export interface FileOptions {
  /** Such as `csv`, `tsv`, `json`, `ndjson`, `prolog` or `parquet`. Without it, the ending of `filename` decides. */
  format?: string;
  /** The default is the name of a `File`. */
  filename?: string;
  header?: boolean;
  delimiter?: string;
  /** Such as `text,int` or `due_date:date`. */
  types?: string;
  /** What else but an empty cell is a missing value, such as `NA,-`. */
  missing?: string;
  dates?: "dmy" | "mdy";
  /** In JSON: the JSON Pointer of the rows. */
  rows?: string;
  /** In a workbook. */
  sheet?: string;
  /** In an SQLite file. */
  table?: string;
  encoding?: string;
  /** It lets an empty file declare a relation. */
  arity?: number;
  /** Read the file as the relation's `.input` directive of this number says. */
  input?: number;
}

/** A file of `load`: a rule set, facts to add to a relation or to retract from it, or all tables of an SQLite file. */
export type LoadFile = { data: FileData } & (
  | { rules: string; encoding?: string }
  | ({ facts: string } & FileOptions)
  | ({ retract: string } & FileOptions)
  | ({ tables: true } & FileOptions)
);

export interface LoadOptions extends ChangeOptions {
  /** Each relation that has files keeps only the facts of those files. */
  replace?: boolean;
  /** Part of the same change, before the files. */
  transact?: Transaction;
}

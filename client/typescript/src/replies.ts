// What the server sends. The fields have the names that they have in the HTTP API.

import type { Bindings } from "./terms.js";

/** Where something stands. */
export interface Place {
  /** The rule set or file, or `query`. */
  source?: string;
  /** Counted from 1. */
  line?: number;
  /** Counted in characters from 1. */
  column?: number;
}

/** A warning, or what an error has in common with one. */
export interface Diagnostic extends Place {
  message: string;
  /** What to do about it. */
  help?: string;
  /** The text of the line; of a very long line, the part around the place. */
  excerpt?: string;
  excerpt_column?: number;
}

export interface Diagnostics {
  /** Any of these would keep the rule sets from loading. */
  errors: (Diagnostic & { code: string })[];
  warnings: Diagnostic[];
}

/** An answer with its truth under the well-founded semantics. */
export interface Found<Answer = Bindings> {
  answer: Answer;
  truth: "true" | "undefined";
  /** With `each`: which set of parameters it answers. */
  index?: number;
}

/** How a query ended. */
export interface Done {
  /** All answers, the undefined ones included. */
  answers: number;
  undefined: number;
  /** Whether `limit` stopped the query. */
  truncated: boolean;
  /** The version that it saw. */
  version: number;
  /** With `each` and `count`: each set's number of answers, the undefined ones included. */
  counts?: number[];
  warnings?: Diagnostic[];
  stats: { elapsed_ms: number; generators: number; derived: number; stored: number; consumed: number };
}

/** A column of a file that was loaded. */
export interface FileColumn {
  name?: string;
  /** What its cells were read as, such as `text`, `int`, `float` or `mixed`. */
  type: string;
}

/** What a change did. */
export interface Changed {
  version: number;
  added?: number;
  removed?: number;
  warnings?: Diagnostic[];
  /** For a fact file: the names and types that were chosen. */
  columns?: FileColumn[];
  /** For `load`: what each file did. A replayed reply has none. */
  files?: {
    rule_set?: string;
    relation?: string;
    added?: number;
    removed?: number;
    columns?: FileColumn[];
  }[];
  /** An earlier request with the same idempotency key made the change. */
  replayed?: boolean;
}

export interface SessionSummary {
  name: string;
  version: number;
  /** Whether it is dropped when idle. */
  scratch: boolean;
  /** Whether this server has it in memory. */
  loaded: boolean;
}

export interface SessionInfo {
  name: string;
  version: number;
  scratch: boolean;
  rule_sets: { name: string; bytes: number }[];
  predicates: Predicate[];
  /** In bytes. */
  memory: { total: number; terms: number; facts: number; tables: number; queries: number; copies: number };
}

export interface Predicate {
  name: string;
  arity: number;
  /** `facts`, `relation` or `procedure`. */
  kind: string;
  /** Whether facts were loaded for it, even if none is left. */
  loaded: boolean;
  rows: number;
  rules: number;
  /** Only if they have names. */
  columns?: Column[];
}

export interface Column {
  name: string;
  /** How its header spells it, if that differs. */
  spelling?: string;
  /** Only if it is declared. */
  type?: string;
}

export interface Explanation {
  truth: "true" | "undefined" | "false";
  version: number;
  /** The index of the step that is the goal. A false goal has none. */
  root?: number;
  /** `premises` are indexes of steps. `by` is `fact`, `rule`, `builtin`, `negation` or `aggregate`. */
  steps: (Place & { goal: string; by: string; premises: number[]; truth?: "undefined" })[];
  /** For a false goal: where each rule that could match stopped, and the goals that held before. */
  failures?: (Place & { goal: string; held?: string[]; reason?: string })[];
}

export interface Plan {
  version: number;
  /** The goal itself, then each rule that it reaches. Only a profile has `rows` and `elapsed_ms`. */
  rules: (Place & {
    call: string;
    executor?: string;
    reason?: string;
    rows?: number;
    elapsed_ms?: number;
    steps: { goal: string; access: string; estimate: number }[];
  })[];
  /** What the run of a profile found. */
  done?: Done;
}

export interface TableList {
  /** The first tables. The totals are over all of them. */
  tables: { call: string; answers: number; bytes: number; complete: boolean }[];
  count: number;
  answers: number;
  bytes: number;
}

export interface RunningQuery {
  id: string;
  goal: string;
  version: number;
  elapsed_ms: number;
}

// The HTTP API. Values are always asked for as Prolog text, which keeps big integers exact.

export interface Problem {
  code?: string;
  message: string;
  source?: string;
  line?: number;
  column?: number;
  help?: string;
}

export interface Column {
  name: string;
  /** How its header spells it, if that differs. */
  spelling?: string;
  /** Only if it is declared. */
  type?: string;
}

export interface Predicate {
  name: string;
  arity: number;
  kind: string;
  loaded: boolean;
  rows: number;
  /** Only if they have names. */
  columns?: Column[];
}

export interface SessionInfo {
  name: string;
  version: number;
  rule_sets: { name: string }[];
  predicates: Predicate[];
  memory: { total: number };
}

export interface Changed {
  version: number;
  added?: number;
  warnings?: Problem[];
  columns?: { name?: string; type: string }[];
}

export interface Done {
  answers: number;
  undefined: number;
  truncated: boolean;
  version: number;
  stats: { elapsed_ms: number; generators: number; derived: number; stored: number; consumed: number };
  warnings?: Problem[];
}

export type Bindings = Record<string, string>;

export interface Line {
  vars?: string[];
  answer?: Bindings;
  added?: Bindings;
  removed?: Bindings;
  truth?: string;
  version?: number;
  done?: Done;
  error?: Problem;
}

export interface Source {
  source?: string;
  line?: number;
}

export interface Explanation {
  truth: string;
  root?: number;
  steps: (Source & { goal: string; by: string; truth?: string; premises: number[] })[];
  failures?: (Source & { goal: string; held?: string[]; reason?: string })[];
}

export interface Plan {
  rules: (Source & {
    call: string;
    rows?: number;
    elapsed_ms?: number;
    steps: { goal: string; access: string; estimate: number }[];
  })[];
}

export interface Tables {
  count: number;
  bytes: number;
  tables: { call: string; answers: number; bytes: number; complete: boolean }[];
}

export class ApiError extends Error {
  constructor(readonly problem: Problem) {
    super(problem.message);
  }
}

export function asProblem(error: unknown): Problem {
  if (error instanceof ApiError) return error.problem;
  return { message: error instanceof Error ? error.message : String(error) };
}

/** The token lasts as long as the tab. */
export const token = {
  get: () => sessionStorage.getItem("token"),
  set: (value: string) =>
    value ? sessionStorage.setItem("token", value) : sessionStorage.removeItem("token"),
};

type Body = Blob | string | object;

export async function send(
  method: string,
  path: string,
  body?: Body,
  signal?: AbortSignal,
): Promise<Response> {
  const bearer = token.get();
  const request = new Request(`v1/${path}`, {
    method,
    headers: bearer ? { Authorization: `Bearer ${bearer}` } : {},
    body:
      body === undefined || typeof body === "string" || body instanceof Blob ? body : JSON.stringify(body),
    signal,
  });
  const reply = await fetch(request).catch(() => {
    throw new ApiError({ code: "unavailable", message: "The server cannot be reached." });
  });
  if (reply.ok) return reply;
  const refusal: Line = await reply.json().catch(() => ({}));
  throw new ApiError(refusal.error ?? { message: `The server replied with status ${reply.status}.` });
}

export async function call<Reply>(
  method: string,
  path: string,
  body?: Body,
  signal?: AbortSignal,
): Promise<Reply> {
  return (await send(method, path, body, signal)).json();
}

export class Session {
  /** The last version written here. Queries wait for it, whichever server they reach. */
  private written: number | undefined;

  constructor(readonly name: string) {}

  static async scratch(): Promise<Session> {
    return new Session((await call<{ name: string }>("POST", "sessions")).name);
  }

  path(...below: string[]): string {
    return ["sessions", this.name, ...below].map(encodeURIComponent).join("/");
  }

  async change(method: string, path: string, body?: Body): Promise<Changed> {
    const changed = await call<Changed>(method, path, body);
    this.written = changed.version;
    return changed;
  }

  load(relation: string, file: Blob, options: Record<string, string>, replace = false): Promise<Changed> {
    const path = `${this.path("facts", relation)}?${new URLSearchParams(options)}`;
    // Without its type, which systems guess badly, so that the file's ending decides.
    return this.change(replace ? "PUT" : "POST", path, file.slice());
  }

  ask<Reply>(route: "explain" | "plan", query: object, signal?: AbortSignal): Promise<Reply> {
    return call("POST", this.path(route), { ...query, min_version: this.written }, signal);
  }

  /** The lines of a reply, in the batches that they arrive in. An error line is thrown. */
  async *stream(route: "query" | "watch", query: object, signal?: AbortSignal): AsyncGenerator<Line[]> {
    const body = { ...query, terms: "text", min_version: this.written };
    const reply = await send("POST", this.path(route), body, signal);
    const reader = reply.body?.pipeThrough(new TextDecoderStream()).getReader();
    let partial = "";
    let rested = performance.now();
    for (;;) {
      const chunk = await reader?.read().catch(() => undefined);
      if (!chunk || chunk.done) throw new ApiError({ message: "The connection to the server broke." });
      const texts = chunk.value.split("\n");
      texts[0] = partial + texts[0];
      partial = texts.pop() ?? "";
      const lines: Line[] = texts.filter(Boolean).map((text) => JSON.parse(text));
      signal?.throwIfAborted();
      yield lines;
      const last = lines.at(-1);
      if (last?.error) throw new ApiError(last.error);
      if (last?.done) return;
      // A stream that always has more would otherwise never let the page paint.
      if (performance.now() - rested > 25) {
        await new Promise((resume) => setTimeout(resume));
        rested = performance.now();
      }
    }
  }
}

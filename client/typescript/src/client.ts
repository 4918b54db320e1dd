// The handle to a server.

import { apiPath } from "./address.js";
import { Answers } from "./answers.js";
import { Connection, type Settings } from "./connection.js";
import { TabulogError } from "./error.js";
import type { Asked, CallOptions, OneShotOptions } from "./options.js";
import { askRequest, questionOf } from "./question.js";
import type { Diagnostics, SessionSummary } from "./replies.js";
import { Session } from "./session.js";
import type { Bindings } from "./terms.js";
import { jsonUpload } from "./upload.js";

/** Timers take 32 bits, and fire at once if they are given more. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** A handle to a server. It connects on first use, and needs no closing. */
export class Client {
  readonly #connection: Connection;
  readonly #written = new Map<string, number>();

  constructor(url: string | URL, settings: Settings = {}) {
    this.#connection = new Connection(url, settings);
  }

  /** A handle to the session `name`, which need not exist yet. */
  session(name: string): Session {
    return new Session(this.#connection, name, this.#written);
  }

  /** Makes a session that is not stored and is dropped when idle. */
  async scratchSession({ signal }: CallOptions = {}): Promise<Session> {
    const made = await this.#connection.json<SessionSummary>({
      method: "POST",
      path: apiPath(["sessions"]),
      signal,
    });
    // Its versions are kept apart, so that they go when the handle does.
    return new Session(this.#connection, made.name, new Map());
  }

  /** The sessions that this client may read. */
  async sessions({ signal }: CallOptions = {}): Promise<SessionSummary[]> {
    const path = apiPath(["sessions"]);
    return (await this.#connection.json<{ sessions: SessionSummary[] }>({ method: "GET", path, signal }))
      .sessions;
  }

  /** Runs a query that brings its own `rules` and `facts`. */
  query<Answer = Bindings>(goal: string, ...asked: Asked<OneShotOptions>): Answers<Answer> {
    return new Answers(this.#connection, () => askRequest(apiPath(["query"]), questionOf(goal, asked)));
  }

  /** All errors and warnings of rule sets, given as texts by their names. Nothing is stored. */
  async check(
    ruleSets: Readonly<Record<string, string>>,
    { signal }: CallOptions = {},
  ): Promise<Diagnostics> {
    const upload = jsonUpload({ rule_sets: ruleSets });
    return this.#connection.json({ method: "POST", path: apiPath(["check"]), signal, ...upload });
  }

  /** Succeeds if the server is up and can reach its store. With all its retries it takes at most `patience_ms`. */
  async ready(): Promise<void> {
    const { patienceMs } = this.#connection;
    const deadline = new AbortController();
    const message = `the server was not ready within ${patienceMs} ms`;
    const giveUp = (): void => deadline.abort(new TabulogError({ code: "unresponsive", message }));
    const timer = setTimeout(giveUp, Math.min(patienceMs, LONGEST_TIMER_MS));
    try {
      await this.#connection.json({ method: "GET", path: "readyz", signal: deadline.signal });
    } finally {
      clearTimeout(timer);
    }
  }
}

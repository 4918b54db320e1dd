// When to stop waiting for a server.
//
// Silence alone proves nothing, since a query or a load may rightly take minutes. So while a reply is silent, the
// client asks the server's health route, and gives up only if that is silent too. A watch and a query with a timeout
// promise more, and are held to it.

import { TIMEOUT_GRACE_MS, WAIT_STEP_MS } from "./tuning.js";

/** How long a server lets a watch be silent before it sends a blank line. */
const KEEP_ALIVE_MS = 10_000;

/** What the server has promised of a reply: to end it within a time, or never to be silent for long. */
export type Pledge = { endsWithinMs: number } | "keep-alive" | undefined;

/** The limits on waiting for the parts of one reply. */
export class Patience {
  readonly #limitMs: number;
  readonly #pledge: Pledge;
  readonly #probe: (signal: AbortSignal) => Promise<unknown>;
  readonly #started = performance.now();

  constructor(limitMs: number, pledge: Pledge, probe: (signal: AbortSignal) => Promise<unknown>) {
    this.#limitMs = limitMs;
    this.#pledge = pledge;
    this.#probe = probe;
  }

  /** Times one silence, and calls `giveUp` if it lasts too long. Returns the function that ends it. */
  time(part: "head" | "body", giveUp: (cause: string) => void): () => void {
    const [pledgedMs, brokenPledge] = this.#pledged(part);
    let silentMs = 0;
    let lifelessMs = 0;
    let probing: AbortController | undefined;
    // Any outcome, even a refused connection, means to wait on: a server that is shutting down still finishes its
    // requests.
    const onOutcome = (): void => {
      lifelessMs = 0;
      probing = undefined;
    };
    const timer = setInterval(() => {
      silentMs += WAIT_STEP_MS;
      lifelessMs += WAIT_STEP_MS;
      if (silentMs >= pledgedMs) {
        giveUp(brokenPledge);
      } else if (probing) {
        if (lifelessMs >= this.#limitMs) giveUp(`the server has not answered for ${this.#limitMs} ms`);
      } else if (lifelessMs >= this.#limitMs / 2) {
        probing = new AbortController();
        this.#probe(probing.signal).then(onOutcome, onOutcome);
      }
    }, WAIT_STEP_MS);
    return () => {
      clearInterval(timer);
      probing?.abort();
    };
  }

  #pledged(part: "head" | "body"): [longestSilenceMs: number, complaint: string] {
    if (typeof this.#pledge === "object") {
      // The grace counts from now at the earliest: a caller that reads slowly gets here after the timeout, while the
      // rest of the reply may be on its way.
      const leftMs = Math.max(0, this.#pledge.endsWithinMs - (performance.now() - this.#started));
      return [leftMs + TIMEOUT_GRACE_MS, "the query's time is over, and the server has not ended it"];
    }
    const limitMs = this.#pledge && part === "body" ? KEEP_ALIVE_MS + this.#limitMs : Infinity;
    return [limitMs, `the watch has been silent for ${limitMs} ms, with not even a keep-alive`];
  }
}

// Following the answers of a goal, across cut connections.

import { backOff } from "./backoff.js";
import { reviveBindings } from "./decode.js";
import { cutOff, hasCode } from "./error.js";
import type { Exchange } from "./exchange.js";
import { isTrue, readLines } from "./lines.js";
import type { WatchOptions } from "./options.js";
import type { Bindings } from "./terms.js";
import { DEFAULT_RECONNECT_MS } from "./tuning.js";

/** One whole version of a watch. Apply `reset`, then `removed`, then `added`. */
export interface Update<Answer = Bindings> {
  version: number;
  /** The names of the goal's variables. */
  vars: string[];
  /** Forget the answers that you have: `added` holds all there are. So it is at first, and after `lagged`. */
  reset: boolean;
  /** The server no longer had the changes since your last version, so what came and went meanwhile is unknown. */
  lagged: boolean;
  /** True answers only. */
  added: Answer[];
  removed: Answer[];
  /** The same for the answers that are undefined under the well-founded semantics. */
  undefined: { added: Answer[]; removed: Answer[] };
}

export async function* follow<Answer>(
  connect: (since: number | undefined) => Promise<Exchange>,
  { since, signal, on_disconnect, reconnect_ms = DEFAULT_RECONNECT_MS }: WatchOptions,
): AsyncGenerator<Update<Answer>, void> {
  let hasConnected = false;
  let lagged = false;
  let outage: { began: number; tries: number } | undefined;
  for (;;) {
    try {
      const reply = await connect(since);
      hasConnected = true;
      for await (const change of wholeVersions<Answer>(reply)) {
        signal?.throwIfAborted();
        const update = { ...change, reset: since === undefined, lagged };
        [since, lagged, outage] = [change.version, false, undefined];
        yield update;
      }
      throw cutOff();
    } catch (error) {
      signal?.throwIfAborted();
      if (!hasCode(error, "lagged", "interrupted", "unreachable", "unresponsive", "unavailable", "busy"))
        throw error;
      // A watch that never began fails as soon as any other call.
      if (error.code === "lagged") [since, lagged] = [undefined, true];
      else if (!hasConnected) throw error;
      if ((outage ? performance.now() - outage.began : 0) >= reconnect_ms) throw error;
      if (!outage) on_disconnect?.(error);
      outage ??= { began: performance.now(), tries: 0 };
      await backOff(outage.tries++, signal);
    }
  }
}

type Change<Answer> = Omit<Update<Answer>, "reset" | "lagged">;

/** Lines that no version follows are dropped with their connection, and come again on the next. */
async function* wholeVersions<Answer>(reply: Exchange): AsyncGenerator<Change<Answer>, void> {
  const none = (): Update<Answer>["undefined"] => ({ added: [], removed: [] });
  let vars: string[] = [];
  let [sure, unsure] = [none(), none()];
  for await (const lines of readLines(reply)) {
    for (const line of lines) {
      const bindings = line.answer ?? line.added ?? line.removed;
      if (bindings) {
        (isTrue(line) ? sure : unsure)[line.removed ? "removed" : "added"].push(
          reviveBindings(bindings) as Answer,
        );
      } else if (line.vars) {
        vars = line.vars;
      } else if (line.version !== undefined) {
        yield { version: line.version, vars, ...sure, undefined: unsure };
        [sure, unsure] = [none(), none()];
      }
    }
  }
}

// Requests that ask a goal.

import type { Request } from "./connection.js";
import { encodeRequest } from "./encode.js";
import { invalid } from "./error.js";
import type { Asked, GoalOptions, Params } from "./options.js";
import { SLOWEST_BYTES_PER_MS } from "./tuning.js";

export type Question = GoalOptions & { goal: string; params: Params; min_version?: number };

/** A default value for the parameters would take `undefined` for none, so they are counted instead. */
export function questionOf<Options extends GoalOptions>(
  goal: string,
  asked: Asked<Options>,
): Question & Partial<Options> {
  const [params, options = {}] = asked.length === 0 ? [{}] : asked;
  if ("params" in options) throw invalid("params is not an option", "give the parameters after the goal");
  return { ...(options as Partial<Options>), goal, params };
}

export function askRequest(path: string, { signal, ...fields }: Question): Request {
  const body = encodeRequest(fields);
  const travelMs = body.length / SLOWEST_BYTES_PER_MS;
  const pledge = fields.timeout_ms ? { endsWithinMs: fields.timeout_ms + travelMs } : undefined;
  return { method: "POST", path, body, headers: { "content-type": "application/json" }, signal, pledge };
}

// The lines of a streamed reply.

import { parseObject, parseWithTerms } from "./decode.js";
import { cutOff, type ErrorDetails } from "./error.js";
import type { Exchange } from "./exchange.js";
import { serverError } from "./refusal.js";
import type { Done } from "./replies.js";

/** Its terms are not revived yet. A line of an unknown kind has none of these fields. */
export interface Line {
  vars?: string[];
  answer?: object;
  added?: object;
  removed?: object;
  truth?: string;
  index?: number;
  version?: number;
  done?: Done;
  error?: ErrorDetails;
}

/** A truth that this client does not know is not "true" either. */
export function isTrue(line: Line): boolean {
  return line.truth === undefined || line.truth === "true";
}

/**
 * The lines up to `done`, in the batches that they arrive in. An error line is thrown, and so is a reply that just
 * stops. Leaving the loop hangs up.
 */
export async function* readLines(reply: Exchange): AsyncGenerator<Line[], void> {
  const decoder = new TextDecoder();
  let partial = "";
  try {
    for (let bytes = await reply.read(); bytes; bytes = await reply.read()) {
      const texts = decoder.decode(bytes, { stream: true }).split("\n");
      texts[0] = partial + texts[0];
      partial = texts.pop() ?? "";
      const lines = texts.filter((text) => text.trim()).map(parseLine);
      const last = lines.find((line) => line.done ?? line.error);
      if (last) await reply.drain();
      yield lines;
      if (last?.error) throw serverError(last.error);
      if (last) return;
    }
    throw cutOff();
  } finally {
    reply.close();
  }
}

function parseLine(text: string): Line {
  const line = parseWithTerms<Line>(text);
  // A time such as 2.0 ms is no term, and must stay a number.
  return line.done ? parseObject(text) : line;
}

// The answers of one query.

import type { Connection, Request } from "./connection.js";
import { reviveBindings } from "./decode.js";
import { invalid, TabulogError } from "./error.js";
import { isTrue, type Line, readLines } from "./lines.js";
import type { Done, Found } from "./replies.js";
import type { Bindings } from "./terms.js";

/**
 * A query, which is sent when it is first read and can be read once. Answers stream as fast as you take them, and
 * leaving the loop cancels the query. The type `Answer` is your claim, and is not checked.
 */
export class Answers<Answer = Bindings> implements AsyncIterable<Answer> {
  readonly #connection: Connection;
  readonly #request: () => Request;
  #isSent = false;
  #vars: string[] = [];
  #done: Done | undefined;

  /** @internal */
  constructor(connection: Connection, request: () => Request) {
    this.#connection = connection;
    this.#request = request;
  }

  /** The names of the goal's variables, from the first answer or the end on. */
  get vars(): string[] {
    return this.#vars;
  }

  /** How the query ended, once all its answers were read. */
  get done(): Done | undefined {
    return this.#done;
  }

  /** The true answers. An undefined one fails with `undefined_answer`, so that it passes for neither true nor false. */
  [Symbol.asyncIterator](): AsyncGenerator<Answer, void> {
    return this.#read((line, answer) => {
      if (!isTrue(line)) throw undefinedAnswer();
      return answer;
    });
  }

  /** All that the loop would give. */
  async all(): Promise<Answer[]> {
    const answers: Answer[] = [];
    for await (const answer of this) answers.push(answer);
    return answers;
  }

  /** Every answer, true or undefined, with its truth and with the `index` of its set in `each`. */
  withTruth(): AsyncGenerator<Found<Answer>, void> {
    return this.#read((line, answer) => {
      const found: Found<Answer> = { answer, truth: isTrue(line) ? "true" : "undefined" };
      if (line.index !== undefined) found.index = line.index;
      return found;
    });
  }

  async *#read<Item>(toItem: (line: Line, answer: Answer) => Item): AsyncGenerator<Item, void> {
    if (this.#isSent) throw invalid("these answers were read already", "ask again, or keep them with all()");
    this.#isSent = true;
    const request = this.#request();
    for await (const lines of readLines(await this.#connection.stream(request))) {
      for (const line of lines) {
        request.signal?.throwIfAborted();
        if (line.answer) yield toItem(line, reviveBindings(line.answer) as Answer);
        else if (line.vars) this.#vars = line.vars;
        else if (line.done) this.#done = line.done;
      }
    }
  }
}

export function undefinedAnswer(): TabulogError {
  return new TabulogError({
    code: "undefined_answer",
    message: "an answer is undefined under the well-founded semantics",
    help: "read the query with withTruth() to get such answers too",
  });
}

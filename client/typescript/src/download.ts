// Replies that are files, and whether they are whole.

import type { Connection, Request } from "./connection.js";
import { cutOff, notTabulog } from "./error.js";
import type { Exchange } from "./exchange.js";
import { randomToken } from "./random.js";

/** Asks the server to end a reply with a line of our choice. */
const END_MARK = "tabulog-end-mark";
/** More than the last line of a dump takes. */
const TAIL_BYTES = 256;

/**
 * The bytes of an export or a dump, which are asked for when they are read. A reply that was cut off ends with an
 * error, even if a proxy passed it on as whole.
 */
export class Download implements AsyncIterable<Uint8Array> {
  readonly #chunks: () => AsyncGenerator<Uint8Array, void>;

  /** @internal */
  constructor(chunks: () => AsyncGenerator<Uint8Array, void>) {
    this.#chunks = chunks;
  }

  [Symbol.asyncIterator](): AsyncGenerator<Uint8Array, void> {
    return this.#chunks();
  }

  async blob(): Promise<Blob> {
    const chunks: Uint8Array[] = [];
    for await (const chunk of this) chunks.push(chunk);
    return new Blob(chunks as BlobPart[]);
  }

  async bytes(): Promise<Uint8Array> {
    return new Uint8Array(await (await this.blob()).arrayBuffer());
  }

  async text(): Promise<string> {
    return (await this.blob()).text();
  }
}

export function downloadExport(connection: Connection, makeRequest: () => Request): Download {
  return new Download(async function* () {
    const request = makeRequest();
    const mark = randomToken();
    const reply = await connection.stream({ ...request, headers: { ...request.headers, [END_MARK]: mark } });
    if (reply.headers.has(END_MARK)) {
      const tail = yield* allButTail(reply, mark.length + 1);
      if (new TextDecoder().decode(tail) !== `${mark}\n`) throw cutOff();
    } else if (reply.headers.get("content-type")?.startsWith("application/json")) {
      yield* endingWith(reply, /\n\]\n$/);
    } else {
      reply.close();
      throw notTabulog(`it lacks the header ${END_MARK}, so its end cannot be checked`);
    }
  });
}

export function downloadDump(connection: Connection, makeRequest: () => Request): Download {
  return new Download(async function* () {
    yield* endingWith(await connection.stream(makeRequest()), /\n\{"end":[^\n]*\n$/);
  });
}

/** For a format that shows its own end. */
async function* endingWith(reply: Exchange, end: RegExp): AsyncGenerator<Uint8Array, void> {
  const tail = yield* allButTail(reply, TAIL_BYTES);
  if (!end.test(new TextDecoder().decode(tail))) throw cutOff();
  yield tail;
}

/** Gives the reply's bytes but for the last `length`, which it returns. */
async function* allButTail(reply: Exchange, length: number): AsyncGenerator<Uint8Array, Uint8Array> {
  let tail = new Uint8Array();
  try {
    for (let bytes = await reply.read(); bytes; bytes = await reply.read()) {
      const joined = new Uint8Array(tail.length + bytes.length);
      joined.set(tail);
      joined.set(bytes, tail.length);
      tail = joined.slice(-length);
      if (joined.length > length) yield joined.subarray(0, -length);
    }
    return tail;
  } finally {
    reply.close();
  }
}

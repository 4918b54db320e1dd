// One try of a request: sending it, reading its reply, and hanging up.

import { notTabulog, TabulogError } from "./error.js";
import type { Patience } from "./patience.js";
import { DRAIN_MS } from "./tuning.js";

/** Node's codes for a connection that was never made. A browser does not tell. */
const NOT_CONNECTED =
  /^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN|UND_ERR_CONNECT_TIMEOUT|ERR_TLS_|ERR_SSL_)|CERT|SIGNATURE/;
/** Node's own limit on a silent reply. Another try would do all the work again, and end the same way. */
const NODE_GAVE_UP = /^UND_ERR_(HEADERS|BODY)_TIMEOUT$/;

export class Exchange {
  status = 0;
  headers = new Headers();
  readonly #line = new AbortController();
  readonly #patience: Patience;
  readonly #signal: AbortSignal | undefined;
  readonly #onAbort = (): void => this.#line.abort(this.#signal?.reason);
  #reader: ReadableStreamDefaultReader<Uint8Array> | undefined;

  constructor(patience: Patience, signal: AbortSignal | undefined) {
    this.#patience = patience;
    this.#signal = signal;
  }

  /** Waits for the head of the reply. */
  async open(send: (signal: AbortSignal) => Promise<Response>): Promise<void> {
    this.#signal?.throwIfAborted();
    this.#signal?.addEventListener("abort", this.#onAbort);
    const response = await this.#wait("head", () => send(this.#line.signal));
    this.status = response.status;
    this.headers = response.headers;
    this.#reader = response.body?.getReader();
  }

  /** The next bytes, or `undefined` at the end. */
  async read(): Promise<Uint8Array | undefined> {
    return (await this.#wait("body", async () => this.#reader?.read()))?.value;
  }

  async text(): Promise<string> {
    const decoder = new TextDecoder();
    let text = "";
    for (let bytes = await this.read(); bytes; bytes = await this.read()) {
      text += decoder.decode(bytes, { stream: true });
    }
    this.close();
    return text + decoder.decode();
  }

  /** For a reply that has shown its last line: reads its end, without which its connection is not used again. */
  async drain(): Promise<void> {
    const timer = setTimeout(() => this.close(), DRAIN_MS);
    await this.#reader?.read().catch(() => undefined);
    clearTimeout(timer);
  }

  /** Hangs up, which cancels whatever the server is still doing for the reply. */
  close(): void {
    this.#signal?.removeEventListener("abort", this.#onAbort);
    this.#line.abort();
  }

  async #wait<Part>(part: "head" | "body", coming: () => Promise<Part>): Promise<Part> {
    const { signal } = this.#line;
    const endSilence = this.#patience.time(part, (message) =>
      this.#line.abort(new TabulogError({ code: "unresponsive", message })),
    );
    try {
      signal.throwIfAborted();
      return await coming();
    } catch (error) {
      const failure = signal.aborted ? signal.reason : networkFailure(error, part);
      this.close();
      throw failure;
    } finally {
      endSilence();
    }
  }
}

function networkFailure(error: unknown, part: "head" | "body"): TabulogError {
  // The innermost cause is the one that says something, such as `connect ECONNREFUSED`.
  let root = Object(error);
  while (root.cause) root = Object(root.cause);
  const failure = (code: string, what: string): TabulogError =>
    new TabulogError({ code, message: `${what}: ${root.message || root.code || error}` }, { cause: error });
  if (root.name === "NotReadableError") return failure("invalid", "the file is gone or has changed");
  if (root.message === "unexpected redirect") return notTabulog("a redirection");
  if (NODE_GAVE_UP.test(root.code)) return failure("unresponsive", "the server was silent for too long");
  if (part === "head" && NOT_CONNECTED.test(root.code))
    return failure("unreachable", "cannot reach the server");
  return failure("interrupted", `the connection to the server ${part === "head" ? "failed" : "broke"}`);
}

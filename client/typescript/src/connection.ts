// What goes with every request: the address, the token and the retries.

import { backOff } from "./backoff.js";
import { parseObject } from "./decode.js";
import { hasCode, invalid, type TabulogError } from "./error.js";
import { Exchange } from "./exchange.js";
import { Patience, type Pledge } from "./patience.js";
import { refusal } from "./refusal.js";
import { DEFAULT_PATIENCE_MS, DEFAULT_RETRIES, RETRIES_BEFORE_CONTACT } from "./tuning.js";

/** How to reach a server. */
export interface Settings {
  /** The bearer token, or a function that gives it for each request. */
  token?: string | (() => string | undefined | Promise<string | undefined>);
  /** How often to try again when the server is busy, its store is away or the connection breaks. The default is 5. */
  retries?: number;
  /**
   * How long a server may give no sign of life before a call fails with `unresponsive`. Work that takes longer is
   * waited for as long as the server answers `/healthz`. The default is 20 seconds, and `Infinity` waits for ever.
   */
  patience_ms?: number;
  /** In place of the global `fetch`: for a proxy, further headers or certificates of your own. */
  fetch?: (url: string, init: RequestInit) => Promise<Response>;
}

export interface Request {
  method: "GET" | "PUT" | "POST" | "DELETE";
  /** Relative to the server's URL. */
  path: string;
  /** Never a stream, so that it can be sent again. */
  body?: string | Blob;
  headers?: Record<string, string>;
  signal?: AbortSignal;
  pledge?: Pledge;
}

/** With any other settings, `fetch` keeps a copy of all that it sends, however large the file. */
const UNBUFFERED: RequestInit = { redirect: "error", window: null };

export class Connection {
  readonly patienceMs: number;
  readonly #base: string;
  readonly #retries: number;
  readonly #token: Settings["token"];
  readonly #fetch: NonNullable<Settings["fetch"]>;
  /** Until a server has replied, a refused connection is a wrong URL or a server that was never started. */
  #hasReached = false;

  constructor(url: string | URL, settings: Settings) {
    const { token, retries = DEFAULT_RETRIES, patience_ms = DEFAULT_PATIENCE_MS, fetch: own } = settings;
    if (!(retries >= 0)) throw invalid("retries must be 0 or more");
    if (!(patience_ms > 0)) throw invalid("patience_ms must be more than 0");
    this.patienceMs = patience_ms;
    this.#base = baseOf(url);
    this.#retries = retries;
    this.#token = token;
    // A browser's `fetch` refuses to be called as another object's method.
    this.#fetch = (address, init) => (own ?? fetch)(address, init);
  }

  /** Gives the reply as soon as its head is there. The caller must close it. */
  stream(request: Request): Promise<Exchange> {
    return this.send(request, async (reply) => reply);
  }

  text(request: Request): Promise<string> {
    return this.send(request, (reply) => reply.text());
  }

  async json<Reply extends object>(request: Request): Promise<Reply> {
    return parseObject(await this.text(request));
  }

  /** Sends a request until `read` has what it needs of the reply, or it fails for good or has used its retries. */
  async send<Result>(request: Request, read: (reply: Exchange) => Promise<Result>): Promise<Result> {
    let doubt: TabulogError | undefined;
    for (let retried = 0; ; retried++) {
      let askedPauseMs: number | undefined;
      try {
        const reply = await this.#attempt(request);
        if (reply.status >= 200 && reply.status < 300) return await read(reply);
        const seconds = reply.headers.get("retry-after") ?? "";
        if (/^\d+$/.test(seconds)) askedPauseMs = Number(seconds) * 1000;
        throw refusal(reply.status, await reply.text().catch(() => ""));
      } catch (error) {
        request.signal?.throwIfAborted();
        if (hasCode(error, "interrupted", "unavailable")) doubt = error;
        if (retried >= this.#retries || !this.#mayPass(error, retried)) {
          // These say that nothing was changed, which must hold for the earlier tries too.
          throw hasCode(error, "unreachable", "invalid") ? (doubt ?? error) : error;
        }
      }
      await backOff(retried, request.signal, askedPauseMs);
    }
  }

  async #attempt({ method, path, body, headers: given, signal, pledge }: Request): Promise<Exchange> {
    const token = (typeof this.#token === "function" ? await this.#token() : this.#token)?.trim();
    const headers = { ...given, ...(token && { authorization: `Bearer ${token}` }) };
    for (const [name, value] of Object.entries(headers)) {
      // The message leaves the value out, since it may be a secret.
      if (!/^[ -~]+$/.test(value)) throw invalid(`the header ${name} can carry only printable ASCII`);
    }
    // Following a redirection would turn a POST into a GET.
    const init: RequestInit = {
      cache: "no-store",
      redirect: "manual",
      ...(body instanceof Blob && UNBUFFERED),
    };
    const probe = async (signal: AbortSignal): Promise<unknown> =>
      (await this.#fetch(`${this.#base}healthz`, { ...init, signal })).arrayBuffer();
    const exchange = new Exchange(new Patience(this.patienceMs, pledge, probe), signal);
    await exchange.open((signal) =>
      this.#fetch(this.#base + path, { ...init, method, headers, body, signal }),
    );
    this.#hasReached = true;
    return exchange;
  }

  /** Whether the cause may go away by itself, so that another try is worth it. */
  #mayPass(error: unknown, retried: number): boolean {
    if (hasCode(error, "unreachable")) return this.#hasReached || retried < RETRIES_BEFORE_CONTACT;
    return hasCode(error, "interrupted", "busy", "unavailable");
  }
}

/** In a browser the URL may be relative to the page. */
function baseOf(url: string | URL): string {
  try {
    const { protocol, username, password, origin, pathname } = new URL(url, globalThis.location?.href);
    if (url && /^https?:$/.test(protocol) && !username && !password)
      return origin + pathname.replace(/\/?$/, "/");
  } catch {
    // Refused below, like any other URL that cannot be used.
  }
  throw invalid("the server's URL must start with http:// or https://, and have no user or password");
}

// Why a call failed.

import type { Diagnostic } from "./replies.js";
import type { Bindings } from "./terms.js";

/** The codes of the client's own errors. Every other code is the server's, and new ones may come. */
type ClientCode =
  /** An argument cannot be used. Nothing was changed. */
  | "invalid"
  /** No connection could be made, so nothing was sent. */
  | "unreachable"
  /** The connection broke. A change may or may not have been made. */
  | "interrupted"
  /** The server stopped answering. A change may or may not have been made. */
  | "unresponsive"
  /** The reply is not tabulog's. */
  | "protocol";

export interface ErrorDetails extends Diagnostic {
  code: ClientCode | (string & Record<never, never>);
  constraint?: string;
  answers?: Bindings[];
}

/** Every failure of a call, except that an aborted one fails with its signal's reason. */
export class TabulogError extends Error {
  override readonly name = "TabulogError";
  readonly code: ErrorDetails["code"];
  /** The rule set or file in which the cause stands, or `query`. */
  declare readonly source?: string;
  declare readonly line?: number;
  declare readonly column?: number;
  declare readonly excerpt?: string;
  declare readonly excerpt_column?: number;
  /** What to do about it. */
  declare readonly help?: string;
  /** For the code `constraint`: its name, and up to five answers that the change would have given its goal. */
  declare readonly constraint?: string;
  declare readonly answers?: Bindings[];
  /** The HTTP status, if the reply had one that tells of failure. */
  declare readonly status?: number;
  /** For a change: its key. Repeating the change with this key cannot apply it twice. */
  declare idempotency_key?: string;

  constructor({ code, message, ...rest }: ErrorDetails & { status?: number }, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
    Object.assign(this, rest);
  }
}

export function invalid(message: string, help?: string): TabulogError {
  return new TabulogError({ code: "invalid", message, ...(help && { help }) });
}

export function notTabulog(sign: string, status?: number): TabulogError {
  const message = `the reply is not that of a tabulog server: ${sign}`;
  return new TabulogError({ code: "protocol", message, ...(status && { status }) });
}

export function cutOff(): TabulogError {
  return new TabulogError({ code: "interrupted", message: "the reply ended before its last line" });
}

export function hasCode(error: unknown, ...codes: ErrorDetails["code"][]): error is TabulogError {
  return error instanceof TabulogError && codes.includes(error.code);
}

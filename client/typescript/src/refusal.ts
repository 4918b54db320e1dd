// The errors that a server, or a proxy before it, replies with.

import { parseWithTerms, reviveBindings } from "./decode.js";
import { type ErrorDetails, notTabulog, TabulogError } from "./error.js";

const PROXY_CODES: Record<number, string> = {
  413: "too_large",
  429: "busy",
  502: "unavailable",
  503: "unavailable",
  504: "unavailable",
};

/** `details` must come from `parseWithTerms`. */
export function serverError(details: ErrorDetails, status?: number): TabulogError {
  for (const answer of details.answers ?? []) reviveBindings(answer);
  return new TabulogError({ ...details, ...(status && { status }) });
}

/** The error in a reply whose status is not one of success. */
export function refusal(status: number, body: string): TabulogError {
  try {
    const { error } = parseWithTerms<{ error?: ErrorDetails }>(body);
    if (typeof error?.code === "string") return serverError(error, status);
  } catch {
    // A proxy's page, of which only the status says something.
  }
  const code = PROXY_CODES[status];
  if (code) return new TabulogError({ code, message: `a proxy replied with status ${status}`, status });
  // A browser hides the status of a redirection.
  return notTabulog(status ? `status ${status}` : "a redirection", status);
}

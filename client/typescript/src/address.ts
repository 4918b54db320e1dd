// Paths and query strings.

import { definedFields } from "./encode.js";
import { invalid } from "./error.js";

export function escapeName(name: string): string {
  // URLs give the dots a meaning of their own, however they are escaped. Half a surrogate pair has no escape.
  if (typeof name !== "string" || /^\.{0,2}$|\p{Surrogate}/u.test(name)) {
    throw invalid(`${JSON.stringify(name)} cannot be a name`);
  }
  return encodeURIComponent(name);
}

export function queryString(options: object): string {
  const pairs = Object.entries(definedFields(options)).map(([name, value]) => {
    if (typeof value === "object") throw invalid(`${name} must be a string, a number or a boolean`);
    return [name, String(value)];
  });
  return new URLSearchParams(pairs).toString();
}

/** The path below `/v1` that has these segments. */
export function apiPath(segments: string[], options: object = {}): string {
  const query = queryString(options);
  return `v1/${segments.map(escapeName).join("/")}${query && `?${query}`}`;
}

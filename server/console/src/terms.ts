// Values in Prolog syntax, as the server writes them.

import { Compound, type Term, Variable } from "tabulog";

const ESCAPE = String.raw`\\(?:x[0-9a-fA-F]+\\|[0-7]+\\|.)`;
const QUOTED = String.raw`'(?:[^'\\]|''|${ESCAPE})*'`;
const ATOM = new RegExp(`^${QUOTED}$`, "s");
const NUMBER = String.raw`(?<![\p{L}\p{N}_)\]}] ?)-?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?(?![\p{L}\p{N}_])`;
/** Soufflé's relations may have periods in their names. */
const WORD = String.raw`[\p{L}\p{N}_]+(?:(?:\.[\p{L}_][\p{L}\p{N}_]*)+(?=[({]))?`;
const TEXT = String.raw`${QUOTED}|"(?:[^"\\]|${ESCAPE})*"`;
const ATOMIC = new RegExp(String.raw`^(?:${TEXT}|${NUMBER}|[\p{L}\p{N}_.]*[\p{L}\p{N}_])$`, "su");
/** A comment, a constant, a name or any other character. */
export const TOKEN = new RegExp(
  String.raw`%.*|/\*[^]*?\*/|0'(?:${ESCAPE}|''|.)|${TEXT}|${NUMBER}|${WORD}|\S`,
  "gu",
);
/** The missing value, which is the empty text. */
export const MISSING = "''";
const LETTERS: Record<string, string> = { n: "\n", r: "\r", t: "\t" };

export function isNumber(term: string): boolean {
  return /^-?\d+(\.\d+)?(e[-+]?\d+)?$/i.test(term);
}

/** Whether it is one name, number or quoted text. */
export function isAtomic(term: string): boolean {
  return ATOMIC.test(term);
}

/** The text of a quoted atom; any other term as it is. */
export function unquote(term: string): string {
  if (!term.startsWith("'") || !ATOM.test(term)) return term;
  return term.slice(1, -1).replace(/''|\\x([0-9a-f]+)\\|\\(.)/gis, (_, code?: string, letter = "'") => {
    return code ? String.fromCodePoint(Number.parseInt(code, 16)) : (LETTERS[letter] ?? letter);
  });
}

/** Text goes without its quotes, unless it could then be taken for something else. */
export function display(term: string): string {
  const text = unquote(term);
  return /^[\p{L}\p{N}/][^(\p{C}]*$/u.test(text) && !isNumber(text) && !text.endsWith(" ") ? text : term;
}

export function quote(name: string): string {
  if (/^[a-z][a-zA-Z0-9_]*$/.test(name)) return name;
  return `'${name.replace(/['\\]/g, "\\$&").replaceAll("\n", "\\n")}'`;
}

/** For the values that the server cannot be asked to write itself: those in an error. */
export function write(term: Term): string {
  if (typeof term === "string") return quote(term);
  if (term instanceof Variable) return term.name;
  if (term instanceof Compound) return `${quote(term.functor)}(${term.args.map(write).join(", ")})`;
  if (Array.isArray(term)) return `[${term.map(write).join(", ")}]`;
  if (Object.getPrototypeOf(term) !== Object.prototype) return String(term);
  const members = Object.entries(term).map(([key, value]) => `${quote(key)}-${write(value)}`);
  return `json_object([${members.join(", ")}])`;
}

/** Sorts distinct terms: numbers by value, and then the rest by their text. */
export function sorted(terms: Iterable<string>): string[] {
  const numbers: { term: string; key: number | bigint }[] = [];
  const others: { term: string; key: string }[] = [];
  for (const term of terms) {
    if (!isNumber(term)) others.push({ term, key: unquote(term) });
    else numbers.push({ term, key: term.length > 15 && /^-?\d+$/.test(term) ? BigInt(term) : Number(term) });
  }
  const byKey = <Key>(a: { key: Key }, b: { key: Key }) => (a.key < b.key ? -1 : Number(a.key > b.key));
  return [...numbers.sort(byKey), ...others.sort(byKey)].map(({ term }) => term);
}

/** A term as a cell of CSV that no spreadsheet runs as a formula. */
export function csvCell(term: string): string {
  const text = unquote(term);
  return /^(\s*[-=+@]|[\t\r])/.test(text) && !isNumber(text) ? `'${text}` : text;
}

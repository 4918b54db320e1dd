// Values in Prolog syntax, as the server writes them.

const ESCAPE = String.raw`\\(?:x[0-9a-fA-F]+\\|[0-7]+\\|.)`;
const QUOTED = String.raw`'(?:[^'\\]|''|${ESCAPE})*'`;
const ATOM = new RegExp(`^${QUOTED}$`, "s");
const TOKEN = new RegExp(
  String.raw`%.*|/\*[^]*?\*/|0'(?:${ESCAPE}|''|.)|${QUOTED}|"(?:[^"\\]|${ESCAPE})*"|[\p{L}\p{N}_]+`,
  "gu",
);
const LETTERS: Record<string, string> = { n: "\n", r: "\r", t: "\t" };

export function isNumber(term: string): boolean {
  return /^-?\d+(\.\d+)?(e[-+]?\d+)?$/i.test(term);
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

/** The goal that asks for all of a predicate: `edge(A, B)`. */
export function mostGeneral(name: string, arity: number): string {
  const variable = (index: number) => (arity > 26 ? `V${index + 1}` : String.fromCharCode(65 + index));
  const variables = Array.from({ length: arity }, (_, index) => variable(index));
  return arity ? `${quote(name)}(${variables.join(", ")})` : quote(name);
}

/** `goal` with an answer's values in place of its variables. */
export function instantiate(goal: string, names: string[], values: string[]): string {
  return goal.replace(TOKEN, (token) => {
    const value = values[names.indexOf(token)];
    if (value === undefined) return token;
    return /^[\w.]+$/.test(value) || ATOM.test(value) ? value : `(${value})`;
  });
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

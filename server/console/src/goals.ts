// Writes goals, and skims those that users wrote. Only the server really parses them.

import type { Column, Predicate } from "tabulog";
import { isAtomic, quote, TOKEN, unquote } from "./terms";

/** With more columns than this, their order is hard to remember, and a suggested goal names them. */
const MOST_BY_POSITION = 4;
const VARIABLE = /^[\p{Lu}_]/u;

interface Token {
  text: string;
  from: number;
  /** The innermost bracket that is open here. */
  inside: Bracket | undefined;
  /** It stands where a named goal has a column's name. */
  isColumn: boolean;
}

interface Bracket {
  /** The name right before it, or the empty text. */
  relation: string;
  hasNamedColumns: boolean;
  outer: Bracket | undefined;
}

/** The tokens of `text` without its comments, and last an empty one for its end. */
function tokens(text: string): Token[] {
  const found: Token[] = [];
  let inside: Bracket | undefined;
  const add = (text: string, from: number) => {
    const isColumn = Boolean(inside?.hasNamedColumns) && /^[{,]$/.test(found.at(-1)?.text ?? "");
    found.push({ text, from, inside, isColumn });
  };
  for (const { 0: token, index } of text.matchAll(TOKEN)) {
    if (/^(%|\/\*)/.test(token)) continue;
    const before = found.at(-1);
    if (/^[)\]}]$/.test(token)) inside = inside?.outer;
    add(token, index);
    if (!/^[([{]$/.test(token)) continue;
    const isCall = before && before.from + before.text.length === index && isAtomic(before.text);
    const relation = isCall ? unquote(before.text) : "";
    inside = { relation, hasNamedColumns: token === "{" && relation !== "", outer: inside };
  }
  add("", text.length);
  return found;
}

/** A variable for each column: `DueDate` for `due_date`. */
function variablesFor(columns: Column[]): string[] {
  const taken = new Set<string>();
  return columns.map(({ name }) => {
    const words = name.split(/[^\p{L}\p{N}]+/u);
    const joined = words.map((word) => word.replace(/^./u, (first) => first.toUpperCase())).join("");
    const base = VARIABLE.test(joined) ? joined : `V${joined}`;
    let variable = base;
    for (let repeat = 2; taken.has(variable); repeat++) variable = `${base}_${repeat}`;
    taken.add(variable);
    return variable;
  });
}

/** The goal that asks for some columns: `sale{country: Country, due_date: DueDate}`. */
export function namedGoal(relation: string, columns: Column[]): string {
  const variables = variablesFor(columns);
  const fields = columns.map(({ name }, place) => `${quote(name)}: ${variables[place]}`);
  return `${quote(relation)}{${fields.join(", ")}}`;
}

/** The goal that asks for all of a predicate: `flight(From, To, Fare)`, or without names, `edge(A, B)`. */
export function mostGeneral({ name, arity, columns }: Pick<Predicate, "name" | "arity" | "columns">): string {
  if (columns && arity > MOST_BY_POSITION) return namedGoal(name, columns);
  const letter = (place: number) => (arity > 26 ? `V${place + 1}` : String.fromCharCode(65 + place));
  const variables = columns
    ? variablesFor(columns)
    : Array.from({ length: arity }, (_, place) => letter(place));
  return arity ? `${quote(name)}(${variables.join(", ")})` : quote(name);
}

/** `goal` with an answer's values in place of its variables. */
export function instantiate(goal: string, names: string[], values: string[]): string {
  let result = "";
  let copied = 0;
  for (const { text, from, isColumn } of tokens(goal)) {
    const value = values[names.indexOf(text)];
    const end = from + text.length;
    // A column or one of Soufflé's relations may be spelled as a variable is.
    if (value === undefined || isColumn || /[({]/.test(goal.charAt(end))) continue;
    result += goal.slice(copied, from) + (isAtomic(value) && !value.startsWith("-") ? value : `(${value})`);
    copied = end;
  }
  return result + goal.slice(copied);
}

/** The arguments of the goal's outermost calls that are one variable or one constant, in order. */
export function plainArguments(goal: string): string[] {
  const all = tokens(goal);
  const isArgument = ({ text, inside, isColumn }: Token, place: number) => {
    if (!inside?.relation || inside.outer || isColumn || !isAtomic(text)) return false;
    const opener = inside.hasNamedColumns ? /^:$/ : /^[(,]$/;
    return opener.test(all[place - 1]?.text ?? "") && /^[,)}]$/.test(all[place + 1]?.text ?? "");
  };
  return all.filter(isArgument).map(({ text }) => text);
}

export function isVariable(term: string): boolean {
  return VARIABLE.test(term);
}

/** If a column's name is due between the two texts, its relation and the columns that the goal has already. */
export function columnDue(before: string, after: string): { relation: string; given: string[] } | undefined {
  // The question mark stands for the name. In a comment or in quotes it is no token of its own.
  const all = tokens(`${before}?${after}`);
  const here = all.find(({ from }) => from === before.length);
  if (!here?.isColumn || !here.inside) return undefined;
  const given = all.filter(({ inside, isColumn }) => isColumn && inside === here.inside);
  return { relation: here.inside.relation, given: given.map(({ text }) => unquote(text)) };
}

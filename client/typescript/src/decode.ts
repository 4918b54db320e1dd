// Replies from JSON, with every number kept exact.

import { notTabulog } from "./error.js";
import { type Bindings, Compound, Float, Variable } from "./terms.js";

/** Matches every number that `JSON.parse` would round or could make an integer of, and some text besides. */
const MAY_BE_INEXACT = /\d{16}|\.0(?!\d)|\d[eE]/;
const ESCAPE_QUOTE_OR_NUMBER = /\\.|"|-?\d[\d.eE+-]*/g;
const INTEGER = /^-?\d+$/;
const FLOAT = /^-?\d+(\.\d+)?([eE][-+]?\d+)?$/;
const VARIABLE = /^[_\p{Uppercase}]/u;

/** An object without terms in it. */
export function parseObject<Reply extends object>(json: string): Reply {
  try {
    const parsed: unknown = JSON.parse(json);
    if (typeof parsed === "object" && parsed !== null) return parsed as Reply;
  } catch {
    // The text says more than the parser's complaint.
  }
  throw notTabulog(JSON.stringify(json.slice(0, 60)));
}

/**
 * An object with terms in it, for `reviveBindings` to finish. The numbers that a JavaScript number cannot stand for
 * are first respelled as `{"int": "..."}` and `{"float": "..."}`, so that the native parser can do the rest.
 */
export function parseWithTerms<Reply extends object>(json: string): Reply {
  if (!MAY_BE_INEXACT.test(json)) return parseObject(json);
  let isInString = false;
  const respell = (token: string): string => {
    if (token === '"') isInString = !isInString;
    if (isInString || token === '"') return token;
    if (INTEGER.test(token)) return Number.isSafeInteger(Number(token)) ? token : `{"int":"${token}"}`;
    return Number.isInteger(Number(token)) ? `{"float":"${token}"}` : token;
  };
  return parseObject(json.replace(ESCAPE_QUOTE_OR_NUMBER, respell));
}

/** Turns parsed JSON into terms, in place. It keeps a stack of its own, since terms may nest deeper than calls can. */
export function reviveBindings(bindings: object): Bindings {
  const unvisited = [bindings];
  for (let container = unvisited.pop(); container; container = unvisited.pop()) {
    const members = container as Record<string, unknown>;
    for (const key of Array.isArray(container) ? container.keys() : Object.keys(container)) {
      const value = members[key];
      if (typeof value === "object") members[key] = revive(value, unvisited);
    }
  }
  return bindings as Bindings;
}

function revive(value: object | null, unvisited: object[]): unknown {
  // Only a JSON object holds `null`. As the term that it stands for, it can be sent back.
  if (value === null) return new Compound("@", ["null"]);
  if (!Array.isArray(value)) {
    const { functor, args, int, float, var: name } = value as Record<string, unknown>;
    const size = Object.keys(value).length;
    if (size === 1 && typeof int === "string" && INTEGER.test(int)) return BigInt(int);
    if (size === 1 && typeof float === "string" && FLOAT.test(float)) return new Float(Number(float));
    if (size === 1 && typeof name === "string" && VARIABLE.test(name)) return new Variable(name);
    if (size === 2 && typeof functor === "string" && Array.isArray(args)) {
      unvisited.push(args);
      return new Compound(functor, args);
    }
  }
  unvisited.push(value);
  return value;
}

// Requests as JSON. `JSON.stringify` would leave out `undefined`, write NaN as `null` and 1.0 as 1, and refuse a bigint.

import { invalid } from "./error.js";
import { Compound, Float, Variable } from "./terms.js";

/** Without one of these a request asks or changes more than was meant, so `undefined` does not stand for "none". */
const NARROWING = new Set(["goal", "params", "each", "require", "where", "if_version"]);

/** The fields that are set. */
export function definedFields(fields: object): Record<string, unknown> {
  const entries = Object.entries(fields).filter(([name, value]) => {
    if (value === undefined && NARROWING.has(name)) {
      throw invalid(`${name} is undefined`, "give it a value, or leave it out");
    }
    return value !== undefined;
  });
  return Object.fromEntries(entries);
}

/** An array or an object that is being written. An array has no `keys`. */
interface Open {
  container: object;
  keys: string[] | undefined;
  length: number;
  written: number;
}

/** The body of a request. It keeps a stack of its own, since terms may nest deeper than calls can. */
export function encodeRequest(fields: object): string {
  const stack: Open[] = [];
  const ancestors = new Set<object>();
  const refuse = (fault: string): never => {
    const steps = stack.map(({ keys, written }) => (keys ? `.${keys[written - 1]}` : `[${written - 1}]`));
    throw invalid(`${steps.join("").slice(1)} ${fault}`);
  };
  const begin = (value: unknown): string => {
    if (!isContainer(value)) return encodeAtomic(value, refuse);
    if (ancestors.has(value)) refuse("contains itself");
    ancestors.add(value);
    const keys = Array.isArray(value) ? undefined : Object.keys(value);
    stack.push({ container: value, keys, length: (keys ?? (value as unknown[])).length, written: 0 });
    return keys ? "{" : "[";
  };

  let json = begin(definedFields(fields));
  for (let open = stack.at(-1); open; open = stack.at(-1)) {
    if (open.written === open.length) {
      json += open.keys ? "}" : "]";
      ancestors.delete(open.container);
      stack.pop();
      continue;
    }
    const place = open.written++;
    const key = open.keys?.[place];
    if (place > 0) json += ",";
    if (key !== undefined) json += `${JSON.stringify(key)}:`;
    json += begin(Reflect.get(open.container, key ?? place));
  }
  return json;
}

/** A Map, a Date or a promise has no keys of its own, and would pass for an empty object. */
function isContainer(value: unknown): value is object {
  if (typeof value !== "object" || value === null) return false;
  if (Array.isArray(value) || value instanceof Compound) return true;
  const prototype: object | null = Object.getPrototypeOf(value);
  // Not compared with `Object.prototype`, of which each frame and each test sandbox has its own.
  return (
    prototype === null || (Object.getPrototypeOf(prototype) === null && Object.keys(prototype).length === 0)
  );
}

function encodeAtomic(value: unknown, refuse: (fault: string) => never): string {
  if (typeof value === "string") return JSON.stringify(value);
  if (typeof value === "bigint" || typeof value === "boolean" || Number.isSafeInteger(value))
    return String(value);
  if (Number.isInteger(value)) refuse(`is ${value}, which may have been rounded: give a bigint or a Float`);
  if (typeof value === "number" || value instanceof Float) {
    const number = value.valueOf();
    if (typeof number !== "number" || Number.isNaN(number)) refuse(`is ${number}, which is not a number`);
    if (Number.isFinite(number)) return new Float(number).toString();
    return number > 0 ? '{"float":"1.0Inf"}' : '{"float":"-1.0Inf"}';
  }
  if (value === undefined || value === null) refuse(`is ${value}`);
  if (value instanceof Variable) refuse("is a variable, and only ground values can be sent");
  return refuse(`is a ${Object(value).constructor?.name}, which is not a value`);
}

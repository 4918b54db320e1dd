// Values, as JavaScript holds them.

/**
 * A value. Text is a string, and a proper list is an array. An integer is a number, or beyond 2^53 a bigint. A float
 * is a number, or if it is whole, a {@link Float}. A plain object is the term `json_object([Key-Value, ...])`.
 */
export type Term =
  | string
  | number
  | bigint
  | boolean
  | Float
  | Compound
  | Variable
  | readonly Term[]
  | { readonly [key: string]: Term };

/** Values by the names of their variables. */
export type Bindings = Record<string, Term>;

/** A float. JavaScript has one number for `1` and `1.0`, which to tabulog are different values. */
export class Float {
  readonly value: number;

  constructor(value: number) {
    this.value = value;
  }

  valueOf(): number {
    return this.value;
  }

  toJSON(): number {
    return this.value;
  }

  /** Always with a point or an exponent, unless it is not finite. */
  toString(): string {
    if (Object.is(this.value, -0)) return "-0.0";
    const text = String(this.value);
    return /^-?\d+$/.test(text) ? `${text}.0` : text;
  }
}

/** A compound term: `new Compound("point", [1, 2])` is `point(1, 2)`. */
export class Compound {
  readonly functor: string;
  readonly args: readonly Term[];

  constructor(functor: string, args: readonly Term[]) {
    this.functor = functor;
    this.args = args;
  }
}

/** A variable that an answer leaves open, numbered within that answer. It cannot be sent. */
export class Variable {
  readonly name: string;

  constructor(name: string) {
    this.name = name;
  }
}

// All that the package offers. The classes that only a call can make are exported as types.

export type { Answers } from "./answers.js";
export { Client } from "./client.js";
export type { Settings } from "./connection.js";
export type { Download } from "./download.js";
export { TabulogError } from "./error.js";
export type * from "./options.js";
export type * from "./replies.js";
export type { Session } from "./session.js";
export { type Bindings, Compound, Float, type Term, Variable } from "./terms.js";
export type { Update } from "./watch.js";

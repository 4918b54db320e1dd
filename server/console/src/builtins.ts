// Completions for the built-ins, which the build takes from docs/builtins.md.

import type { Completion } from "@codemirror/autocomplete";
import { h } from "./dom";

interface Builtin {
  name: string;
  /** A call with names for its arguments, such as `member(Item, List)` or `A mod B`. */
  written: string;
  /** Text with code in backquotes. */
  meaning: string;
  example: string;
}

declare const BUILTINS: Builtin[];

function describe({ meaning, example }: Builtin): HTMLElement {
  const parts = meaning.split("`").map((part, index) => (index % 2 ? h("code", {}, part) : part));
  return h("div", {}, h("p", {}, ...parts), h("code", "example", example));
}

export const builtinCompletions: Completion[] = BUILTINS.map((builtin: Builtin): Completion => {
  const { name, written } = builtin;
  return {
    label: name,
    detail: written.startsWith(name) ? written.slice(name.length) : written,
    info: () => describe(builtin),
    // Of equally good matches, the session's own predicates come first.
    boost: -1,
  };
});

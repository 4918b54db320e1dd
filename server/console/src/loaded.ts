// The check of rules knows nothing of the session, so it is told of the loaded relations in directives.

import type { Predicate } from "tabulog";
import { quote } from "./terms";

/** Declares the loaded relations, and the columns of those that `rules` use by name and do not declare. */
export function declareLoaded(predicates: Predicate[], rules: string): string {
  const code = rules.replace(/^\s*(%|\/\/).*/gm, "");
  const declarations = (code.match(/:-\s*columns\b[\s\S]*?\.(\s|$)|\.decl\s[^(]*\(/g) ?? []).join("\n");
  const mentions = (text: string, name: string, bracket: string) => {
    const pattern = name.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
    return new RegExp(`(?<![\\p{L}\\p{N}_])${pattern}'?${bracket}`, "u").test(text);
  };
  const declare = ({ name, arity, columns }: Predicate) => {
    const dynamic = `:- dynamic((${quote(name)})/${arity}).\n`;
    // Soufflé declares `deps.edge` as `edge`, in its component.
    const isDeclared = mentions(declarations, name.replace(/.*\./, ""), "\\s*\\(");
    if (!columns || isDeclared || !mentions(code, name, "\\{")) return dynamic;
    const spellings = columns.map((column) => quote(column.spelling ?? column.name));
    return `${dynamic}:- columns(${quote(name)}(${spellings.join(", ")})).\n`;
  };
  return predicates
    .filter((predicate) => predicate.loaded)
    .map(declare)
    .join("");
}

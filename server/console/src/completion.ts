// What the editors offer as one types: predicates, built-ins, and inside braces a relation's columns.

import type { Completion, CompletionContext, CompletionResult } from "@codemirror/autocomplete";
import type { Predicate } from "tabulog";
import { builtinCompletions } from "./builtins";
import { columnDue } from "./goals";
import { quote } from "./terms";

export function complete(context: CompletionContext, predicates: Predicate[]): CompletionResult | null {
  const isSouffle = /^\s*\.decl\s/m.test(context.state.doc.toString());
  return (
    (!isSouffle && completeColumn(context, predicates)) || completePredicate(context, predicates, isSouffle)
  );
}

function completeColumn(context: CompletionContext, predicates: Predicate[]): CompletionResult | null {
  const from = context.matchBefore(/[\p{L}\p{N}_]+/u)?.from ?? context.pos;
  const after = context.state.sliceDoc(context.pos);
  const due = columnDue(context.state.sliceDoc(0, from), after);
  if (!due) return null;
  const columns = predicates.find(({ name, columns }) => name === due.relation && columns)?.columns ?? [];
  const ending = /^\s*:/.test(after) ? "" : ": ";
  const options: Completion[] = columns
    .filter(({ name }) => !due.given.includes(name))
    .map(({ name, spelling, type }, place) => ({
      label: name,
      detail: [spelling, type].filter(Boolean).join(", "),
      apply: quote(name) + ending,
      // In the relation's order, and not the alphabet's.
      sortText: String(place).padStart(6, "0"),
    }));
  return { from, options };
}

function completePredicate(
  context: CompletionContext,
  predicates: Predicate[],
  isSouffle: boolean,
): CompletionResult | null {
  const own: Completion[] = predicates.map(({ name, arity, columns }) => ({
    label: name,
    detail: columns ? `(${columns.map((column) => column.name).join(", ")})` : `/${arity}`,
    apply: isSouffle ? name : quote(name),
  }));
  const word = context.matchBefore(/\b[a-zA-Z]\w*(\.\w+)*\.?/);
  if (!word) return null;
  if (/^[a-z]\w*$/.test(word.text))
    return { from: word.from, options: isSouffle ? own : [...own, ...builtinCompletions] };
  // This may be a variable or a clause's end, so only a name that starts just so is offered, such as `Ready`.
  return { from: word.from, options: own.filter(({ label }) => label.startsWith(word.text)) };
}

// Decides which parts of an answer are the ends of its edge, and which are its label.

import type { Answers, Row } from "../answers";
import { isVariable, plainArguments } from "../goals";
import { isNumber, MISSING } from "../terms";

/** A variable or a constant of the goal. */
export interface Part {
  name: string;
  isConstant: boolean;
  isNumeric: boolean;
  of: (row: Row) => string;
}

/** In the order in which the goal has them. */
export function partsOf({ goal, names }: Answers, rows: Row[]): Part[] {
  const written = plainArguments(goal).filter((term) => !isVariable(term) || names.includes(term));
  return [...new Set([...written, ...names])].map((name) => {
    const column = names.indexOf(name);
    const of = (row: Row) => row.values[column] ?? name;
    const isNumeric = rows.every((row) => isNumber(of(row)) || of(row) === MISSING);
    return { name, isConstant: column < 0, isNumeric, of };
  });
}

/** Two parts that are not numbers, variables if there are enough. Nothing, if no pair makes a graph. */
export function likelyEnds(parts: Part[]): Part[] {
  const texts = parts.filter((part) => !part.isNumeric);
  const preferred = [...texts.filter((it) => !it.isConstant), ...texts.filter((it) => it.isConstant)].slice(
    0,
    2,
  );
  if (preferred.length === 2) return parts.filter((part) => preferred.includes(part));
  // With nothing else to draw, as in `edge(1, 2)`, the numbers are the names of the nodes.
  const firstTwo = parts.slice(0, 2);
  return firstTwo.every((part) => part.isNumeric) ? firstTwo : [];
}

/** The other variables. Of many, only the first number, since a longer label cannot be read. */
export function labelParts(parts: Part[], ends: Part[]): Part[] {
  const others = parts.filter((part) => !part.isConstant && !ends.includes(part));
  return others.length <= 2 ? others : others.filter((part) => part.isNumeric).slice(0, 1);
}

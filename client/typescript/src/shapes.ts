// Answers in the shapes that applications want: verdicts, groups, a number and pages.

import { type Answers, undefinedAnswer } from "./answers.js";
import { cutOff, invalid } from "./error.js";
import type { PageOptions, Params, QueryOptions } from "./options.js";

/** For each of `sets` sets of parameters, whether the goal has a true answer. */
export async function verdicts(answers: Answers, sets: number): Promise<boolean[]> {
  const holds = new Array<boolean>(sets).fill(false);
  for await (const { truth, index = 0 } of answers.withTruth()) {
    refuseOpenVariables(answers.vars);
    if (truth === "true") holds[index] = true;
  }
  refuseOpenVariables(answers.vars);
  return holds;
}

/** A parameter that was forgotten would turn "may she?" into "may anyone?". */
function refuseOpenVariables([open]: string[]): void {
  if (open)
    throw invalid(`${open} has no value`, `give it as a parameter, or write _${open} if any value will do`);
}

/** For each of `sets` sets of parameters, its answers. */
export async function groups<Answer>(answers: Answers<Answer>, sets: number): Promise<Answer[][]> {
  const grouped = Array.from({ length: sets }, (): Answer[] => []);
  for await (const { answer, truth, index = 0 } of answers.withTruth()) {
    if (truth !== "true") throw undefinedAnswer();
    grouped[index]?.push(answer);
  }
  return grouped;
}

export async function total(answers: Answers): Promise<number> {
  await answers.all();
  if (!answers.done) throw cutOff();
  if (answers.done.undefined > 0) throw undefinedAnswer();
  return answers.done.answers;
}

export async function* pages<Answer>(
  query: (options: QueryOptions) => Answers<Answer>,
  { page_size, after, ...options }: PageOptions,
): AsyncGenerator<Answer[], void> {
  if (!(page_size >= 1)) throw invalid("page_size must be 1 or more");
  if (!options.order_by?.length) throw invalid("pages need order_by");
  for (;;) {
    // A whole answer as `after` pages exactly even where `order_by` has ties. As text it would be another value.
    const answers = query({ ...options, limit: page_size, after, terms: "json" });
    const page = await answers.all();
    if (page.length === 0) return;
    // A copy, since the caller may alter the page.
    after = { ...(page.at(-1) as Params) };
    yield page;
    if (!answers.done?.truncated) return;
  }
}

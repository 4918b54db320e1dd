// The examples of the repository, which the build puts in.

import type { LoadFile, Session } from "tabulog";
import { connect } from "./server";

export interface Example {
  name: string;
  files: Record<string, string>;
}

declare const EXAMPLES: Example[];
export const examples = EXAMPLES;

/** The first comment line of its rules. */
export function describe(example: Example): string {
  return /^% (.*)$/m.exec(example.files["rules.pl"] ?? "")?.[1] ?? "";
}

/** The goals that rules suggest in comments of the form `% ?- goal.`, or in Soufflé's language, `// ?- goal.` */
export function suggestedGoals(rules: string): string[] {
  return [...rules.matchAll(/^(?:%|\/\/) \?- (.*)\.$/gm)].flatMap((match) => match[1] ?? []);
}

/** Gives the example a session of its own. One that exists is opened as it is, with any edits. */
export async function install(example: Example): Promise<Session> {
  const session = connect().session(`example-${example.name}`);
  if (!(await session.create())) return session;
  const files = Object.entries(example.files).map(
    ([filename, data]): LoadFile =>
      filename.endsWith(".pl")
        ? { rules: filename, data }
        : { facts: filename.replace(/\..*/, ""), filename, data },
  );
  await session.load(files);
  return session;
}

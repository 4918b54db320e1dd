// The examples of the repository, which the build puts in.

import { Session, send } from "./api";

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
  const session = new Session(`example-${example.name}`);
  if ((await send("PUT", session.path())).status !== 201) return session;
  for (const [filename, text] of Object.entries(example.files)) {
    if (filename.endsWith(".pl")) await session.change("PUT", session.path("rules", filename), text);
    else await session.load(filename.replace(/\..*/, ""), new Blob([text]), { filename });
  }
  return session;
}

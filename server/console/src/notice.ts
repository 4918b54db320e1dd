// Messages and questions.

import { type Bindings, type Diagnostic, TabulogError } from "tabulog";
import { button, type Child, h, table } from "./dom";
import { display, write } from "./terms";

export type Problem = Diagnostic & { code?: string; answers?: Bindings[] };

export function asProblem(error: unknown): Problem {
  if (error instanceof TabulogError) return error;
  return { message: error instanceof Error ? error.message : String(error) };
}

export function problemBox(problem: Problem, level: "error" | "warning" = "error"): HTMLElement {
  const place =
    problem.line !== undefined && problem.source !== "query" && `${problem.source ?? "line"}:${problem.line}`;
  return h(
    "div",
    { className: `problem ${level}`, role: level === "error" ? "alert" : "note" },
    h("strong", {}, problem.code?.replaceAll("_", " ") ?? level),
    place && h("span", "place", place),
    h("p", {}, problem.message),
    violations(problem.answers ?? []),
    problem.help && h("p", "help", problem.help),
  );
}

/** The answers that a refused change would have given a constraint's goal. */
function violations(answers: Bindings[]): Child {
  const names = Object.keys(answers[0] ?? {});
  const rows = answers.map((answer) => names.map((name) => display(write(answer[name] ?? ""))));
  return names.length > 0 && table(names, rows);
}

const toasts = h("div", { className: "toasts", role: "status" });

export function toast(content: Child, seconds = 4): void {
  const item = h("div", "toast", content);
  document.body.append(toasts);
  toasts.append(item);
  setTimeout(() => item.remove(), seconds * 1000);
}

/** Runs what a click started, and shows why if it fails. */
export function attempt(work: () => Promise<unknown>): () => void {
  return () => void work().catch((error) => toast(problemBox(asProblem(error)), 8));
}

/** A modal form. It stays open and shows the error if `submit` fails. Resolves to whether it succeeded. */
export function ask(
  title: string,
  action: string,
  submit: () => Promise<unknown>,
  ...fields: Child[]
): Promise<boolean> {
  const outcome = h("div");
  const confirm = h("button", { type: "submit", className: "primary" }, action);
  const dialog = h("dialog", { ariaLabel: title });
  const onsubmit = (event: Event) => {
    event.preventDefault();
    confirm.disabled = true;
    submit().then(
      () => dialog.close("done"),
      (error) => {
        confirm.disabled = false;
        outcome.replaceChildren(problemBox(asProblem(error)));
      },
    );
  };
  const actions = h(
    "footer",
    {},
    button("Cancel", () => dialog.close()),
    confirm,
  );
  dialog.append(h("form", { onsubmit }, h("h2", {}, title), ...fields, outcome, actions));
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      dialog.remove();
      resolve(dialog.returnValue === "done");
    };
  });
}

export function field(label: string, control: HTMLElement): HTMLElement {
  control.ariaLabel = label;
  return h("label", "field", h("span", {}, label), control);
}

// Messages and questions.

import { asProblem, type Problem } from "./api";
import { button, type Child, h } from "./dom";

export function problemBox(problem: Problem, level: "error" | "warning" = "error"): HTMLElement {
  const place =
    problem.line !== undefined && problem.source !== "query" && `${problem.source ?? "line"}:${problem.line}`;
  return h(
    "div",
    { className: `problem ${level}`, role: level === "error" ? "alert" : "note" },
    h("strong", {}, problem.code?.replaceAll("_", " ") ?? level),
    place && h("span", "place", place),
    h("p", {}, problem.message),
    problem.help && h("p", "help", problem.help),
  );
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

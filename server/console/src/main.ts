// Starts the console, and handles what concerns the whole window.

import "./base.css";
import "./layout.css";
import "./results.css";
import "./narrow.css";
import { App } from "./app";
import { attempt, toast } from "./notice";

const REFRESH_MS = 5000;

const dark = matchMedia("(prefers-color-scheme: dark)").matches;
document.documentElement.dataset.theme = localStorage.getItem("theme") ?? (dark ? "dark" : "light");

const app = new App();
document.body.append(app.element);
void app.start();

// In the capturing phase, so that the editors do not take these for themselves.
addEventListener("keydown", onKey, true);
addEventListener("drop", onDrop, true);
addEventListener("dragover", (event) => event.preventDefault());
addEventListener("beforeunload", (event) => app.workspace?.rules.unsaved.length && event.preventDefault());
// Others change the session too. If the server is away, the user's next action says so.
setInterval(() => document.hidden || app.workspace?.refresh().catch(() => {}), REFRESH_MS);

function onKey(event: KeyboardEvent): void {
  if (document.querySelector("dialog, .cm-tooltip-autocomplete") && event.key === "Escape") return;
  if (event.key === "Escape") app.workspace?.query.cancel();
  if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) {
    event.preventDefault();
    event.stopPropagation();
    void (event.shiftKey ? app.workspace?.query.saveAndRun() : app.workspace?.query.run());
  }
}

function onDrop(event: DragEvent): void {
  const files = [...(event.dataTransfer?.files ?? [])];
  if (!files.length) return;
  event.preventDefault();
  event.stopPropagation();
  attempt(async () =>
    app.workspace ? app.workspace.load(files) : toast("Choose or create a session first."),
  )();
}

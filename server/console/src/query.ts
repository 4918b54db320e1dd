// The pane in which a goal is asked and its answers are shown.

import { EditorView, placeholder as emptyText, keymap } from "@codemirror/view";
import type { Done, Predicate, Session } from "tabulog";
import { Answers, type Row, type Written } from "./answers";
import { button, type Child, counted, duration, fill, h, placeholder } from "./dom";
import { common } from "./editor";
import { instantiate } from "./goals";
import { drawGraph } from "./graph/view";
import { Grid } from "./grid";
import { drawPlan, drawTables } from "./internals";
import { asProblem, type Problem, problemBox } from "./notice";
import { ProofPanel } from "./proof";
import { Recall } from "./recall";
import type { RulesPane } from "./rules";
import { splitter } from "./splitter";

const TABS = ["Answers", "Graph", "Plan", "Tables"] as const;
type Tab = (typeof TABS)[number];
/** What a browser tab can hold. */
const MOST_ANSWERS = 3_000_000;
/** A stream that always has more would never let the page paint, so it rests this often. */
const MOST_MS_WITHOUT_REST = 25;

export class QueryPane {
  private answers: Answers | undefined;
  private running: AbortController | undefined;
  /** Cancels what the open tab has asked for. */
  private drawing = new AbortController();
  private tab: Tab = "Answers";
  private frame = 0;
  private readonly goal: EditorView;
  private readonly proof: ProofPanel;
  private readonly recall: Recall;
  private readonly grid = new Grid((row) => this.explain(row));
  private readonly live = h("input", { type: "checkbox", role: "switch", onchange: () => void this.run() });
  private readonly runButton = button("Run", () => void this.run(), "primary");
  private readonly cancelButton = button("Cancel", () => this.cancel());
  private readonly download = button("Download CSV", () => this.saveAsFile(), "quiet");
  private readonly tabs = TABS.map((tab) => button(tab, () => this.select(tab)));
  private readonly unsavedNotice = h(
    "div",
    { className: "problem warning unsaved", role: "note" },
    h("p", {}, "This ran on the stored rules, without your edits."),
    button("Save and run", () => void this.saveAndRun(), "primary"),
  );
  private readonly notices = h("div");
  private readonly failure = h("div");
  private readonly warnings = h("div");
  private readonly content = h("div", "content");
  private readonly status = h("div", { className: "status", role: "status" });
  readonly element: HTMLElement;

  constructor(
    private readonly session: Session,
    private readonly rules: RulesPane,
    predicates: () => Predicate[],
  ) {
    const run = () => {
      void this.run();
      return true;
    };
    this.recall = new Recall(session.name);
    this.goal = new EditorView({
      extensions: [
        keymap.of([{ key: "Enter", run }, ...this.recall.keys]),
        common("Goal", predicates),
        emptyText("path(a, X)"),
      ],
    });
    this.proof = new ProofPanel(session, (source) => rules.reveal(source));
    this.runButton.title = "Enter, or Ctrl+Enter anywhere";
    this.cancelButton.title = "Esc";
    const live = h(
      "label",
      { className: "switch", title: "Follow changes to the facts and rules" },
      this.live,
      "Live",
    );
    this.element = h(
      "section",
      { className: "query", ariaLabel: "Query" },
      h(
        "div",
        "ask",
        h("div", "goal", h("span", {}, "?-"), this.goal.dom),
        live,
        this.runButton,
        this.cancelButton,
      ),
      h("div", "bar", h("div", "tabs", ...this.tabs), h("span", "spacer"), this.download),
      this.notices,
      this.failure,
      this.warnings,
      this.content,
      splitter(this.proof.element, "proof", "above"),
      this.proof.element,
      this.status,
    );
    this.settle(undefined);
    this.select("Answers");
  }

  ask(goal: string): void {
    this.goal.dispatch({ changes: { from: 0, to: this.goal.state.doc.length, insert: goal } });
    void this.run();
  }

  /** Hanging up cancels the query on the server. */
  cancel(): void {
    if (!this.running) return;
    this.running.abort();
    this.live.checked = false;
    this.settle(`Cancelled after ${counted(this.answers?.rows.length ?? 0, "answer")}`);
    this.drawAnswers();
  }

  close(): void {
    this.cancel();
    this.drawing.abort();
    this.proof.close();
  }

  async saveAndRun(): Promise<void> {
    try {
      await this.rules.save();
    } catch (error) {
      return fill(this.failure, problemBox(asProblem(error)));
    }
    await this.run();
  }

  /** Others may depend on the stored rules, so running a goal leaves them as they are. */
  async run(): Promise<void> {
    const goal = this.goal.state.doc.toString().trim();
    if (!goal) return this.goal.focus();
    this.recall.add(goal);
    fill(this.notices, this.rules.unsaved.length > 0 && this.unsavedNotice);
    this.running?.abort();
    this.proof.close();
    this.running = new AbortController();
    const { signal } = this.running;
    this.answers = new Answers(goal);
    this.cancelButton.disabled = false;
    fill(this.failure);
    fill(this.warnings);
    this.progress();
    let ending: Child;
    let problem: Problem | undefined;
    try {
      ending = await (this.live.checked
        ? this.follow(this.answers, signal)
        : this.receive(this.answers, signal));
    } catch (error) {
      problem = asProblem(error);
    }
    if (signal.aborted) return;
    this.answers.sort();
    fill(this.failure, problem && problemBox(problem));
    this.settle(ending ?? "Failed");
    this.select(this.tab);
  }

  private async receive(answers: Answers, signal: AbortSignal): Promise<Child> {
    const query = this.session.query<Written>(
      answers.goal,
      {},
      { terms: "text", limit: MOST_ANSWERS, signal },
    );
    let rested = performance.now();
    for await (const found of query.withTruth()) {
      answers.names = query.vars;
      answers.add(found);
      this.frame ||= requestAnimationFrame(() => this.progress());
      if (performance.now() - rested > MOST_MS_WITHOUT_REST) {
        await new Promise((resume) => setTimeout(resume));
        rested = performance.now();
      }
    }
    fill(this.warnings, ...(query.done?.warnings ?? []).map((warning) => problemBox(warning, "warning")));
    return query.done && summary(query.done);
  }

  private async follow(answers: Answers, signal: AbortSignal): Promise<undefined> {
    const on_disconnect = () => {
      cancelAnimationFrame(this.frame);
      this.progress();
      fill(this.status, "Reconnecting · these answers may be out of date");
    };
    const updates = this.session.watch<Written>(answers.goal, {}, { terms: "text", signal, on_disconnect });
    for await (const update of updates) {
      answers.apply(update);
      if (answers.rows.length > MOST_ANSWERS) this.cancel();
      this.frame ||= requestAnimationFrame(() => this.progress());
    }
  }

  private progress(): void {
    this.frame = 0;
    if (!this.running || !this.answers) return;
    const { rows, change } = this.answers;
    const delta = change && change.added + change.removed > 0 ? ` · +${change.added} −${change.removed}` : "";
    const gap = change?.lagged ? " · started again after missing changes" : "";
    const state = change ? `Live at version ${change.version}${delta}${gap}` : "Running";
    fill(this.status, h("span", "pulse"), `${state} · ${counted(rows.length, "answer")}`);
    if (this.tab === "Answers" || change) this.drawAnswers();
  }

  private settle(status: Child): void {
    this.running = undefined;
    this.cancelButton.disabled = true;
    fill(this.status, status);
  }

  private select(tab: Tab): void {
    this.tab = tab;
    for (const element of this.tabs) element.ariaCurrent = String(element.textContent === tab);
    this.drawing.abort();
    this.drawing = new AbortController();
    const { signal } = this.drawing;
    this.drawAnswers();
    if (tab === "Answers" || tab === "Graph") return;
    const goal = this.goal.state.doc.toString();
    const view =
      tab === "Tables"
        ? drawTables(this.session)
        : drawPlan(this.session, goal, (at) => this.rules.reveal(at), signal);
    void view
      .catch((error) => problemBox(asProblem(error)))
      .then((element) => signal.aborted || fill(this.content, element));
  }

  /** Also for when the pane comes into view, since a graph is laid out for the room that it has. */
  drawAnswers(): void {
    const { answers, tab } = this;
    this.download.disabled = !answers?.rows.length;
    if (tab !== "Answers" && tab !== "Graph") return;
    if (!answers) {
      fill(this.content, placeholder("Type a goal and press Enter, or pick a relation from the list."));
    } else if (!answers.rows.length) {
      const finished = (!this.running || answers.change) && !this.failure.childElementCount;
      const whyNot = button("Why not?", () => void this.proof.explain(answers.goal));
      fill(this.content, finished && h("div", "placeholder", h("p", {}, "No answers."), whyNot));
    } else if (tab === "Graph") {
      const pane = { width: this.content.clientWidth, height: this.content.clientHeight };
      const graph = drawGraph(answers, pane, (row) => this.explain(row));
      fill(this.content, graph);
    } else {
      if (!this.grid.element.isConnected) fill(this.content, this.grid.element);
      this.grid.show(answers);
    }
  }

  private explain(row: Row): void {
    if (this.answers) void this.proof.explain(instantiate(this.answers.goal, this.answers.names, row.values));
  }

  private saveAsFile(): void {
    if (!this.answers) return;
    const href = URL.createObjectURL(this.answers.toCsv());
    h("a", { href, download: "answers.csv" }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }
}

function summary({ answers, undefined: unsettled, truncated, version, stats }: Done): HTMLElement {
  const parts = [
    `${counted(answers, "answer")} in ${duration(stats.elapsed_ms)}`,
    unsettled > 0 && `${unsettled.toLocaleString("en")} undefined`,
    truncated && "the console holds no more",
    `version ${version}`,
    answers > 0 && "click an answer for its proof",
  ];
  const title = `generators ${stats.generators}, derived ${stats.derived}, stored ${stats.stored}, consumed ${stats.consumed}`;
  return h("span", { title }, parts.filter(Boolean).join(" · "));
}

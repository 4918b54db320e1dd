// One open session: its relations, its rules and its queries.

import { call, type Predicate, type Session, type SessionInfo } from "./api";
import { button, type Child, fill, h, size } from "./dom";
import { suggestedGoals } from "./examples";
import { importFacts } from "./import";
import { ask, attempt, field, problemBox, toast } from "./notice";
import { QueryPane } from "./query";
import { RulesPane } from "./rules";
import { mostGeneral } from "./terms";

export class Workspace {
  private info: SessionInfo | undefined;
  readonly rules: RulesPane;
  readonly query: QueryPane;
  private readonly lists = h("nav", { className: "scroll", ariaLabel: "Relations" });
  private readonly footer = h("div", "status");
  readonly element: HTMLElement;

  constructor(readonly session: Session) {
    const predicates = () => this.info?.predicates ?? [];
    this.rules = new RulesPane(session, predicates, () => this.refresh());
    this.query = new QueryPane(session, this.rules, predicates);
    const picker = h("input", { type: "file", multiple: true, hidden: true });
    picker.onchange = attempt(async () => {
      const files = [...(picker.files ?? [])];
      picker.value = "";
      await this.load(files);
    });
    const dropzone = h(
      "button",
      { type: "button", className: "dropzone", onclick: () => picker.click() },
      h("strong", {}, "Load a file"),
      "or drop CSV, TSV or JSON anywhere",
    );
    const edit = button("Add or remove a fact", () => this.editFact(), "quiet");
    const sidebar = h("aside", {}, this.lists, edit, dropzone, picker, this.footer);
    this.element = h("main", "workspace", sidebar, this.rules.element, this.query.element);
  }

  async open(): Promise<void> {
    await this.refresh();
    await this.rules.open(this.info?.rule_sets.map(({ name }) => name) ?? []);
    this.draw();
  }

  async refresh(): Promise<void> {
    const before = this.info?.version;
    this.info = await call<SessionInfo>("GET", this.session.path());
    fill(this.footer, `Version ${this.info.version} · ${size(this.info.memory.total)}`);
    if (this.info.version === before) return;
    this.draw();
    this.rules.recheck();
  }

  async load(files: File[]): Promise<void> {
    for (const file of files) {
      if (/\.(pl|dl|p)$/i.test(file.name)) {
        await this.loadRules(file);
      } else {
        const goal = await importFacts(this.session, file);
        if (goal) this.query.ask(goal);
      }
      await this.refresh();
    }
  }

  private async loadRules(file: File): Promise<void> {
    const put = async () => {
      await this.session.change("PUT", this.session.path("rules", file.name), file);
      await this.rules.open([file.name]);
    };
    const known = this.info?.rule_sets.some(({ name }) => name === file.name);
    await (known ? ask(`Replace the rule set ${file.name}?`, "Replace", put) : put());
  }

  private editFact(): void {
    const fact = h("input", { required: true, placeholder: "edge(a, b)", className: "code" });
    const remove = h("input", { type: "checkbox" });
    const transact = async () => {
      const body = { [remove.checked ? "retract_text" : "assert_text"]: [fact.value] };
      const changed = await this.session.change("POST", this.session.path("transact"), body);
      for (const warning of changed.warnings ?? []) toast(problemBox(warning, "warning"), 8);
      await this.refresh();
    };
    void ask(
      "Add or remove a fact",
      "Apply",
      transact,
      field("Fact", fact),
      h("label", "check", remove, "Remove it"),
    );
  }

  private draw(): void {
    const predicates = this.info?.predicates ?? [];
    const item = (goal: string, ...content: Child[]) =>
      h(
        "button",
        { type: "button", className: "item", title: goal, onclick: () => this.query.ask(goal) },
        ...content,
      );
    const relation = ({ name, arity, kind, rows }: Predicate) =>
      item(
        mostGeneral(name, arity),
        h("code", {}, name, h("span", "hint", `/${arity}`)),
        kind === "facts" && h("span", "hint", rows.toLocaleString("en")),
      );
    const group = (title: string, items: HTMLElement[]) =>
      items.length > 0 && h("div", {}, h("h2", {}, title), ...items);
    fill(
      this.lists,
      group("Facts", predicates.filter(({ kind }) => kind === "facts").map(relation)),
      group("Derived", predicates.filter(({ kind }) => kind !== "facts").map(relation)),
      group(
        "Try",
        suggestedGoals(this.rules.text).map((goal) => item(goal, h("code", {}, goal))),
      ),
      !predicates.length && h("p", "hint", "No relations yet. Load a file, or write facts and rules."),
    );
  }
}

// One open session: its relations, its rules and its queries.

import type { Session, SessionInfo } from "tabulog";
import { button, fill, h, size } from "./dom";
import { suggestedGoals } from "./examples";
import { mostGeneral } from "./goals";
import { importFacts } from "./import";
import { ask, attempt, field, problemBox, toast } from "./notice";
import { QueryPane } from "./query";
import { RelationList } from "./relations";
import { RulesPane } from "./rules";
import { splitter } from "./splitter";

const PANE_NAMES = ["Data", "Rules", "Query"] as const;
type PaneName = (typeof PANE_NAMES)[number];

export class Workspace {
  private info: SessionInfo | undefined;
  readonly rules: RulesPane;
  readonly query: QueryPane;
  private readonly relations = new RelationList((goal, isRefining) => {
    if (!isRefining) this.bringToFront("Query");
    this.query.ask(goal);
  });
  private readonly panes: Record<PaneName, HTMLElement>;
  private readonly switches = PANE_NAMES.map((name) =>
    button(name, () => {
      this.bringToFront(name);
      if (name === "Query") this.query.drawAnswers();
    }),
  );
  private readonly footer = h("div", "status");
  readonly element: HTMLElement;

  constructor(readonly session: Session) {
    const predicates = () => this.info?.predicates ?? [];
    this.rules = new RulesPane(
      session,
      predicates,
      () => this.refresh(),
      () => this.bringToFront("Rules"),
    );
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
      "or drop facts or rules anywhere",
    );
    const edit = button("Add or remove a fact", () => this.editFact(), "quiet");
    const sidebar = h("aside", {}, this.relations.element, edit, dropzone, picker, this.footer);
    this.panes = { Data: sidebar, Rules: this.rules.element, Query: this.query.element };
    this.element = h(
      "main",
      "workspace",
      sidebar,
      splitter(sidebar, "relations", "right"),
      this.rules.element,
      splitter(this.rules.element, "editor", "right"),
      this.query.element,
      h("div", "tabs switcher", ...this.switches),
    );
    this.bringToFront("Query");
  }

  /** A narrow window shows only this pane. */
  private bringToFront(front: PaneName): void {
    for (const name of PANE_NAMES) this.panes[name].classList.toggle("front", name === front);
    for (const element of this.switches) element.ariaCurrent = String(element.textContent === front);
  }

  async open(): Promise<void> {
    await this.refresh();
    await this.rules.open(this.info?.rule_sets.map(({ name }) => name) ?? []);
    this.draw();
  }

  async refresh(): Promise<void> {
    const before = this.info?.version;
    this.info = await this.session.describe();
    fill(this.footer, `Version ${this.info.version} · ${size(this.info.memory.total)}`);
    if (this.info.version === before) return;
    this.draw();
    this.rules.recheck();
  }

  async load(files: File[]): Promise<void> {
    for (const file of files) {
      await (/\.(pl|dl|p|pro|prolog|datalog)$/i.test(file.name)
        ? this.loadRules(file)
        : this.loadFacts(file));
    }
  }

  private async loadFacts(file: File): Promise<void> {
    const relation = await importFacts(this.session, file);
    await this.refresh();
    const loaded = this.info?.predicates.find(({ name, loaded }) => loaded && name === relation);
    if (!loaded) return;
    this.bringToFront("Query");
    this.query.ask(mostGeneral(loaded));
  }

  private async loadRules(file: File): Promise<void> {
    const put = async () => {
      await this.session.putRules(file.name, file);
      await this.rules.open([file.name]);
      await this.refresh();
      this.bringToFront("Rules");
    };
    const known = this.info?.rule_sets.some(({ name }) => name === file.name);
    await (known ? ask(`Replace the rule set ${file.name}?`, "Replace", put) : put());
  }

  private editFact(): void {
    const fact = h("input", { required: true, placeholder: "edge(a, b)", className: "code" });
    const remove = h("input", { type: "checkbox" });
    const transact = async () => {
      const facts = [fact.value];
      const changed = await this.session.transact(
        remove.checked ? { retract_text: facts } : { assert_text: facts },
      );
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
    this.relations.draw(this.info?.predicates ?? [], suggestedGoals(this.rules.text));
  }
}

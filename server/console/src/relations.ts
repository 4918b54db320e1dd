// The list of a session's relations, and of the goals that its rules suggest.

import type { Column, Predicate } from "tabulog";
import { type Child, fill, h } from "./dom";
import { mostGeneral, namedGoal } from "./goals";

export class RelationList {
  readonly element = h("nav", { className: "scroll", ariaLabel: "Relations" });
  /** For each relation whose columns are listed, those that are ticked. It outlasts a redrawing. */
  private readonly unfolded = new Map<string, Set<string>>();

  /** `isRefining` says that the user is ticking columns, and may tick more. */
  constructor(private readonly ask: (goal: string, isRefining: boolean) => void) {}

  draw(predicates: Predicate[], suggested: string[]): void {
    const group = (title: string, items: HTMLElement[]) =>
      items.length > 0 && h("div", {}, h("h2", {}, title), ...items);
    const relations = (areFacts: boolean) =>
      predicates.filter(({ kind }) => (kind === "facts") === areFacts).map((it) => this.relation(it));
    const suggestions = suggested.map((goal) => this.item(goal, h("code", {}, goal)));
    fill(
      this.element,
      group("Facts", relations(true)),
      group("Derived", relations(false)),
      group("Try", suggestions),
      !predicates.length && h("p", "hint", "No relations yet. Load a file, or write facts and rules."),
    );
  }

  private item(goal: string, ...content: Child[]): HTMLElement {
    const onclick = () => this.ask(goal, false);
    return h("button", { type: "button", className: "item", title: goal, onclick }, ...content);
  }

  private relation(predicate: Predicate): HTMLElement {
    const { name, arity, kind, rows, columns } = predicate;
    const item = this.item(
      mostGeneral(predicate),
      h("code", {}, name, h("span", "hint", `/${arity}`)),
      kind === "facts" && h("span", "hint", rows.toLocaleString("en")),
    );
    if (!columns) return h("div", "relation", item);
    const list = h("div", "columns");
    const title = `Columns of ${name}`;
    const toggle = h("button", { type: "button", className: "fold", title, ariaLabel: title });
    const drawColumns = () => {
      const ticked = this.unfolded.get(name);
      toggle.ariaExpanded = String(Boolean(ticked));
      fill(list, ...(ticked ? columns.map((column) => this.column(predicate, column, ticked)) : []));
    };
    toggle.onclick = () => {
      if (!this.unfolded.delete(name)) this.unfolded.set(name, new Set());
      drawColumns();
    };
    drawColumns();
    return h("div", "relation", toggle, item, list);
  }

  private column(predicate: Predicate, { name, spelling, type }: Column, ticked: Set<string>): HTMLElement {
    const onchange = () => {
      if (!ticked.delete(name)) ticked.add(name);
      const chosen = predicate.columns?.filter((column) => ticked.has(column.name)) ?? [];
      this.ask(chosen.length ? namedGoal(predicate.name, chosen) : mostGeneral(predicate), true);
    };
    return h(
      "label",
      { className: "check", title: spelling ?? name },
      h("input", { type: "checkbox", checked: ticked.has(name), onchange }),
      h("code", {}, name),
      type && h("span", "hint", type),
    );
  }
}

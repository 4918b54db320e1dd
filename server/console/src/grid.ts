// A table that draws only the rows in view, so that a million scroll as smoothly as ten.

import { Answers, type Row } from "./answers";
import { button, fill, h } from "./dom";
import { display, isNumber, MISSING } from "./terms";

const ROW_HEIGHT = 28;
/** Browsers lay out nothing much taller. Beyond it, a pixel of scrolling stands for more. */
const TALLEST = 8_000_000;

export class Grid {
  private answers = new Answers("");
  private selected: Row | undefined;
  private readonly head = h("div", { className: "row head", role: "row" });
  private readonly body = h("div", { role: "rowgroup" });
  private readonly window = h("div", "window", this.head, this.body);
  private readonly extent = h("div", "extent", this.window);
  readonly element = h(
    "div",
    {
      className: "grid",
      role: "grid",
      ariaLabel: "Answers",
      tabIndex: 0,
      onscroll: () => this.draw(),
      onkeydown: (event) => this.press(event),
    },
    this.extent,
  );

  constructor(private readonly onChoose: (row: Row) => void) {
    new ResizeObserver(() => this.draw()).observe(this.element);
  }

  show(answers: Answers): void {
    if (answers !== this.answers || this.head.childElementCount !== answers.names.length + 2) {
      this.answers = answers;
      this.element.scrollTop = 0;
      this.drawHead();
    }
    this.draw();
  }

  /** The rows that fit below the head. */
  private get page(): number {
    return Math.max(1, Math.floor(this.element.clientHeight / ROW_HEIGHT) - 1);
  }

  private get first(): number {
    const hidden = Math.max(0, this.answers.rows.length - this.page);
    const range = this.element.scrollHeight - this.element.clientHeight;
    return range > 0 ? Math.round((hidden * this.element.scrollTop) / range) : 0;
  }

  private drawHead(): void {
    const { names, order } = this.answers;
    const heading = (name: string, column: number) => {
      const sort = () => {
        this.answers.sortBy(column);
        this.drawHead();
        this.draw();
        this.head.querySelectorAll("button")[column]?.focus();
      };
      const ariaSort = order?.column === column ? (order.descending ? "descending" : "ascending") : null;
      return h("div", { role: "columnheader", ariaSort }, button(name, sort));
    };
    fill(this.head, h("div", "index"), ...names.map(heading), h("div"));
  }

  private draw(): void {
    const { rows, names } = this.answers;
    this.extent.style.height = `${Math.min((rows.length + 1) * ROW_HEIGHT, TALLEST)}px`;
    this.window.style.maxHeight = `${this.element.clientHeight}px`;
    this.element.ariaRowCount = String(rows.length + 1);
    const first = this.first;
    const visible = rows.slice(first, first + this.page + 1);
    const sample = [...rows.slice(0, 50), ...visible];
    const width = (name: string, column: number) => {
      const longest = Math.max(name.length + 2, ...sample.map((row) => row.values[column]?.length ?? 0));
      return `${Math.min(Math.max(longest, 6), 60) + 3}ch`;
    };
    const columns = [
      `${Math.max(String(rows.length).length, 2) + 3}ch`,
      ...names.map(width),
      // The last has the truth, where that is worth saying.
      `minmax(${!names.length || sample.some((row) => row.undefined) ? 14 : 0}ch, 1fr)`,
    ];
    this.window.style.setProperty("--columns", columns.join(" "));
    fill(this.body, ...visible.map((row, offset) => this.drawRow(row, first + offset)));
  }

  private drawRow(row: Row, index: number): HTMLElement {
    const cell = (value: string) => {
      if (value === MISSING)
        return h("div", { role: "gridcell", className: "missing", title: "missing" }, value);
      const text = display(value.slice(0, 2000));
      return h("div", { role: "gridcell", className: isNumber(value) ? "numeric" : "", title: text }, text);
    };
    return h(
      "div",
      {
        className: row.fresh ? "row fresh" : "row",
        role: "row",
        ariaRowIndex: String(index + 2),
        ariaSelected: String(row === this.selected),
        // Not a click: the rows are drawn anew while answers arrive.
        onpointerup: () => this.choose(row),
      },
      h("div", "index", String(index + 1)),
      ...row.values.map(cell),
      h("div", {}, row.undefined ? h("span", "badge undefined", "undefined") : !row.values.length && "true"),
    );
  }

  private choose(row: Row): void {
    this.selected = row;
    this.draw();
    this.onChoose(row);
  }

  private press(event: KeyboardEvent): void {
    if (event.target !== this.element) return;
    const { rows } = this.answers;
    const page = this.page;
    const steps: Record<string, number> = { ArrowDown: 1, ArrowUp: -1, PageDown: page, PageUp: -page };
    const step = { ...steps, Home: -rows.length, End: rows.length }[event.key];
    if (event.key === "Enter" && this.selected) this.choose(this.selected);
    if (step === undefined) return;
    event.preventDefault();
    const index = Math.min(
      Math.max((this.selected ? rows.indexOf(this.selected) : -1) + step, 0),
      rows.length - 1,
    );
    this.selected = rows[index];
    const first = Math.min(Math.max(this.first, index - page + 1), index);
    const range = this.element.scrollHeight - this.element.clientHeight;
    this.element.scrollTop = (range * first) / Math.max(1, rows.length - page);
    this.draw();
  }
}

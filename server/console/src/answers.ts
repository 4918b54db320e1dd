// The answers of one query or watch.

import Papa from "papaparse";
import type { Bindings, Line } from "./api";
import { csvCell, sorted } from "./terms";

export interface Row {
  values: string[];
  undefined: boolean;
  /** In a watch: the last change brought it. */
  fresh?: true;
}

export class Answers {
  names: string[] = [];
  rows: Row[] = [];
  order: { column: number; descending: boolean } | undefined;
  /** In a watch: the version shown, and what the change to it did. */
  change: { version: number; added: number; removed: number } | undefined;
  private added: Row[] = [];
  private removed = new Set<string>();

  constructor(readonly goal: string) {}

  /** Takes a line. The changes of a watch are held until their version is whole. */
  take(line: Line): void {
    if (line.answer) this.rows.push(this.row(line.answer, line));
    else if (line.vars) this.names = line.vars;
    else if (line.added) this.added.push({ ...this.row(line.added, line), fresh: true });
    else if (line.removed) this.removed.add(key(this.row(line.removed, line)));
    else if (line.version !== undefined) this.commit(line.version);
  }

  sortBy(column: number): void {
    this.order = { column, descending: this.order?.column === column && !this.order.descending };
    this.sort();
  }

  /** Only the distinct values are compared, which are few even among a million rows. */
  sort(): void {
    if (!this.order) return;
    const { column, descending } = this.order;
    const groups = new Map<string, Row[]>();
    for (const row of this.rows) {
      const value = row.values[column] ?? "";
      const group = groups.get(value);
      if (group) group.push(row);
      else groups.set(value, [row]);
    }
    const values = sorted(groups.keys());
    this.rows = (descending ? values.reverse() : values).flatMap((value) => groups.get(value) ?? []);
  }

  /** A last column tells the truth if any answer is undefined. */
  toCsv(): Blob {
    const marked = this.rows.some((row) => row.undefined);
    const line = (cells: string[], truth: string) => (marked ? [...cells, truth] : cells);
    const rows = this.rows.map((row) => line(row.values.map(csvCell), row.undefined ? "undefined" : "true"));
    // Spreadsheets of some countries split at semicolons and tabs, and importers trim spaces.
    const quotes = (cell: string) => /^$|^\s|\s$|[;\t]/.test(cell);
    const text = Papa.unparse([line(this.names, "truth"), ...rows], { quotes, newline: "\n" });
    // Without the byte-order mark, Excel reads the file in the system's old encoding.
    return new Blob([Papa.BYTE_ORDER_MARK, text, "\n"], { type: "text/csv;charset=utf-8" });
  }

  private row(bindings: Bindings, line: Line): Row {
    return { values: this.names.map((name) => bindings[name] ?? ""), undefined: line.truth === "undefined" };
  }

  private commit(version: number): void {
    for (const row of this.rows) if (row.fresh) row.fresh = undefined;
    const kept = this.removed.size ? this.rows.filter((row) => !this.removed.has(key(row))) : this.rows;
    this.rows = this.added.concat(kept);
    this.change = { version, added: this.added.length, removed: this.removed.size };
    this.added = [];
    this.removed = new Set();
    this.sort();
  }
}

function key(row: Row): string {
  return `${row.values.join("\n")}\n${row.undefined}`;
}

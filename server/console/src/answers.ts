// The answers of one query or watch.

import Papa from "papaparse";
import type { Found, Update } from "tabulog";
import { csvCell, sorted } from "./terms";

/** An answer with its values in Prolog syntax. */
export type Written = Record<string, string>;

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
  change: { version: number; added: number; removed: number; lagged: boolean } | undefined;

  constructor(readonly goal: string) {}

  add({ answer, truth }: Found<Written>): void {
    this.rows.push(this.row(answer, truth === "undefined"));
  }

  /** Moves on to the next version of a watch. */
  apply(update: Update<Written>): void {
    const { version, reset } = update;
    this.names = update.vars;
    const rowsOf = (side: "added" | "removed") => [
      ...update[side].map((answer) => this.row(answer, false)),
      ...update.undefined[side].map((answer) => this.row(answer, true)),
    ];
    const added = rowsOf("added");
    const removed = new Set(rowsOf("removed").map(key));
    if (reset) this.rows = [];
    for (const row of this.rows) if (row.fresh) row.fresh = undefined;
    if (!reset) for (const row of added) row.fresh = true;
    const kept = removed.size ? this.rows.filter((row) => !removed.has(key(row))) : this.rows;
    this.rows = added.concat(kept);
    this.change = { version, added: reset ? 0 : added.length, removed: removed.size, lagged: update.lagged };
    this.sort();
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

  private row(answer: Written, isUndefined: boolean): Row {
    return { values: this.names.map((name) => answer[name] ?? ""), undefined: isUndefined };
  }
}

function key(row: Row): string {
  return `${row.values.join("\n")}\n${row.undefined}`;
}

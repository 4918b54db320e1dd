// The goals that were asked in a session, which Up and Down bring back.

import type { EditorView, KeyBinding } from "@codemirror/view";

const MOST_KEPT = 200;

export class Recall {
  /** The oldest first. They are kept until the tab closes, as the token is. */
  private goals: string[];
  /** How many steps back the shown goal is. */
  private back = 0;
  /** What was being typed before the first step back. */
  private draft = "";
  private readonly storageKey: string;

  readonly keys: KeyBinding[] = [
    { key: "ArrowUp", run: (view) => this.step(view, 1) },
    { key: "ArrowDown", run: (view) => this.step(view, -1) },
  ];

  constructor(session: string) {
    this.storageKey = `goals ${session}`;
    this.goals = JSON.parse(sessionStorage.getItem(this.storageKey) ?? "[]");
  }

  add(goal: string): void {
    this.goals = [...this.goals.filter((earlier) => earlier !== goal), goal].slice(-MOST_KEPT);
    this.back = 0;
    try {
      sessionStorage.setItem(this.storageKey, JSON.stringify(this.goals));
    } catch {
      // A full storage must not stop the goal from running.
    }
  }

  private step(view: EditorView, direction: 1 | -1): boolean {
    const { doc, selection } = view.state;
    const text = doc.toString();
    const { head } = selection.main;
    const isJustRecalled = this.back > 0 && text === this.goals.at(-this.back) && head === doc.length;
    const top = (position: number) => view.coordsAtPos(position)?.top ?? 0;
    const isOnOuterLine = Math.abs(top(head) - top(direction > 0 ? 0 : doc.length)) < 4;
    // In a goal of several lines, the arrows first move the cursor.
    if (!isOnOuterLine && !isJustRecalled) return false;
    if (this.back === 0) this.draft = text;
    let back = this.back + direction;
    // A goal stays in the box after it ran, and recalling that one would seem to do nothing.
    if (back === 1 && this.goals.at(-1) === this.draft.trim()) back += direction;
    if (back < 0 || back > this.goals.length) return false;
    this.back = back;
    const insert = back === 0 ? this.draft : (this.goals.at(-back) ?? "");
    view.dispatch({ changes: { from: 0, to: doc.length, insert }, selection: { anchor: insert.length } });
    return true;
  }
}

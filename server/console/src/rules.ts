// The pane in which rule sets are edited, with errors marked as one types.

import { type Diagnostic, linter, lintGutter } from "@codemirror/lint";
import { Annotation, EditorState, type Text } from "@codemirror/state";
import { EditorView, highlightActiveLine, keymap, lineNumbers, placeholder } from "@codemirror/view";
import type { Place, Predicate, Session } from "tabulog";
import { button, fill, h, iconButton } from "./dom";
import { common } from "./editor";
import { declareLoaded } from "./loaded";
import { ask, asProblem, attempt, field, type Problem, problemBox } from "./notice";
import { connect } from "./server";

interface RuleSet {
  /** The text that the server has, if it has the set at all. */
  saved: string | undefined;
  state: EditorState;
}

const relationsChanged = Annotation.define<true>();

export class RulesPane {
  private readonly sets = new Map<string, RuleSet>();
  private current = "";
  private readonly view = new EditorView({
    dispatch: (transaction, view) => {
      view.update([transaction]);
      const set = this.sets.get(this.current);
      if (set) set.state = view.state;
      if (transaction.docChanged) this.drawTabs();
    },
  });
  private readonly tabs = h("div", "tabs");
  private readonly problems = h("div", "problems");
  private readonly saveButton = button(
    "Save",
    attempt(() => this.save()),
  );
  readonly element = h(
    "section",
    { className: "rules", ariaLabel: "Rule sets" },
    h(
      "div",
      "bar",
      this.tabs,
      iconButton("+", "New rule set", () => this.add()),
      h("span", "spacer"),
      button("Delete", () => this.remove(), "quiet"),
      this.saveButton,
    ),
    h("div", "editor", this.view.dom),
    this.problems,
  );

  constructor(
    private readonly session: Session,
    private readonly predicates: () => Predicate[],
    private readonly onChange: () => Promise<void>,
    private readonly onReveal: () => void,
  ) {
    this.saveButton.title = "Ctrl+S";
  }

  async open(names: string[]): Promise<void> {
    for (const name of names) {
      const text = await this.session.rules(name);
      this.sets.set(name, { saved: text, state: this.newState(text) });
    }
    this.show(names[0] ?? "main");
  }

  get unsaved(): [string, RuleSet][] {
    return [...this.sets].filter(([, set]) => set.state.doc.toString() !== (set.saved ?? ""));
  }

  get text(): string {
    return this.view.state.doc.toString();
  }

  /** Asks before it saves over what someone else has stored since the set was opened. */
  async save(): Promise<void> {
    const unsaved = this.unsaved;
    for (const [name, set] of unsaved) {
      const text = set.state.doc.toString();
      const put = async () => {
        await this.session.putRules(name, text);
        set.saved = text;
        this.drawTabs();
      };
      const stored = await this.stored(name);
      if (stored === undefined || stored === set.saved || stored === text) await put();
      else await ask(`${name} was changed elsewhere. Save over it?`, "Save over it", put);
    }
    if (unsaved.length) await this.onChange();
  }

  private async stored(name: string): Promise<string | undefined> {
    try {
      return await this.session.rules(name);
    } catch (error) {
      if (asProblem(error).code === "not_found") return undefined;
      throw error;
    }
  }

  /** Checks the rules again, since a relation that they use may have been loaded. */
  recheck(): void {
    this.view.dispatch({ annotations: relationsChanged.of(true) });
  }

  /** Puts the cursor on a line of a rule set. */
  reveal({ source, line }: Place): void {
    if (!source || !this.sets.has(source)) return;
    this.onReveal();
    this.show(source);
    const anchor = lineAt(this.view.state.doc, line).from;
    this.view.dispatch({ selection: { anchor }, scrollIntoView: true });
    this.view.focus();
  }

  private show(name: string): void {
    const set = this.sets.get(name) ?? { saved: undefined, state: this.newState("") };
    this.sets.set(name, set);
    this.current = name;
    this.view.setState(set.state);
    this.drawTabs();
  }

  private drawTabs(): void {
    const unsaved = new Set(this.unsaved.map(([name]) => name));
    const tab = (name: string) => {
      const element = button(name + (unsaved.has(name) ? " •" : ""), () => this.reveal({ source: name }));
      element.ariaCurrent = String(name === this.current);
      return element;
    };
    fill(this.tabs, ...[...this.sets.keys()].map(tab));
    this.saveButton.disabled = unsaved.size === 0;
  }

  private add(): void {
    const name = h("input", { required: true });
    void ask("New rule set", "Create", async () => this.show(name.value), field("Name", name));
  }

  private remove(): void {
    const name = this.current;
    const remove = async () => {
      if (this.sets.get(name)?.saved !== undefined) await this.session.deleteRules(name);
      this.sets.delete(name);
      this.show([...this.sets.keys()][0] ?? "main");
      await this.onChange();
    };
    void ask(`Delete the rule set ${name}?`, "Delete", remove);
  }

  private newState(doc: string): EditorState {
    const save = () => {
      this.saveButton.click();
      return true;
    };
    return EditorState.create({
      doc,
      extensions: [
        keymap.of([{ key: "Mod-s", run: save }]),
        common("Rules", this.predicates),
        lineNumbers(),
        highlightActiveLine(),
        placeholder("path(A, B) :- edge(A, B).\npath(A, C) :- path(A, B), edge(B, C)."),
        lintGutter(),
        linter((view) => this.check(view.state.doc), {
          delay: 350,
          needsRefresh: (update) => update.transactions.some((t) => t.annotation(relationsChanged)),
        }),
      ],
    });
  }

  private async check(doc: Text): Promise<Diagnostic[]> {
    const texts = Object.fromEntries([...this.sets].map(([name, set]) => [name, set.state.doc.toString()]));
    texts["loaded facts"] = declareLoaded(this.predicates(), Object.values(texts).join("\n"));
    const report = await connect()
      .check(texts)
      // Saving says so if the server is away.
      .catch(() => ({ errors: [], warnings: [] }));
    const found = [
      ...report.errors.map((problem) => ({ problem, severity: "error" as const })),
      ...report.warnings.map((problem) => ({ problem, severity: "warning" as const })),
    ];
    const entry = ({ problem, severity }: (typeof found)[number]) =>
      h("button", { type: "button", onclick: () => this.reveal(problem) }, problemBox(problem, severity));
    fill(this.problems, ...found.slice(0, 50).map(entry));
    return found
      .filter(({ problem }) => problem.source === this.current)
      .map(({ problem, severity }) => ({
        ...rangeOf(doc, problem),
        severity,
        message: [problem.message, problem.help].filter(Boolean).join("\n"),
      }));
  }
}

function lineAt(doc: Text, line = 1) {
  return doc.line(Math.min(Math.max(line, 1), doc.lines));
}

/** The word at a problem's place. The server counts characters, and the editor UTF-16 units. */
function rangeOf(doc: Text, problem: Problem): { from: number; to: number } {
  const line = lineAt(doc, problem.line);
  const offset = [...line.text].slice(0, (problem.column ?? 1) - 1).join("").length;
  const word = /^[\p{L}\p{N}_]+|^./u.exec(line.text.slice(offset))?.[0] ?? "";
  return { from: line.from + offset, to: line.from + offset + word.length };
}

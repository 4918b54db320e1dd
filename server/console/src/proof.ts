// The panel that shows why a goal holds, or why it does not.

import type { Explanation, Place, Session } from "tabulog";
import { button, type Child, fill, h, iconButton, placeholder } from "./dom";
import { asProblem, problemBox } from "./notice";

/** The steps that are unfolded at first. The rest are drawn when opened, so a proof may be of any size. */
const UNFOLDED = 40;

export function sourceLink(at: Place, reveal: (source: Place) => void): Child {
  return (
    Boolean(at.line) && at.source !== "query" && button(`${at.source}:${at.line}`, () => reveal(at), "link")
  );
}

export class ProofPanel {
  private request = new AbortController();
  private readonly body = h("div", "scroll");
  private readonly title = h("h2");
  readonly element = h(
    "section",
    { className: "proof", ariaLabel: "Proof", hidden: true },
    h(
      "div",
      "bar",
      this.title,
      h("span", "spacer"),
      iconButton("×", "Close the proof", () => this.close()),
    ),
    this.body,
  );

  constructor(
    private readonly session: Session,
    private readonly reveal: (source: Place) => void,
  ) {}

  close(): void {
    this.request.abort();
    this.element.hidden = true;
  }

  async explain(goal: string): Promise<void> {
    this.request.abort();
    this.request = new AbortController();
    const { signal } = this.request;
    this.element.hidden = false;
    fill(this.title, "Why?");
    fill(this.body, placeholder("Working it out…"));
    try {
      const explanation = await this.session.explain(goal, {}, { signal });
      const { truth, root } = explanation;
      fill(this.title, `Why this is ${truth}`);
      fill(
        this.body,
        truth === "false" ? this.failures(goal, explanation) : this.step(explanation, root ?? 0, new Set()),
      );
    } catch (error) {
      if (!signal.aborted) fill(this.body, problemBox(asProblem(error)));
    }
  }

  private step(explanation: Explanation, index: number, unfolded: Set<number>): Child {
    const step = explanation.steps[index];
    if (!step) return null;
    const line = [
      h("code", {}, step.goal),
      h("span", `badge ${step.by}`, step.by),
      step.truth === "undefined" && h("span", "badge undefined", "undefined"),
      sourceLink(step, this.reveal),
    ];
    if (!step.premises.length) return h("div", "step", ...line);
    const premises = h("div", "premises");
    const unfold = (seen: Set<number>) => {
      if (premises.childElementCount) return;
      seen.add(index);
      fill(premises, ...step.premises.map((premise) => this.step(explanation, premise, seen)));
    };
    const open = !unfolded.has(index) && unfolded.size < UNFOLDED;
    if (open) unfold(unfolded);
    return h("details", { open, ontoggle: () => unfold(new Set()) }, h("summary", "step", ...line), premises);
  }

  private failures(goal: string, { failures = [] }: Explanation): HTMLElement {
    const attempts = failures.map((failure) =>
      h(
        "div",
        "attempt",
        Boolean(failure.line) && h("div", "step", "The rule at", sourceLink(failure, this.reveal)),
        h(
          "div",
          "premises",
          ...(failure.held ?? []).map((held) =>
            h("div", "step", h("code", {}, held), h("span", "badge fact", "holds")),
          ),
          h(
            "div",
            "step",
            h("code", {}, failure.goal),
            h("span", "badge false", "stops here"),
            failure.reason && h("span", "hint", failure.reason),
            Boolean(failure.line || failure.held?.length) &&
              button("why?", () => void this.explain(failure.goal), "link"),
          ),
        ),
      ),
    );
    return h(
      "div",
      {},
      h("div", "step", h("code", {}, goal), h("span", "badge false", "false")),
      h("div", "premises", ...attempts, !attempts.length && h("div", "step", "No fact or rule matches it.")),
    );
  }
}

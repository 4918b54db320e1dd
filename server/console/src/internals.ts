// How a goal runs, and the tables that it leaves.

import type { Place, Session } from "tabulog";
import { button, counted, duration, h, placeholder, size, table } from "./dom";
import { attempt } from "./notice";
import { sourceLink } from "./proof";

export async function drawPlan(
  session: Session,
  goal: string,
  reveal: (source: Place) => void,
  signal: AbortSignal,
  profile = false,
): Promise<HTMLElement> {
  if (!goal.trim()) return placeholder("Type a goal to see how it would run.");
  const plan = await session.plan(goal, {}, { profile, signal });
  const rules = plan.rules.map((rule) => {
    const measured = [
      rule.rows !== undefined && counted(rule.rows, "row"),
      rule.elapsed_ms !== undefined && duration(rule.elapsed_ms),
    ];
    const steps = rule.steps.map((step) => [
      h("code", {}, step.goal),
      step.access,
      Math.round(step.estimate * 10) / 10,
    ]);
    return h(
      "div",
      "card",
      h(
        "h3",
        {},
        h("code", {}, rule.call),
        sourceLink(rule, reveal),
        h("span", "hint", measured.filter(Boolean).join(" · ")),
      ),
      steps.length > 0 && table(["Goal", "Runs as", "Expected solutions"], steps),
    );
  });
  const measure = attempt(async () =>
    element.replaceWith(await drawPlan(session, goal, reveal, signal, true)),
  );
  const heading = h(
    "div",
    "lead",
    "Each rule's goals, in the order in which they run.",
    button("Profile", measure),
  );
  const element = h("div", "scroll plan", heading, ...rules);
  return element;
}

export async function drawTables(session: Session): Promise<HTMLElement> {
  const list = await session.tables();
  if (!list.count) return placeholder("No tables. A query over rules leaves some, for later queries to use.");
  const forget = attempt(async () => {
    await session.clearTables();
    element.replaceWith(await drawTables(session));
  });
  const part = list.tables.length < list.count ? `; the first ${list.tables.length} are shown` : "";
  const rows = list.tables.map((t) => [
    h("code", {}, t.call),
    t.complete ? "complete" : "filling",
    t.answers,
    t.bytes,
  ]);
  const element = h(
    "div",
    "scroll",
    h(
      "div",
      "lead",
      `${counted(list.count, "table")} in ${size(list.bytes)}${part}.`,
      button("Forget all", forget),
    ),
    h("div", "card", table(["Call", "State", "Answers", "Bytes"], rows)),
  );
  return element;
}

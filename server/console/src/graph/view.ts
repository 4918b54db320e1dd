// The tab that shows answers as a graph, with an edge for each.

import type { Answers, Row } from "../answers";
import { counted, h, placeholder } from "../dom";
import { display, MISSING } from "../terms";
import { labelParts, likelyEnds, type Part, partsOf } from "./ends";
import type { Size } from "./layout";
import { type AnswerEdge, drawPicture, type Node } from "./picture";

/** More is slow to lay out, and too dense to read. */
const MOST_EDGES = 400;
const LONGEST_LABEL = 28;
/** The height of the controls and the hint. */
const MARGINS = 70;

/** The ends that the user picked, by name. They hold while the same answers change. */
const pickedEnds = new WeakMap<Answers, string[]>();

export function drawGraph(answers: Answers, pane: Size, onChoose: (row: Row) => void): HTMLElement {
  const rows = answers.rows.slice(0, MOST_EDGES);
  const parts = partsOf(answers, rows);
  if (parts.length < 2)
    return placeholder("Answers of goals such as edge(From, To) or path(a, To) are drawn here.");
  const names = pickedEnds.get(answers) ?? likelyEnds(parts).map(({ name }) => name);
  const [from, to] = names.map((name) => parts.find((part) => part.name === name));

  const picker = (label: string, end: number) => {
    const options = parts.map(({ name }) => h("option", { value: name }, short(name)));
    const select = h("select", { ariaLabel: label }, ...options);
    select.value = names[end] ?? "";
    select.onchange = () => {
      pickedEnds.set(
        answers,
        [0, 1].map((it) => (it === end ? select.value : (names[it] ?? ""))),
      );
      const redrawn = drawGraph(answers, pane, onChoose);
      element.replaceWith(redrawn);
      redrawn.querySelectorAll("select")[end]?.focus();
    };
    return select;
  };
  const controls = h("div", "controls", picker("Edges start at", 0), "→", picker("Edges end at", 1));
  const element: HTMLElement = h("div", "graph", controls);

  const { nodes, edges } = from && to ? connect(rows, from, to, labelParts(parts, [from, to])) : NOTHING;
  if (!edges.length) {
    element.append(
      placeholder("An edge needs two ends, and numbers are taken for labels. Pick the ends above."),
    );
    return element;
  }
  const room = { width: Math.max(pane.width, 300), height: Math.max(pane.height - MARGINS, 240) };
  const { picture, zoomButtons, isWhole } = drawPicture(nodes, edges, room, onChoose);
  controls.append(h("span", "spacer"), ...zoomButtons);
  const hints = [
    answers.rows.length > edges.length &&
      `${edges.length} of ${counted(answers.rows.length, "answer")} are drawn.`,
    isWhole ? "Click an edge for its proof." : "Drag to see the rest. Click an edge for its proof.",
  ];
  element.append(picture, h("p", "hint", hints.filter(Boolean).join(" ")));
  return element;
}

interface Graph {
  nodes: Node[];
  edges: AnswerEdge[];
}

const NOTHING: Graph = { nodes: [], edges: [] };

function connect(rows: Row[], from: Part, to: Part, labels: Part[]): Graph {
  const nodes = new Map<string, Node>();
  const node = (part: Part, row: Row): Node => {
    const term = part.of(row);
    const title = display(term);
    const found = nodes.get(term) ?? {
      title,
      label: short(title),
      isConstant: false,
      x: 0,
      y: 0,
    };
    found.isConstant ||= part.isConstant;
    nodes.set(term, found);
    return found;
  };
  const edges: AnswerEdge[] = [];
  // A node for the missing value would join rows that have nothing in common.
  for (const row of rows.filter((row) => from.of(row) !== MISSING && to.of(row) !== MISSING)) {
    const [source, target] = [node(from, row), node(to, row)];
    const values = labels.map((part) => part.of(row)).filter((value) => value !== MISSING);
    const twins = edges.filter((edge) => edge.source === source && edge.target === target).length;
    edges.push({ row, source, target, label: short(values.map(display).join(", ")), twins: twins % 5 });
  }
  return { nodes: [...nodes.values()], edges };
}

/** Keeps both ends, since long names such as paths often differ only at the end. */
function short(label: string): string {
  const characters = [...label];
  if (characters.length <= LONGEST_LABEL) return label;
  return `${characters.slice(0, 10).join("")}…${characters.slice(11 - LONGEST_LABEL).join("")}`;
}

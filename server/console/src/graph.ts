// Draws answers as a graph: the first two columns are the ends of an edge, and any others its label.

import { forceCollide, forceLink, forceManyBody, forceSimulation, forceX, forceY } from "d3-force";
import type { Answers, Row } from "./answers";
import { counted, h, placeholder, svg } from "./dom";
import { display } from "./terms";

/** More is slow to lay out, and too dense to read. */
const MOST_EDGES = 400;
const RADIUS = 7;

interface Point {
  x: number;
  y: number;
}

interface Vertex extends Point {
  label: string;
}

export function drawGraph(answers: Answers, onChoose: (row: Row) => void): HTMLElement {
  if (answers.names.length < 2 || !answers.rows.length) {
    return placeholder("Answers with two variables, such as those of edge(From, To), are drawn here.");
  }
  const vertices = new Map<string, Vertex>();
  const vertex = (term = "") => {
    // d3 places a vertex whose position is not a number.
    const found = vertices.get(term) ?? { label: short(display(term)), x: Number.NaN, y: Number.NaN };
    vertices.set(term, found);
    return found;
  };
  const rows = answers.rows.slice(0, MOST_EDGES);
  const edges = rows.map((row) => ({ row, source: vertex(row.values[0]), target: vertex(row.values[1]) }));
  const nodes = [...vertices.values()];
  forceSimulation(nodes)
    .force("link", forceLink(edges).distance(110))
    .force("charge", forceManyBody().strength(-520))
    .force("collide", forceCollide(30))
    .force("x", forceX().strength(0.04))
    .force("y", forceY().strength(0.08))
    .stop()
    .tick(250);

  const arrow = {
    id: "arrow",
    viewBox: "0 -4 8 8",
    refX: 8,
    markerWidth: 6,
    markerHeight: 6,
    orient: "auto",
  };
  const picture = svg(
    "svg",
    { role: "img", "aria-label": `A graph of ${counted(nodes.length, "node")}` },
    svg("marker", arrow, svg("path", { d: "M0,-4L8,0L0,4" })),
    ...edges.map(({ row, source, target }) => drawEdge(row, source, target, () => onChoose(row))),
    ...nodes.map(({ x, y, label }) =>
      svg(
        "g",
        { class: "node" },
        svg("circle", { cx: x, cy: y, r: RADIUS }),
        svg("text", { x, y: y - 13 }, label),
      ),
    ),
  );
  makeZoomable(picture, nodes);
  const part =
    answers.rows.length > rows.length
      ? `The first ${rows.length} of ${counted(answers.rows.length, "answer")}. `
      : "";
  return h(
    "div",
    "graph",
    picture,
    h("p", "hint", `${part}Scroll to zoom, drag to move, click an edge for its proof.`),
  );
}

function short(label: string): string {
  return label.length > 24 ? `${label.slice(0, 23)}…` : label;
}

/** Edges bend a little, so that those in opposite directions stay apart. */
function drawEdge(row: Row, from: Point, to: Point, onclick: () => void): SVGElement {
  const loop = from === to;
  const [dx, dy] = [to.x - from.x, to.y - from.y];
  const bend = { x: from.x + dx / 2 - dy / 7, y: from.y + dy / 2 + dx / 7 + (loop ? 36 : 0) };
  const scale = (RADIUS + 2) / Math.hypot(bend.x - to.x, bend.y - to.y);
  const end = `${to.x + (bend.x - to.x) * scale},${to.y + (bend.y - to.y) * scale}`;
  const d = `M${from.x},${from.y}${loop ? "c-26,34 26,34 5,8" : `Q${bend.x},${bend.y} ${end}`}`;
  const label = short(row.values.slice(2).map(display).join(", "));
  const edge = svg(
    "g",
    { class: row.undefined ? "edge undefined" : "edge" },
    svg("path", { d, class: "target" }),
    svg("path", { d, "marker-end": "url(#arrow)" }),
    label && svg("text", { x: bend.x + dy / 14, y: bend.y - dx / 14 + 4 }, label),
  );
  edge.onclick = onclick;
  return edge;
}

function makeZoomable(picture: SVGSVGElement, points: Point[]): void {
  const span = (values: number[], least: number): [number, number] => {
    const [low, high] = [Math.min(...values), Math.max(...values)];
    const length = Math.max(high - low + 120, least);
    return [(low + high - length) / 2, length];
  };
  let [x, width] = span(
    points.map((point) => point.x),
    560,
  );
  let [y, height] = span(
    points.map((point) => point.y),
    360,
  );
  const apply = () => picture.setAttribute("viewBox", `${x} ${y} ${width} ${height}`);
  picture.onwheel = (event) => {
    event.preventDefault();
    const factor = Math.exp(event.deltaY / 600);
    const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(picture.getScreenCTM()?.inverse());
    [x, y, width, height] = [
      at.x + (x - at.x) * factor,
      at.y + (y - at.y) * factor,
      width * factor,
      height * factor,
    ];
    apply();
  };
  picture.onpointermove = (event) => {
    if (!event.buttons) return;
    const scale = picture.getScreenCTM()?.a ?? 1;
    [x, y] = [x - event.movementX / scale, y - event.movementY / scale];
    apply();
  };
  apply();
}

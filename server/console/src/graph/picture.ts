// Draws nodes and edges as SVG.

import type { Row } from "../answers";
import { counted, svg } from "../dom";
import { addCamera } from "./camera";
import {
  along,
  bendOf,
  bounds,
  type Edge,
  labelPlace,
  type Point,
  placeLabels,
  placeNodes,
  type Size,
  type Vertex,
} from "./layout";

const RADIUS = 7;

export interface Node extends Vertex {
  /** The whole text, of which the label may be the start. */
  title: string;
  /** The goal names it. */
  isConstant: boolean;
}

export interface AnswerEdge extends Edge {
  row: Row;
}

export function drawPicture(
  nodes: Node[],
  edges: AnswerEdge[],
  pane: Size,
  onChoose: (row: Row) => void,
): { picture: SVGSVGElement; zoomButtons: HTMLElement[]; isWhole: boolean } {
  placeNodes(nodes, edges, pane);
  const places = placeLabels(nodes, edges);
  const drawing = svg(
    "g",
    {},
    ...edges.map((edge, index) => drawEdge(edge, places[index], () => onChoose(edge.row))),
    ...nodes.map(drawNode),
  );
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
    svg("svg", { x: "50%", y: "50%", overflow: "visible" }, drawing),
  );
  const whole = bounds(nodes);
  const isWhole = whole.width <= pane.width && whole.height <= pane.height;
  const start = isWhole ? whole : busiest(nodes, edges);
  return { picture, zoomButtons: addCamera(picture, drawing, whole, start ?? whole), isWhole };
}

function busiest(nodes: Node[], edges: Edge[]): Node | undefined {
  const degrees = nodes.map((node) => edges.filter((it) => it.source === node || it.target === node).length);
  return nodes[degrees.indexOf(Math.max(...degrees))];
}

function drawNode(node: Node): SVGElement {
  const { x, y, label, title, isConstant } = node;
  return svg(
    "g",
    { class: isConstant ? "node constant" : "node" },
    svg("title", {}, title),
    svg("circle", { cx: x, cy: y, r: RADIUS }),
    svg("text", { ...labelPlace(node) }, label),
  );
}

/** A label that has no `place` shows only under the pointer. */
function drawEdge(edge: AnswerEdge, place: Point | undefined, onclick: () => void): SVGElement {
  const { source, target, label, row } = edge;
  const bend = bendOf(edge);
  const scale = (RADIUS + 2) / Math.hypot(bend.x - target.x, bend.y - target.y);
  const end = `${target.x + (bend.x - target.x) * scale},${target.y + (bend.y - target.y) * scale}`;
  const d = `M${source.x},${source.y}${source === target ? "c-26,34 26,34 5,8" : `Q${bend.x},${bend.y} ${end}`}`;
  const { x, y } = place ?? along(edge, 0.5);
  const element = svg(
    "g",
    { class: row.undefined ? "edge undefined" : "edge" },
    svg("path", { d, class: "target" }),
    svg("path", { d, "marker-end": "url(#arrow)" }),
    label && svg("text", { x, y, class: place ? "" : "crowded" }, label),
  );
  element.onclick = onclick;
  return element;
}

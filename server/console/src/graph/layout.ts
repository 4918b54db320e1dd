// Places nodes and labels, in pixels around the origin, so that no label covers another at its natural size.

import { forceLink, forceManyBody, forceSimulation, forceX, forceY } from "d3-force";

/** Of the graph's font, which is monospaced. */
const CHARACTER_WIDTH = 7.3;
const LINE_HEIGHT = 14;
/** From a node's centre to its label's. */
const LABEL_DISTANCE = 17;
/** Up to this many edges, a few layouts are quick enough to try. */
const FEW_EDGES = 40;
/** The square pixels that a node or an edge's label needs, as a multiple of those that it covers. */
const BREATHING_ROOM = 4;
const LONGEST_EDGE = 220;

export interface Point {
  x: number;
  y: number;
}

export interface Size {
  width: number;
  height: number;
}

export interface Vertex extends Point {
  label: string;
  isLabelBelow?: boolean;
}

export interface Edge {
  source: Vertex;
  target: Vertex;
  label: string;
  /** How many earlier edges have the same ends. */
  twins: number;
}

type Box = Point & Size;

function textBox({ x, y }: Point, text: string): Box {
  // East Asian characters take two places.
  const places = text.length + (text.match(/[\u2e80-\ud7ff]/g)?.length ?? 0);
  return { x, y, width: places * CHARACTER_WIDTH + 6, height: LINE_HEIGHT };
}

export function labelPlace({ x, y, isLabelBelow }: Vertex): Point {
  return { x, y: y + (isLabelBelow ? LABEL_DISTANCE : -LABEL_DISTANCE) };
}

/** The circle and its label. */
function nodeBox(node: Vertex): Box {
  const label = textBox(labelPlace(node), node.label);
  return { x: node.x, y: (node.y + label.y) / 2, width: Math.max(label.width, 22), height: 36 };
}

/** How far two boxes reach into each other on each axis. They overlap if both are positive. */
function overlap(a: Box, b: Box): Point {
  return {
    x: (a.width + b.width) / 2 - Math.abs(a.x - b.x),
    y: (a.height + b.height) / 2 - Math.abs(a.y - b.y),
  };
}

/** The box around all nodes. */
export function bounds(nodes: Vertex[]): Box {
  const boxes = nodes.map(nodeBox);
  const left = Math.min(...boxes.map((box) => box.x - box.width / 2));
  const right = Math.max(...boxes.map((box) => box.x + box.width / 2));
  const top = Math.min(...boxes.map((box) => box.y - box.height / 2));
  const bottom = Math.max(...boxes.map((box) => box.y + box.height / 2));
  return { x: (left + right) / 2, y: (top + bottom) / 2, width: right - left, height: bottom - top };
}

/** Fills the pane. A graph that needs more room gets it, and reaches beyond the pane. */
export function placeNodes(nodes: Vertex[], edges: Edge[], pane: Size): void {
  untangle(nodes, edges);
  const boxes = [
    ...nodes.map(nodeBox),
    ...edges.filter((it) => it.label).map((it) => textBox(it.source, it.label)),
  ];
  const needed = BREATHING_ROOM * boxes.reduce((area, box) => area + box.width * box.height, 0);
  const growth = Math.max(1, Math.sqrt(needed / (pane.width * pane.height)));
  const widest = Math.max(...nodes.map((node) => nodeBox(node).width));
  const ample = LONGEST_EDGE * Math.sqrt(nodes.length);
  stretch(nodes, "x", Math.min(Math.max(pane.width * growth - widest - 32, 120), ample * 1.3));
  stretch(nodes, "y", Math.min(Math.max(pane.height * growth - 90, 120), ample));
  for (const node of nodes) node.isLabelBelow = pull(node, edges) < 0;
  separate(nodes);
}

/** Lets forces arrange the nodes, from several starts, and keeps the result in which the fewest edges cross. */
function untangle(nodes: Vertex[], edges: Edge[]): void {
  const attempt = (start: number) => {
    for (const [index, node] of nodes.entries()) {
      // A spiral, which is wound differently for each start.
      const [radius, angle] = [30 * Math.sqrt(index + 0.5), index * (2.4 + start)];
      Object.assign(node, { x: radius * Math.cos(angle), y: radius * Math.sin(angle) });
    }
    forceSimulation(nodes)
      .force("link", forceLink(edges).distance(110))
      .force("charge", forceManyBody().strength(-520))
      .force("x", forceX().strength(0.06))
      .force("y", forceY().strength(0.06))
      .stop()
      .tick(250);
    return { crossings: crossings(edges), places: nodes.map(({ x, y }) => ({ x, y })) };
  };
  let best = attempt(0);
  for (let start = 1; start < 8 && best.crossings > 0 && edges.length <= FEW_EDGES; start++) {
    const other = attempt(start);
    if (other.crossings < best.crossings) best = other;
  }
  for (const [index, node] of nodes.entries()) Object.assign(node, best.places[index]);
}

function crossings(edges: Edge[]): number {
  const side = ({ source, target }: Edge, { x, y }: Point) =>
    (target.x - source.x) * (y - source.y) - (target.y - source.y) * (x - source.x);
  const divides = (a: Edge, b: Edge) => side(a, b.source) * side(a, b.target) < 0;
  return edges.flatMap((a) => edges.filter((b) => divides(a, b) && divides(b, a))).length / 2;
}

/** Negative if the node's edges mostly leave upwards, where its label would hide their arrows. */
function pull(node: Vertex, edges: Edge[]): number {
  const bends = edges.filter(({ source, target }) => source === node || target === node).map(bendOf);
  return bends.reduce((sum, { x, y }) => sum + Math.sin(Math.atan2(y - node.y, x - node.x)) ** 3, 0);
}

function stretch(nodes: Vertex[], axis: "x" | "y", length: number): void {
  const values = nodes.map((node) => node[axis]);
  const [low, high] = [Math.min(...values), Math.max(...values)];
  for (const node of nodes)
    node[axis] = ((node[axis] - (low + high) / 2) * length) / Math.max(high - low, 110);
}

/** Pushes overlapping nodes apart, each pair the shorter way. */
function separate(nodes: Vertex[]): void {
  const placed = nodes.map((node) => ({ node, box: nodeBox(node) }));
  for (let round = 1, hasMoved = true; hasMoved && round <= 300; round++) {
    hasMoved = false;
    for (const [index, a] of placed.entries()) {
      for (const b of placed.slice(0, index)) {
        const depth = overlap(a.box, b.box);
        if (depth.x <= 0 || depth.y <= 0) continue;
        const axis = depth.x < depth.y ? "x" : "y";
        const push = (depth[axis] / 2 + 2) * (a.box[axis] < b.box[axis] ? -1 : 1);
        for (const point of [a.node, a.box]) point[axis] += push;
        for (const point of [b.node, b.box]) point[axis] -= push;
        hasMoved = true;
      }
    }
  }
}

/** The control point of an edge's curve. Edges bend, so that those between the same nodes stay apart. */
export function bendOf({ source, target, twins }: Edge): Point {
  if (source === target) return { x: source.x, y: source.y + 78 + 30 * twins };
  const [dx, dy] = [target.x - source.x, target.y - source.y];
  const curve = (1 + 1.5 * twins) / 7;
  return { x: source.x + dx / 2 - dy * curve, y: source.y + dy / 2 + dx * curve };
}

/** For each edge, a free place on its curve for its label, if there is one. */
export function placeLabels(nodes: Vertex[], edges: Edge[]): (Point | undefined)[] {
  const taken = nodes.map(nodeBox);
  const isFree = (box: Box) =>
    taken.map((other) => overlap(box, other)).every(({ x, y }) => x <= 0 || y <= 0);
  return edges.map((edge) => {
    if (!edge.label) return undefined;
    const shares = [0.5, 0.6, 0.4, 0.7, 0.3, 0.8, 0.2];
    const free = shares.map((share) => textBox(along(edge, share), edge.label)).filter(isFree);
    // On a crossing, one could not tell whose label it is.
    const isCrossed = (box: Box) =>
      edges.length <= FEW_EDGES && edges.some((other) => other !== edge && runsThrough(other, box));
    const box = free.find((it) => !isCrossed(it)) ?? free[0];
    if (box) taken.push(box);
    return box;
  });
}

function runsThrough(edge: Edge, box: Box): boolean {
  const points = Array.from({ length: 40 }, (_, step) => along(edge, step / 40));
  return points.some(
    ({ x, y }) => Math.abs(x - box.x) < box.width / 2 && Math.abs(y - box.y) < box.height / 2,
  );
}

/** The point at a share of the way along an edge. */
export function along(edge: Edge, share: number): Point {
  const bend = bendOf(edge);
  const on = (axis: "x" | "y") =>
    (1 - share) ** 2 * edge.source[axis] +
    2 * share * (1 - share) * bend[axis] +
    share ** 2 * edge.target[axis];
  return { x: on("x"), y: on("y") };
}

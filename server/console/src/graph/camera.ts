// Moves and zooms a drawing. It starts at its natural size, at which labels can be read.

import { button, iconButton } from "../dom";
import type { Point, Size } from "./layout";

/** A pointer that moves fewer pixels than this has clicked. */
const LEAST_DRAG = 4;

/** Lets `picture` move `drawing`, whose origin is in its middle. Returns the buttons that zoom. */
export function addCamera(
  picture: SVGSVGElement,
  drawing: SVGElement,
  whole: Point & Size,
  start: Point,
): HTMLElement[] {
  let { x, y } = start;
  let scale = 1;
  const apply = () => drawing.setAttribute("transform", `scale(${scale}) translate(${-x} ${-y})`);
  /** `fixed` is the place that stays put, in pixels from the middle. */
  const zoom = (factor: number, fixed: Point = { x: 0, y: 0 }) => {
    const next = Math.min(Math.max(scale * factor, 0.05), 8);
    x += fixed.x / scale - fixed.x / next;
    y += fixed.y / scale - fixed.y / next;
    scale = next;
    apply();
  };
  const fit = () => {
    ({ x, y } = whole);
    scale = Math.min(picture.clientWidth / (whole.width + 20), picture.clientHeight / (whole.height + 20), 1);
    apply();
  };
  picture.onwheel = (event) => {
    event.preventDefault();
    const { left, top, width, height } = picture.getBoundingClientRect();
    const fixed = { x: event.clientX - left - width / 2, y: event.clientY - top - height / 2 };
    zoom(Math.exp(-event.deltaY / 600), fixed);
  };
  let held: Point | undefined;
  picture.onpointerdown = (event) => {
    if (event.isPrimary) held = { x: event.clientX, y: event.clientY };
  };
  picture.onpointermove = (event) => {
    if (!event.buttons) held = undefined;
    if (!held || !event.isPrimary) return;
    const [dx, dy] = [event.clientX - held.x, event.clientY - held.y];
    if (!picture.hasPointerCapture(event.pointerId) && Math.hypot(dx, dy) < LEAST_DRAG) return;
    // This also keeps the end of the drag from being a click on an edge.
    picture.setPointerCapture(event.pointerId);
    held = { x: event.clientX, y: event.clientY };
    [x, y] = [x - dx / scale, y - dy / scale];
    apply();
  };
  apply();
  return [
    iconButton("−", "Zoom out", () => zoom(1 / 1.4)),
    iconButton("+", "Zoom in", () => zoom(1.4)),
    button("Fit", fit, "quiet"),
  ];
}

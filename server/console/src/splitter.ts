// The line between two panes, which resizes one of them by pointer or by keyboard.

import { h } from "./dom";

/** Shares of the parent, in percent. */
const LEAST = 8;
const MOST = 85;
const KEY_STEP = 3;

/** It goes to the right of `pane` or above it, as `side` says. The style sheet reads the pane's `--size`. */
export function splitter(pane: HTMLElement, name: string, side: "right" | "above"): HTMLElement {
  const storageKey = `size of ${name}`;
  const isUpright = side === "right";
  const element = h("div", {
    className: `splitter ${side}`,
    role: "separator",
    tabIndex: 0,
    ariaLabel: `Resize the ${name}`,
    ariaOrientation: isUpright ? "vertical" : "horizontal",
    title: "Drag to resize, double-click to reset",
  });
  const share = (pixels: number) =>
    (100 * pixels) / ((isUpright ? pane.parentElement?.clientWidth : pane.parentElement?.clientHeight) || 1);
  const currentShare = () => share(isUpright ? pane.offsetWidth : pane.offsetHeight);
  const resize = (percent: number) => {
    const size = `${Math.min(Math.max(percent, LEAST), MOST)}%`;
    pane.style.setProperty("--size", size);
    localStorage.setItem(storageKey, size);
  };
  pane.style.setProperty("--size", localStorage.getItem(storageKey));
  new ResizeObserver(() => {
    element.ariaValueNow = String(Math.round(currentShare()));
  }).observe(pane);

  element.onpointerdown = (event) => element.setPointerCapture(event.pointerId);
  element.onpointermove = (event) => {
    if (!element.hasPointerCapture(event.pointerId)) return;
    const { left, bottom } = pane.getBoundingClientRect();
    resize(share(isUpright ? event.clientX - left : bottom - event.clientY));
  };
  element.ondblclick = () => {
    pane.style.removeProperty("--size");
    localStorage.removeItem(storageKey);
  };
  element.onkeydown = (event) => {
    const [shrink, grow] = isUpright ? ["ArrowLeft", "ArrowRight"] : ["ArrowDown", "ArrowUp"];
    const step = { [shrink]: -KEY_STEP, [grow]: KEY_STEP, Home: -100, End: 100 }[event.key];
    if (step === undefined) return;
    event.preventDefault();
    resize(currentShare() + step);
  };
  return element;
}

// Builds elements. Strings only ever become text nodes, so users' text is never markup.

export type Child = Node | string | false | null | undefined;
type Properties<Tag extends keyof HTMLElementTagNameMap> = Partial<
  Omit<HTMLElementTagNameMap[Tag], "innerHTML" | "outerHTML">
>;

export function h<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Properties<Tag> | string = {},
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const element = document.createElement(tag);
  Object.assign(element, typeof properties === "string" ? { className: properties } : properties);
  fill(element, ...children);
  return element;
}

export function svg<Tag extends keyof SVGElementTagNameMap>(
  tag: Tag,
  attributes: Record<string, string | number>,
  ...children: Child[]
): SVGElementTagNameMap[Tag] {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  fill(element, ...children);
  return element;
}

export function fill(parent: Element, ...children: Child[]): void {
  parent.replaceChildren(...children.filter((child): child is Node | string => Boolean(child)));
}

export function button(label: string, onclick: () => void, className = ""): HTMLButtonElement {
  return h("button", { type: "button", className, onclick }, label);
}

/** A button that shows a symbol and is named by `title`. */
export function iconButton(symbol: string, title: string, onclick: () => void): HTMLButtonElement {
  return h("button", { type: "button", className: "icon", title, ariaLabel: title, onclick }, symbol);
}

export function placeholder(text: string): HTMLElement {
  return h("p", "placeholder", text);
}

/** A small table that is known whole. Numbers go to the right. */
export function table(header: Child[], rows: (Child | number)[][]): HTMLElement {
  const align = (column: number) => (typeof rows[0]?.[column] === "number" ? "number" : "");
  const cell = (value: Child | number, column: number) =>
    h("td", align(column), typeof value === "number" ? value.toLocaleString("en") : value);
  return h(
    "table",
    {},
    h("thead", {}, h("tr", {}, ...header.map((name, column) => h("th", align(column), name)))),
    h("tbody", {}, ...rows.map((row) => h("tr", {}, ...row.map(cell)))),
  );
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

export function duration(milliseconds: number): string {
  if (milliseconds >= 1000) return `${(milliseconds / 1000).toFixed(2)} s`;
  return `${milliseconds.toFixed(milliseconds < 10 ? 2 : 0)} ms`;
}

export function size(bytes: number): string {
  return bytes < 1 << 20 ? `${Math.ceil(bytes / 1024)} KB` : `${(bytes / (1 << 20)).toFixed(1)} MB`;
}

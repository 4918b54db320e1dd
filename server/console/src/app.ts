// The frame of the page: signing in, choosing a session, and the welcome.

import type { Session } from "tabulog";
import { button, fill, h, iconButton } from "./dom";
import { describe, type Example, examples, install, suggestedGoals } from "./examples";
import { ask, asProblem, attempt, field, problemBox, toast } from "./notice";
import { connect, token } from "./server";
import { Workspace } from "./workspace";

export class App {
  workspace: Workspace | undefined;
  private names: string[] = [];
  private readonly stage = h("div", "stage");
  private readonly picker: HTMLSelectElement = h("select", {
    ariaLabel: "Session",
    onchange: attempt(() => this.choose(this.picker.value)),
  });
  private readonly home = h("button", {
    type: "button",
    className: "brand",
    onclick: attempt(() => this.choose("")),
  });
  readonly element = h(
    "div",
    "app",
    h(
      "header",
      {},
      this.home,
      this.picker,
      button("New session", () => this.create()),
      button("Examples", () => this.home.click(), "quiet"),
      h("span", "spacer"),
      h("a", { href: "openapi.json" }, "API"),
      button("Token", () => this.signIn(), "quiet"),
      iconButton("◐", "Switch between light and dark", toggleTheme),
    ),
    this.stage,
  );

  async start(): Promise<void> {
    fill(this.home, h("img", { src: "console/icon.svg", alt: "" }), "tabulog");
    try {
      await this.list();
      const name = new URLSearchParams(location.hash.slice(1)).get("session") ?? "";
      await this.choose(this.names.includes(name) ? name : "");
    } catch (error) {
      const problem = asProblem(error);
      const locked = problem.code === "unauthorized";
      const signIn = h(
        "div",
        "placeholder",
        h("p", {}, "This server needs a token."),
        button("Sign in", () => this.signIn()),
      );
      fill(this.stage, locked ? signIn : problemBox(problem));
      if (locked) this.signIn();
    }
  }

  private async list(): Promise<void> {
    this.names = (await connect().sessions()).map(({ name }) => name);
  }

  private choose(name: string): Promise<void> {
    return this.open(name ? connect().session(name) : undefined);
  }

  private async open(session: Session | undefined): Promise<void> {
    const discard = () => ask("Discard the unsaved rules?", "Discard", async () => {});
    if (!this.workspace?.rules.unsaved.length || (await discard())) {
      const workspace = session && new Workspace(session);
      await Promise.all([workspace?.open(), this.list()]);
      this.workspace?.query.close();
      this.workspace = workspace;
      fill(this.stage, workspace?.element ?? this.welcome());
    }
    const name = this.workspace?.session.name ?? "";
    history.replaceState(null, "", name ? `#${new URLSearchParams({ session: name })}` : location.pathname);
    document.title = name ? `${name} · tabulog` : "tabulog";
    const options = [...new Set(["", ...this.names, name])].map((value) =>
      h("option", { value }, value || "Choose a session"),
    );
    fill(this.picker, ...options);
    this.picker.value = name;
  }

  private create(): void {
    const name = h("input", { placeholder: "Leave empty for a scratch session" });
    const create = async () => {
      const session = name.value ? connect().session(name.value) : await connect().scratchSession();
      if (name.value) await session.create();
      await this.open(session);
    };
    const hint = h("p", "hint", "A named session is stored. A scratch session is dropped when idle.");
    void ask("New session", "Create", create, field("Name", name), hint);
  }

  private signIn(): void {
    const secret = h("input", { type: "password", autocomplete: "off" });
    const verify = async () => {
      const before = token.get();
      token.set(secret.value.trim());
      if (!token.get()) return location.reload();
      await this.list().catch((error) => {
        token.set(before ?? "");
        throw error;
      });
      if (this.workspace) toast("Signed in");
      else await this.start();
    };
    const hint = h("p", "hint", "It is kept until this tab closes. Leave it empty to sign out.");
    void ask("Sign in", "Sign in", verify, field("Token", secret), hint);
  }

  private async openExample(example: Example): Promise<void> {
    await this.open(await install(example));
    const [goal] = suggestedGoals(this.workspace?.rules.text ?? "");
    if (goal) this.workspace?.query.ask(goal);
  }

  private welcome(): HTMLElement {
    const card = (example: Example) =>
      h(
        "button",
        { type: "button", className: "card", onclick: attempt(() => this.openExample(example)) },
        h("strong", {}, example.name),
        h("span", {}, describe(example)),
        h("code", {}, `?- ${suggestedGoals(example.files["rules.pl"] ?? "")[0]}`),
      );
    const sessions = this.names.slice(0, 40).map((name) =>
      button(
        name,
        attempt(() => this.choose(name)),
      ),
    );
    return h(
      "main",
      "welcome",
      h("h1", {}, "Facts in, rules on top, ask anything"),
      h("p", {}, "Load tables, describe what follows from them, and get every answer with its proof."),
      h("h2", {}, "Start from an example"),
      h("div", "cards", ...examples.map(card)),
      h("h2", {}, "Or bring your own data"),
      h(
        "div",
        "choices",
        button("Create a session", () => this.create(), "primary"),
        ...sessions,
      ),
    );
  }
}

function toggleTheme(): void {
  const theme = document.documentElement.dataset.theme === "dark" ? "light" : "dark";
  document.documentElement.dataset.theme = theme;
  localStorage.setItem("theme", theme);
}

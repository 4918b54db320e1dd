"""The experiments of the tabling papers. Times are the engine's own, from cold tables."""

import statistics
from collections.abc import Iterable

from server import SESSION, Server, Setup, facts, serving
from workloads import Rows, cycle, grid

BASE = "path(X, Y) :- edge(X, Y)."
STEPS = {
    "left": "path(X, Y) :- path(X, Z), edge(Z, Y).",
    "right": "path(X, Y) :- edge(X, Z), path(Z, Y).",
    "double": "path(X, Y) :- path(X, Z), path(Z, Y).",
}
PROGRAMS = {name: f"{BASE} {step}" for name, step in STEPS.items()}
PROGRAMS["same_gen"] = "path(X, X). path(X, Y) :- edge(P, X), path(P, Q), edge(Q, Y)."


def chain(nodes: int) -> Rows:
    return [(n, n + 1) for n in range(1, nodes)]


def tree(nodes: int) -> Rows:
    return [(n // 2, n) for n in range(2, nodes + 1)]


def pyramid(depth: int) -> Rows:
    """Two chains from one root, with a rung from the first to the second at each level."""
    sides = [(max(n - 2, 0), n) for n in range(1, 2 * depth + 1)]
    return [*sides, *((n, n + 1) for n in range(1, 2 * depth, 2))]


def load(server: Server, rules: str, edges: Rows) -> None:
    server.load(f":- table path/2. {rules}", {"edge": facts((a, b) for a, b in edges)})


def timed(server: Server, goal: str, settings: Iterable[dict[str, str]], runs: int) -> list[float]:
    """The median milliseconds under each of the settings, which take turns."""

    def once(fields: dict[str, str]) -> float:
        server.call("DELETE", f"{SESSION}/tables")
        return float(server.post("query", goal=goal, count=True, **fields)["done"]["stats"]["elapsed_ms"])

    each = list(settings)
    rounds = [[once(fields) for fields in each] for _ in range(runs)]
    return [statistics.median(samples) for samples in zip(*rounds, strict=True)]


def subsumption(setup: Setup) -> None:
    """Variant time over subsumptive time: Tables 1 and 2 of the DTSA paper, at their largest sizes."""
    cases = [
        ("right", "path(X,Y)", chain, 1024, 1.15),
        ("right", "path(X,Y)", tree, 4096, 2.19),
        ("double", "path(X,Y)", chain, 256, 1.44),
        ("double", "path(X,Y)", tree, 4096, 1.39),
        ("left", "path(1,X), path(2,X)", chain, 4096, 429.24),
        ("left", "path(1,X), path(2,X)", tree, 4096, 228.52),
        ("same_gen", "path(X,Y)", chain, 1024, 15.75),
        ("same_gen", "path(X,Y)", tree, 256, 1.61),
        ("left", "path(1,Y)", chain, 8192, 0.97),
        ("right", "path(1,Y)", chain, 1024, 1.05),
    ]
    print("| program | query | data | variant | subsumptive | ratio | paper |\n|---|---|---|--:|--:|--:|--:|")
    with serving(setup) as server:
        for program, goal, graph, size, paper in cases:
            load(server, PROGRAMS[program], graph(size))
            settings = ({"scheduling": "local", "tabling": it} for it in ("variant", "subsumptive"))
            variant, subsumptive = timed(server, goal, settings, 15 if "(1,X)" not in goal else 3)
            cells = f"{variant:.2f} ms | {subsumptive:.2f} ms | {variant / subsumptive:.2f} | {paper}"
            print(f"| {program} | `{goal}` | {graph.__name__} {size} | {cells} |", flush=True)


def scheduling(setup: Setup) -> None:
    """The six forms of `path/2` under each scheduling, as times over that of local scheduling."""
    names = ["local", "batched", "single_stack", "linear"]
    print("| form | data | local | batched | single_stack | linear |\n|---|---|--:|--:|--:|--:|")
    with serving(setup) as server:
        for form, step in STEPS.items():
            # Double recursion is cubic.
            depth, side = (100, 10) if form == "double" else (500, 20)
            for place, rules in (("first", f"{step} {BASE}"), ("last", f"{BASE} {step}")):
                for graph, size in ((pyramid, depth), (cycle, depth), (grid, side)):
                    load(server, rules, graph(size))
                    local, *others = timed(
                        server, "path(X,Y)", ({"scheduling": it, "tabling": "variant"} for it in names), 3
                    )
                    ratios = " | ".join(f"{other / local:.1f}" for other in others)
                    print(f"| {form}_{place} | {graph.__name__} {size} | {local:.1f} ms | {ratios} |", flush=True)


def sharing(setup: Setup) -> None:
    """The memory of terms and tables for `t/5` over 500 terms `f/1` to `f/5`, as in the global trie paper."""
    rule = ":- table t/5. t(A,B,C,D,E) :- term(A), term(B), term(C), term(D), term(E)."
    first = 0
    for arity in range(1, 6):
        terms = [f"f({','.join([str(n)] * arity)})" for n in range(1, 501)]
        with serving(setup) as server:
            server.load(rule + "".join(f" term({term})." for term in terms), {})
            for free in ({a, b} for a in range(5) for b in range(a, 5)):
                arguments = (f"V{position}" if position in free else terms[0] for position in range(5))
                server.post("query", goal=f"t({','.join(arguments)})", count=True, tabling="variant")
            memory = server.call("GET", SESSION)["memory"]
        used = memory["terms"] + memory["tables"]
        first = first or used
        print(f"  f/{arity}: {used / 1e6:.2f} MB, {used / first:.3f} times f/1")

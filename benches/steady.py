"""A permissions service on two million facts. All times are the server's CPU time."""

import random
import statistics
from collections.abc import Sequence
from functools import partial

from live_session import Watch, count, cpu_ms, live_server, peak_mb, transact
from server import Server, Setup, facts

RULES = """
in_group(U, G) :- member_of(U, G).
in_group(U, G) :- in_group(U, H), subgroup(H, G).
granted(U, O) :- owner(U, O) ; viewer(U, O).
granted(U, O) :- group_viewer(G, O), in_group(U, G).
granted(U, O) :- parent(O, F), granted(U, F).
denied(U, O) :- blocked(U, O).
denied(U, O) :- parent(O, F), denied(U, F).
can_view(U, O) :- granted(U, O), not denied(U, O), not suspended(U).
"""
SIZES = {"u": 60_000, "g": 5_000, "f": 60_000, "d": 700_000}
CACHE_MB = 256
rng = random.Random(7)


def pick(kind: str, below: int = 0) -> str:
    return f"{kind}{rng.randrange(below or SIZES[kind])}"


def service() -> dict[str, bytes]:
    relations: dict[str, Sequence[tuple[str, ...]]] = {
        "member_of": [(f"u{u}", pick("g")) for u in range(60_000) for _ in range(3)],
        "subgroup": [(f"g{g}", pick("g", max(200, g // 3))) for g in range(200, 5_000)],
        "parent": [(f"f{f}", pick("f", max(600, f // 2))) for f in range(600, 60_000)]
        + [(f"d{d}", pick("f")) for d in range(700_000)],
        "owner": [(pick("u"), f"d{d}") for d in range(700_000)],
        "viewer": [(pick("u"), pick("d" if rng.random() < 0.9 else "f")) for _ in range(300_000)],
        "group_viewer": [(pick("g"), pick("f")) for _ in range(40_000)],
        "blocked": [(pick("u"), pick("f")) for _ in range(20_000)],
        "suspended": [(pick("u"),) for _ in range(500)],
    }
    return {name: "".join("\t".join(row) + "\n" for row in rows).encode() for name, rows in relations.items()}


def mix(server: Server, rounds: int) -> list[float]:
    """Each round lists one user's documents, checks 20 pairs, and adds and removes one fact."""
    times = []
    for turn in range(rounds):
        asked = [{"U": pick("u")}, *({"U": pick("u"), "D": pick("d")} for _ in range(20))]
        times += [cpu_ms(server, partial(count, server, "can_view(U, D)", **params)) for params in asked]
        relation, kinds = [("viewer", "ud"), ("member_of", "ug"), ("owner", "ud"), ("blocked", "uf")][turn % 4]
        change = {relation: [[pick(kind) for kind in kinds]]}
        times += [cpu_ms(server, transact, server, {verb: change}) for verb in ("assert", "retract")]
    return times


def watched_write(server: Server, watch: Watch) -> float:
    def write() -> None:
        watch.wait(version=transact(server, {"assert": {"viewer": [["watcher", f"new{rng.random()}"]]}}))

    return statistics.median(cpu_ms(server, write) for _ in range(21))


def steady(setup: Setup) -> None:
    """Pauses and memory under a steady mix of lists, checks and writes, and what watches add."""
    files = service()
    with live_server(setup, "--table-cache-mb", str(CACHE_MB)) as server:
        loading = cpu_ms(server, server.load, RULES, files)
        mix(server, 8)  # This builds the indexes.
        before, slowest = peak_mb(server), max(mix(server, 1_000))
        print(f"the slowest request: {slowest:.0f} ms, {slowest / loading:.3f} of loading")
        print(f"growth of memory / table cache: {(peak_mb(server) - before) / CACHE_MB:.2f}")
    with live_server(setup) as server:
        server.load(RULES, files)
        mix(server, 8)
        before, watch = peak_mb(server), Watch(server, "can_view(watcher, D)")
        alone = watched_write(server, watch)
        print(f"memory with a watch / without: {peak_mb(server) / before:.2f}")
        for user in range(100):
            Watch(server, f"can_view(u{user}, D)")
        print(f"a write beside 100 other watches / beside none: {watched_write(server, watch) / alone:.2f}")
    with live_server(setup) as server:
        edges = [(rng.randrange(3_000), rng.randrange(3_000)) for _ in range(300_000)]
        server.load("", {"edge": facts(edges)})

        def triangles() -> float:
            return min(cpu_ms(server, count, server, "edge(A, B), edge(B, C), edge(A, C)") for _ in range(3))

        whole = triangles()
        transact(server, {"retract": {"edge": [edges[0]]}})
        print(f"a join after one retraction / before: {triangles() / whole:.2f}")

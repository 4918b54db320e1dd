"""The benchmark workloads: a program, a goal, and seeded data for each."""

import random
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

Rows = list[tuple[object, ...]]
Relations = dict[str, Rows]
PROGRAMS = Path(__file__).parent / "programs"


@dataclass(frozen=True)
class Workload:
    name: str
    program: Path
    goal: str
    data: Callable[[], Relations]


def int_pairs(nodes: int, pairs: int, seed: int) -> list[tuple[int, int]]:
    rng = random.Random(seed)
    drawn = ((rng.randrange(nodes), rng.randrange(nodes)) for _ in range(pairs))
    return list(dict.fromkeys(drawn))


def random_pairs(nodes: int, pairs: int, seed: int) -> Rows:
    return list(int_pairs(nodes, pairs, seed))


def grid(side: int) -> Rows:
    right = [(n, n + 1) for n in range(side * side) if (n + 1) % side]
    down = [(n, n + side) for n in range(side * (side - 1))]
    return [pair for a, b in right + down for pair in ((a, b), (b, a))]


def cycle(nodes: int) -> Rows:
    return [(n, (n + 1) % nodes) for n in range(nodes)]


def roads(nodes: int, count: int, seed: int) -> Rows:
    rng = random.Random(seed)
    return [(a, b, rng.randint(1, 100)) for a, b in random_pairs(nodes, count, seed + 1)]


def skewed_graph(nodes: int, pairs: int, seed: int) -> Rows:
    """A graph with hubs, like a social network. Node numbers say nothing of degree."""
    rng = random.Random(seed)
    label = rng.sample(range(nodes), nodes)
    drawn = ([label[int(nodes * rng.random() ** 2.5)] for _ in range(2)] for _ in range(pairs))
    return list(dict.fromkeys((min(pair), max(pair)) for pair in drawn if pair[0] != pair[1]))


def pointer_program(modules: int, size: int, seed: int) -> Relations:
    """Statements among the variables of one module; modules do not share variables."""
    statements = {"address": 0.3, "assign": 0.8, "load": 0.15, "store": 0.15}
    relations: Relations = {name: [] for name in statements}
    for module in range(modules):
        for kind, (name, share) in enumerate(statements.items()):
            pairs = int_pairs(size, int(size * share), seed + module * 4 + kind)
            relations[name] += [(module * size + a, module * size + b) for a, b in pairs]
    return relations


def wordnet_hypernyms() -> Rows:
    """Princeton WordNet 3.0 noun hypernyms, from Debian's wordnet-base."""
    pairs: Rows = []
    for line in Path("/usr/share/wordnet/data.noun").read_text("latin-1").splitlines():
        if not line.startswith(" "):
            fields = line.split(" | ")[0].split()
            targets = [fields[i + 1] for i, field in enumerate(fields) if field in ("@", "@i")]
            pairs += [(f"n{fields[0]}", f"n{target}") for target in targets]
    return list(dict.fromkeys(pairs))


def organisation(users: int, groups: int, items: int, seed: int) -> Relations:
    rng = random.Random(seed)
    memberships = ((f"user{u}", f"group{rng.randrange(groups)}") for u in range(users) for _ in range(3))
    grants = ((f"group{g}", f"item{rng.randrange(500, items // 8)}") for g in range(groups) for _ in range(5))
    return {
        "member_of": list(dict.fromkeys(memberships)),
        "subgroup": [(f"group{g}", f"group{g // 4}") for g in range(1, groups)],
        "grant": list(dict.fromkeys(grants)),
        "contains": [(f"item{i // 8}", f"item{i}") for i in range(1, items)],
    }


def sparse_pairs(nodes: int, pairs: int, seed: int) -> Rows:
    """A random graph whose node numbers are scattered over a billion."""
    label = random.Random(seed).sample(range(10**9), nodes)
    return [(label[a], label[b]) for a, b in int_pairs(nodes, pairs, seed)]


def bracket_graph(modules: int, size: int, seed: int) -> Relations:
    rng = random.Random(seed)

    def edges(share: float) -> list[tuple[int, int]]:
        local = ((m * size, int_pairs(size, int(size * share), rng.randrange(10**9))) for m in range(modules))
        return [(base + a, base + b) for base, pairs in local for a, b in pairs]

    brackets: Relations = {name: [(a, b, rng.randrange(3)) for a, b in edges(0.7)] for name in ("opens", "closes")}
    return {"plain": list(edges(0.7)), **brackets}


def control_flow(functions: int, points: int, variables: int, seed: int) -> Relations:
    """Straight-line code with a jump at every tenth point."""
    rng = random.Random(seed)
    relations: Relations = {"next": [], "used": [], "defined": []}
    for function in range(functions):
        first = function * points
        for point in range(first, first + points):
            jumps = [first + rng.randrange(points)] if point % 10 == 0 else []
            relations["next"] += [(point, after) for after in {min(point + 1, first + points - 1), *jumps}]
            for name in ("used", "defined"):
                relations[name].append((f"f{function}_v{rng.randrange(variables)}", point))
    return relations


def package_index(packages: int, advisories: int, seed: int) -> Relations:
    """Each package depends on a few older ones, most often on the oldest."""
    rng = random.Random(seed)
    depends = ((f"pkg-{p}", f"pkg-{int(p * rng.random() ** 3)}") for p in range(1, packages) for _ in range(3))
    affects = ((f"ADV-{a}", f"pkg-{int(packages * rng.random() ** 3)}") for a in range(advisories))
    return {"depends": list(dict.fromkeys(depends)), "affects": list(affects)}


def workload(name: str, program: str, goal: str, data: Callable[[], Relations]) -> Workload:
    return Workload(name, PROGRAMS / f"{program}.pl", goal, data)


WORKLOADS = [
    workload("left-random", "closure_left", "path(X,Y)", lambda: {"edge": random_pairs(2000, 10_000, 1)}),
    workload("right-grid", "closure_right", "path(X,Y)", lambda: {"edge": grid(40)}),
    workload("double-cycle", "closure_double", "path(X,Y)", lambda: {"edge": cycle(300)}),
    workload("wordnet", "closure_left", "path(X,Y)", lambda: {"edge": wordnet_hypernyms()}),
    workload("same-generation", "same_generation", "peer(X,Y)", lambda: {"edge": random_pairs(2000, 4000, 2)}),
    workload("shortest-path", "shortest_path", "distance(0,To,D)", lambda: {"road": roads(200_000, 1_000_000, 3)}),
    workload("points-to", "points_to", "points_to(V,H)", lambda: pointer_program(100, 400, 5)),
    workload("triangles", "triangles", "triangle(A,B,C)", lambda: {"edge": skewed_graph(50_000, 500_000, 6)}),
    workload("game", "game", "wins(X)", lambda: {"move": random_pairs(200_000, 400_000, 7)}),
    workload("access", "access", "can_read(user7,Item)", lambda: organisation(100_000, 5000, 700_000, 8)),
]

# Programs and kinds of id beyond those that the targets were set on.
FURTHER_WORKLOADS = [
    workload("sparse-ids", "closure_left", "path(X,Y)", lambda: {"edge": sparse_pairs(2000, 10_000, 9)}),
    workload("brackets", "brackets", "matched(X,Y)", lambda: bracket_graph(50, 400, 10)),
    workload("liveness", "liveness", "live(V,P)", lambda: control_flow(200, 300, 40, 11)),
    workload("reaching", "reaching", "reaches(V,D,P)", lambda: control_flow(50, 300, 40, 14)),
    workload("components", "components", "component(N,L)", lambda: {"edge": random_pairs(300_000, 400_000, 12)}),
    workload("packages", "packages", "exposed(P,A)", lambda: package_index(30_000, 300, 13)),
]

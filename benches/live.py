"""What it costs to keep answers current. All times are CPU time, the server's or the peer's."""

import json
import re
import statistics
import subprocess
from dataclasses import dataclass
from typing import Any

import peers
from live_session import Watch, count, cpu_ms, live_server, peak_mb, transact
from live_workloads import MAKERS, Workload, generate, line
from server import CLOSURE, Server, Setup, facts

# A watch is silent about a version that leaves its answers as they were. So each change also adds a fact of this
# relation, which has a watch of its own.
MARKER = "marker"
# About what the requests of one change cost the server if they do nothing. The peer has no such cost.
HTTP_MS = 0.3


@dataclass(frozen=True)
class Run:
    """The times start with the first computation, loading included, and have one more for each change."""

    cpu_ms: list[float]
    peak_mb: float


def files_of(workload: Workload) -> dict[str, bytes]:
    return {name: "".join(line(*row) for row in rows).encode() for name, rows in workload.facts.items()}


def change(server: Server, workload: Workload, number: int, *, marks: bool) -> int:
    added, relation, row = workload.changes[number]
    edits: dict[str, dict[str, object]] = {"assert": {MARKER: [[number]]} if marks else {}, "retract": {}}
    edits["assert" if added else "retract"][relation] = [row]
    return transact(server, dict(edits))


def by_query(setup: Setup, workload: Workload, peer: dict[str, Any]) -> Run:
    files = files_of(workload)
    with live_server(setup) as server:

        def step(number: int) -> None:
            if number == 0:
                server.load(workload.rules, files)
            else:
                change(server, workload, number - 1, marks=False)
            if count(server, workload.goal) != peer["counts"][number]:
                raise SystemExit(f"{workload.goal}: the counts disagree after {number} changes")

        run = Run([cpu_ms(server, step, number) for number in range(len(peer["counts"]))], peak_mb(server))
        columns = " + ".join(re.findall(r"\b[ABC]\b", workload.goal))
        if not count(server, f"aggregate_all(sum({columns}), {workload.goal}, Found), Found =:= Sum", Sum=peer["sum"]):
            raise SystemExit(f"{workload.goal}: the last answers disagree")
        return run


def by_watch(setup: Setup, workload: Workload, peer: dict[str, Any]) -> Run:
    files = files_of(workload)
    watches: list[Watch] = []
    with live_server(setup) as server:

        def start() -> None:
            server.load(f":- dynamic {MARKER}/1.\n{workload.rules}", files)
            watches.extend(Watch(server, goal) for goal in (workload.goal, f"{MARKER}(N)"))

        def step(number: int) -> None:
            watches[1].wait(version=change(server, workload, number, marks=True))
            watches[0].wait(answers=peer["counts"][number + 1])

        first = cpu_ms(server, start)
        return Run([first, *(cpu_ms(server, step, number) for number in range(len(workload.changes)))], peak_mb(server))


def live(setup: Setup) -> None:
    """One changed fact, and then a count of the goal or its watch's news, beside differential dataflow."""
    target = peers.CACHE / "flow"
    build = ["cargo", "build", "--release", "--quiet", "--locked", "--examples", "--target-dir", str(target)]
    subprocess.run(build, cwd=peers.ROOT / "benches" / "flow", check=True)
    print("| workload | answers | peer | by query | by watch | first: peer | by query | by watch |")
    print("|---" + "|--:" * 7 + "|")
    ratios = []
    for name in MAKERS:
        workload = generate(name)
        workload.write(setup.folder / name)
        command = [str(target / "release" / "examples" / "flow-peer"), workload.dataflow, str(setup.folder / name)]
        peer = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
        runs = [
            Run(peer["cpu_ms"], peer["peak_kb"] / 1024),
            by_query(setup, workload, peer),
            by_watch(setup, workload, peer),
        ]
        means = [statistics.mean(run.cpu_ms[1:]) for run in runs]
        ratios += [mean / (means[0] + HTTP_MS) for mean in means[1:]]
        cells = [f"{mean:.2f} ms" for mean in means] + [
            f"{run.cpu_ms[0] / 1e3:.2f} s, {run.peak_mb:.0f} MB" for run in runs
        ]
        print(f"| {name} | {peer['counts'][-1]:,} |", " | ".join(cells), "|", flush=True)
    print(f"tabulog / peer: geometric mean {statistics.geometric_mean(ratios):.2f}, highest {max(ratios):.2f}")


def tenth(setup: Setup, workload: Workload, verb: str) -> float:
    """Committing a tenth of the facts and counting, over doing the same with no tables."""
    part: dict[str, object] = {name: rows[5::10] for name, rows in workload.facts.items() if len(rows) > 5}
    times = []
    for is_warm in (True, False):
        with live_server(setup) as server:
            server.load(workload.rules, files_of(workload))
            if verb == "assert":
                transact(server, {"retract": part})
            if is_warm:
                count(server, workload.goal)
            times.append(cpu_ms(server, transact, server, {verb: part}) + cpu_ms(server, count, server, workload.goal))
    return times[0] / times[1]


def bulk(setup: Setup) -> None:
    """A commit of a tenth of the facts over recomputing; and the first retraction from 20 million facts."""
    for name in MAKERS:
        workload = generate(name)
        ratios = [statistics.median(tenth(setup, workload, verb) for _ in range(5)) for verb in ("retract", "assert")]
        print(f"{name}: removing {ratios[0]:.2f}, adding {ratios[1]:.2f}", flush=True)
    with live_server(setup, "--max-body-mb", "1000") as server:
        edges = facts((node, node * 7919 % 20_000_000) for node in range(20_000_000))
        loading = cpu_ms(server, server.load, CLOSURE, {"edge": edges})
        first, second = (cpu_ms(server, transact, server, {"retract": {"edge": [[n, n * 7919]]}}) for n in (1, 2))
        print(f"loading {loading:.0f} ms; the first retraction {first:.1f} ms, the second {second:.1f} ms")

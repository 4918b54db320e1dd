"""Times tabulog beside Ascent and SWI-Prolog on the same work: whole processes, loading included."""

import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from workloads import Workload

ROOT = Path(__file__).resolve().parent.parent
CACHE = ROOT / "target" / "bench"
BINARY = ROOT / "target" / "release" / "tabulog"
TIMEOUT_S = 60
# A run longer than this is not repeated.
LONG_S = 2


@dataclass(frozen=True)
class Result:
    seconds: float
    megabytes: float
    answers: int


def data_folder(workload: Workload) -> Path:
    """Writes the data once: NAME.facts for each relation, and all of them as facts.pl."""
    folder = CACHE / workload.name
    if not (folder / "facts.pl").exists():
        folder.mkdir(parents=True, exist_ok=True)
        clauses: list[str] = []
        for name, rows in workload.data().items():
            (folder / f"{name}.facts").write_text("".join("\t".join(map(str, row)) + "\n" for row in rows))
            clauses += [f"{name}({','.join(map(repr, row))}).\n" for row in rows]
        (folder / "facts.pl").write_text("".join(clauses))
    return folder


def tabulog(workload: Workload) -> list[str]:
    facts = [word for file in sorted(data_folder(workload).glob("*.facts")) for word in ("--facts", str(file))]
    return [str(BINARY), "run", str(workload.program), *facts, "--query", workload.goal, "--count"]


def ascent(workload: Workload) -> list[str]:
    binary = CACHE / "ascent" / "release" / "examples" / "ascent-peer"
    return [str(binary), workload.program.stem, str(data_folder(workload))]


def swipl(workload: Workload) -> list[str]:
    # Reading and asserting is several times quicker than consulting the facts.
    facts = data_folder(workload) / "facts.pl"
    load = f"open('{facts}',read,S), repeat, read(S,T), (T == end_of_file -> ! ; assertz(T), fail)"
    count = f"aggregate_all(count, ({workload.goal}), Count), writeln(Count)"
    limits = ["--table-space=16g", "--stack-limit=8g"]
    return ["swipl", "-O", *limits, "-g", load, "-g", count, "-t", "halt", str(workload.program)]


ENGINES: dict[str, Callable[[Workload], list[str]]] = {"tabulog": tabulog, "ascent": ascent, "swipl": swipl}


def build() -> None:
    subprocess.run(["cargo", "build", "--release", "--quiet"], cwd=ROOT, check=True)
    peer = ["cargo", "build", "--release", "--quiet", "--examples", "--target-dir", str(CACHE / "ascent")]
    subprocess.run(peer, cwd=ROOT / "benches" / "ascent", check=True)


def run_once(command: list[str]) -> Result | None:
    """None if the engine cannot do the work: it fails, times out or prints no count."""
    with tempfile.NamedTemporaryFile("r") as peak:
        measured = ["/usr/bin/time", "-f", "%M", "-o", peak.name, "timeout", str(TIMEOUT_S), *command]
        started = time.perf_counter()
        done = subprocess.run(measured, stdin=subprocess.DEVNULL, capture_output=True, text=True, check=False)
        seconds = time.perf_counter() - started
        words = done.stdout.split()
        if done.returncode != 0 or not words or not words[-1].isdigit():
            return None
        return Result(seconds, int(peak.read().split()[-1]) / 1024, int(words[-1]))


def measure(commands: dict[str, list[str]], runs: int) -> dict[str, Result]:
    """Medians. The commands take turns, so that noise falls on all alike."""
    samples: dict[str, list[Result]] = {name: [] for name in commands}
    for turn in range(runs):
        for name, command in commands.items():
            if turn == 0 or (samples[name] and samples[name][0].seconds < LONG_S):
                samples[name] += filter(None, [run_once(command)])
    return {
        name: Result(statistics.median(it.seconds for it in results), results[0].megabytes, results[0].answers)
        for name, results in samples.items()
        if results
    }


def compare(workloads: list[Workload], peers: list[str], runs: int) -> dict[str, dict[str, float]]:
    """Prints a Markdown table, and gives for each peer and workload its time over tabulog's."""
    ratios: dict[str, dict[str, float]] = {peer: {} for peer in peers}
    print("| workload | answers | tabulog |", *(f"{peer} | time ratio |" for peer in peers))
    print("|---|--:|--:|" + "--:|--:|" * len(peers))
    for workload in workloads:
        results = measure({name: ENGINES[name](workload) for name in ["tabulog", *peers]}, runs)
        if "tabulog" not in results or len({result.answers for result in results.values()}) != 1:
            raise SystemExit(f"{workload.name}: the counts disagree: {results}")
        ours = results["tabulog"]
        cells = [workload.name, f"{ours.answers:,}", f"{ours.seconds:.3f} s, {ours.megabytes:.0f} MB"]
        for peer in peers:
            if theirs := results.get(peer):
                ratio = ratios[peer][workload.name] = theirs.seconds / ours.seconds
                cells += [f"{theirs.seconds:.3f} s, {theirs.megabytes:.0f} MB", f"{ratio:.1f}"]
            else:
                cells += ["-", "-"]
        print("|", " | ".join(cells), "|", flush=True)
    for peer, found in ratios.items():
        if found:
            mean, lowest = statistics.geometric_mean(found.values()), min(found.values())
            print(f"{peer} / tabulog: geometric mean {mean:.1f}, lowest {lowest:.1f}")
    return ratios

#!/usr/bin/env python3
"""Measures the server on loopback. Each figure is a ratio within one run, or a size.

    benches/server.py [--binary PATH] [--postgres URL] [BENCHMARK ...]

It needs Linux, curl and wrk. `cluster` needs the URL of an empty PostgreSQL database.
"""

import argparse
import http.client
import itertools
import json
import random
import re
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

CLOSURE = ":- dynamic edge/2.\npath(X, Y) :- edge(X, Y).\npath(X, Y) :- path(X, Z), edge(Z, Y).\n"
ACCESS = """
in_group(User, Group) :- member_of(User, Group).
in_group(User, Group) :- in_group(User, Inner), subgroup(Inner, Group).
can_read(User, Item) :- in_group(User, Group), grant(Group, Item).
can_read(User, Item) :- can_read(User, Folder), contains(Folder, Item).
"""
SESSION = "/v1/sessions/bench"
ROUNDS = 5
WRK_SECONDS = 2


@dataclass(frozen=True)
class Setup:
    binary: str
    postgres: str | None
    folder: Path


class Server:
    def __init__(self, url: str, pid: int) -> None:
        self.url, self.pid = url, pid
        self.connection = http.client.HTTPConnection(url.removeprefix("http://"))

    def call(self, method: str, path: str, body: str | bytes = "") -> Any:
        """The last line of the reply."""
        self.connection.request(method, path, body)
        last = json.loads(self.connection.getresponse().read().splitlines()[-1])
        if "error" in last:
            raise RuntimeError(last)
        return last

    def post(self, route: str, **fields: object) -> Any:
        return self.call("POST", f"{SESSION}/{route}", json.dumps(fields))

    def load(self, rules: str, files: dict[str, bytes], session: str = SESSION) -> None:
        self.call("PUT", session)
        for name, file in files.items():
            self.call("PUT", f"{session}/facts/{name}?format=facts", file)
        self.call("PUT", f"{session}/rules/main", rules)

    def resident_mb(self) -> float:
        return int(Path(f"/proc/{self.pid}/status").read_text().split("VmRSS:")[1].split()[0]) / 1024


@contextmanager
def serving(setup: Setup, store: object = "memory", *flags: str) -> Iterator[Server]:
    command = [setup.binary, "serve", "--listen", "127.0.0.1:0", "--store", str(store), *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        try:
            assert process.stdout is not None
            yield Server(process.stdout.readline().split()[-1], process.pid)
        finally:
            process.terminate()


def facts(rows: Iterable[tuple[object, object]]) -> bytes:
    return "".join(f"{left}\t{right}\n" for left, right in rows).encode()


def organisation() -> dict[str, bytes]:
    """The data of the `access` workload: 100,000 users, 5,000 groups and 700,000 items."""
    rng = random.Random(8)
    return {
        "member_of": facts((f"user{u}", f"group{rng.randrange(5000)}") for u in range(100_000) for _ in range(3)),
        "grant": facts((f"group{g}", f"item{rng.randrange(500, 87_500)}") for g in range(5000) for _ in range(5)),
        "subgroup": facts((f"group{g}", f"group{g // 4}") for g in range(1, 5000)),
        "contains": facts((f"item{i // 8}", f"item{i}") for i in range(1, 700_000)),
    }


def seconds(work: Callable[..., object], *arguments: object) -> float:
    started = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - started


def wrk(setup: Setup, urls: list[str], bodies: list[object], connections: int) -> float:
    """Requests a second, summed over `urls`. Each request posts the next of `bodies`, or is a GET."""
    script = setup.folder / "requests.lua"
    listed = ", ".join(f"[==[{json.dumps(body)}]==]" for body in bodies)
    script.write_text(
        f"""local bodies, requests, next = {{{listed}}}, {{}}, 0
        function init() for i, body in ipairs(bodies) do requests[i] = wrk.format("POST", nil, nil, body) end end
        function request() next = next % #requests + 1; return requests[next] end"""
    )
    command = ["wrk", "-t1", f"-c{connections}", f"-d{WRK_SECONDS}s", *(["-s", str(script)] if bodies else [])]
    runs = [subprocess.Popen([*command, url], stdout=subprocess.PIPE, text=True) for url in urls]
    reports = "".join(run.communicate()[0] for run in runs)
    if "Non-2xx" in reports or "Socket errors" in reports:
        raise RuntimeError(reports)
    return sum(map(float, re.findall(r"Requests/sec:\s+([\d.]+)", reports)))


def medians(*measures: Callable[[], float]) -> list[float]:
    """The measures take turns, so that a change in the machine's load touches all alike."""
    rounds = [[measure() for measure in measures] for _ in range(ROUNDS)]
    return [statistics.median(column) for column in zip(*rounds, strict=True)]


def stream(setup: Setup) -> None:
    """The closure of `left-random` as NDJSON to curl, beside counting it. Both start without tables."""
    rng = random.Random(1)
    with serving(setup) as server:
        server.load(CLOSURE, {"edge": facts((rng.randrange(2000), rng.randrange(2000)) for _ in range(10_000))})

        def cold(count: bool) -> float:
            server.call("DELETE", f"{SESSION}/tables")
            body = json.dumps({"goal": "path(X, Y)", "count": count})
            curl = ["curl", "-sf", "-o", "/dev/null", "-w", "%{time_total}", "-d", body, f"{server.url}{SESSION}/query"]
            return float(subprocess.check_output(curl))

        counting, streaming = medians(lambda: cold(True), lambda: cold(False))
        answers = server.post("query", goal="path(X, Y)", count=True)["done"]["answers"]
    each = (streaming - counting) / answers * 1e9
    print(f"{answers:,} answers: count {counting:.3f} s, stream {streaming:.3f} s, ratio {streaming / counting:.2f}")
    print(f"sending costs {each:.1f} ns an answer")


def point(setup: Setup) -> None:
    """Warm queries with parameters on `access`, for a thousand users, beside /healthz."""
    rng = random.Random(2)
    pairs = [{"User": f"user{user}", "Item": f"item{rng.randrange(700_000)}"} for user in range(1000)]
    bodies: list[object] = [{"goal": "can_read(User, Item)", "params": pair} for pair in pairs]
    with serving(setup) as server:
        server.load(ACCESS, organisation())
        for body in bodies:
            server.call("POST", f"{SESSION}/query", json.dumps(body))
        health, query = medians(
            lambda: wrk(setup, [f"{server.url}/healthz"], [], 32),
            lambda: wrk(setup, [f"{server.url}{SESSION}/query"], bodies, 32),
        )
    print(f"/healthz {health:,.0f} a second, point queries {query:,.0f}: {query / health:.0%}")


def reopen(setup: Setup) -> None:
    """From the start of the server to a loaded `access` session: from its files, and from the store."""
    files = organisation()

    def until_loaded(store: object, work: Callable[[Server], object]) -> float:
        started = time.perf_counter()
        with serving(setup, store) as server:
            work(server)
            return time.perf_counter() - started

    kept = tempfile.mkdtemp(dir=setup.folder)
    until_loaded(kept, lambda server: server.load(ACCESS, files))
    in_memory, stored, reopened = medians(
        lambda: until_loaded("memory", lambda server: server.load(ACCESS, files)),
        lambda: until_loaded(tempfile.mkdtemp(dir=setup.folder), lambda server: server.load(ACCESS, files)),
        lambda: until_loaded(kept, lambda server: server.call("GET", SESSION)),
    )
    print(f"loading {in_memory:.3f} s without a store and {stored:.3f} s with one, reopening {reopened:.3f} s")


def churn(setup: Setup) -> None:
    """A million changes of ever-new values, in a database of 1,000 facts with a warm table."""

    def edge(number: int) -> list[str]:
        return [f"from-{number // 2}", f"to-{number}"]

    with serving(setup, "memory", "--log-level", "warn") as server:
        server.load(CLOSURE, {"edge": facts((row[0], row[1]) for row in map(edge, range(1000)))})
        sizes = []
        for number in range(1_000_000):
            server.call("POST", f"{SESSION}/transact", json.dumps({
                "retract": {"edge": [edge(number)]}, "assert": {"edge": [edge(number + 1000)]},
            }))  # fmt: skip
            if number % 100 == 0:
                assert server.post("query", goal="path(X, Y)", count=True)["done"]["answers"] == 1000
            if number % 100_000 == 99_999:
                sizes.append(round(server.resident_mb(), 1))
    print(f"resident MB after each 100,000 changes: {sizes}")


def idle(setup: Setup) -> None:
    """Ten thousand sessions, each with rules, facts and a table."""
    with serving(setup) as server:
        for number in range(10_000):
            session = f"/v1/sessions/s{number}"
            server.load(CLOSURE, {"edge": facts((node, node + 1) for node in range(10))}, session)
            server.call("POST", f"{session}/query", json.dumps({"goal": "path(X, Y), member(X, [1, 2])"}))
        print(f"resident: {server.resident_mb():.0f} MB")


HEAVY_RULES = """
:- table triple/3, wins/1, up/1, same/2, numbers/1, late/2, again/2.
triple(A, B, C) :- between(1, 20000000, A), B is A * 7 mod 1000003, C is -A.
wins(N) :- M is (N + 1) mod 5000000, not(wins(M)).
up(N) :- M is N + 1, up(M).
late(A, B) :- edge(A, B).
late(A, B) :- late(A, 7), late(B, 7).
again(_, 0).
again(L, N) :- again(L, M), M < 2, N is M + 1, L = [_|_].
same(X, X).
numbers(L) :- count(5000000, L).
count(0, []) :- !.
count(N, [N|T]) :- M is N - 1, count(M, T).
tails([], []) :- !.
tails([X|T], [[X|T]|Ts]) :- tails(T, Ts).
twice(0, A, A) :- !.
twice(N, A, C) :- atom_concat(A, A, B), M is N - 1, twice(M, B, C).
"""
HEAVY_GOALS = [
    "numlist(1, 8000000, _L), sort(0, @>=, _L, _)",
    "numlist(1, 8000000, L)",
    "length(L, 5000000)",
    "numbers(_L), term_to_atom(_L, _A), term_to_atom(_, _A)",
    "count(5000000, _L), same(_L, _)",
    "length(_L, 1000000), same(_L, _)",
    "twice(27, a, _A), upcase_atom(_A, _B), split_string(_B, b, '', _)",
    "findall(a, between(1, 1000000, _), _L), tails(_L, _T), msort(_T, _)",
    "setof(_B-_A, edge(_A, _B), _)",
    "edge(X, 7), \\+ edge(7, 7)",
    "triple(_A, _B, _C), _A + _B =:= _C",
    "late(_, _), fail",
    "length(_L, 3000000), again(_L, _)",
    "between(1, inf, _N), _ is _N * 1.5, fail",
    "wins(0)",
    "up(0)",
]


def holdup(setup: Setup) -> None:
    """The longest that a short query waits while a heavy one runs on its session, which has ten million facts."""
    rng = random.Random(3)
    edges = facts((rng.randrange(10**9), rng.randrange(10**9)) for _ in range(10_000_000))
    with serving(setup) as server, ThreadPoolExecutor() as pool:
        server.load(HEAVY_RULES, {"edge": edges})

        def longest_wait(what: str, heavy: Callable[[], object]) -> None:
            running, waits = pool.submit(seconds, heavy), []
            # The last one waits for what the heavy request left to be cleared up.
            for _ in itertools.chain(iter(running.done, True), [None]):
                waits.append(seconds(lambda: server.post("query", goal="X is 1 + 1")))
                time.sleep(0.005)
            print(f"{max(waits):.2f} s, of {running.result():5.1f} s: {what}", flush=True)

        def send(route: str, body: bytes) -> None:
            curl = ["curl", "-s", "-o", "/dev/null", "--data-binary", "@-", f"{server.url}{SESSION}/{route}"]
            subprocess.run(curl, input=body, check=True)

        for goal in HEAVY_GOALS:
            longest_wait(goal, partial(send, "query", json.dumps({"goal": goal, "timeout_ms": 15_000}).encode()))
            server.call("DELETE", f"{SESSION}/tables")
        longest_wait("loading ten million facts more", partial(send, "facts/more?format=facts", edges))


def commit_rates(setup: Setup, servers: list[Server]) -> str:
    changes: list[object] = [{kind: {"edge": [[n, n]]}} for kind in ("assert", "retract") for n in range(100)]
    urls = [f"{server.url}{SESSION}/transact" for server in servers]
    few, many = medians(lambda: wrk(setup, urls, changes, 1), lambda: wrk(setup, urls, changes, 32 // len(urls)))
    return f"{few:,.0f} commits a second from {len(urls)} client(s), {many:,.0f} from 32"


def commits(setup: Setup) -> None:
    """One-fact transactions on one session in the embedded store."""
    with serving(setup, tempfile.mkdtemp(dir=setup.folder)) as server:
        server.load(CLOSURE, {})
        print(commit_rates(setup, [server]))


def replicas(setup: Setup) -> None:
    """A query that keeps an engine busy for a millisecond or two, from eight clients."""
    goal: list[object] = [{"goal": "between(1, 100000, X), X mod 1000 =:= 0", "count": True}]
    with serving(setup) as single, serving(setup, "memory", "--replicas", "2") as double:
        single.load("", {})
        double.load("", {})
        one, two = medians(
            lambda: wrk(setup, [f"{single.url}{SESSION}/query"], goal, 8),
            lambda: wrk(setup, [f"{double.url}{SESSION}/query"], goal, 8),
        )
    print(f"{one:,.0f} queries a second with one engine, {two:,.0f} with two: {two / one:.2f} times")


def cluster(setup: Setup) -> None:
    """Two servers on PostgreSQL: commits to one session, and the time until the other server shows one."""
    if setup.postgres is None:
        print("left out: it needs --postgres")
        return
    with serving(setup, setup.postgres) as first, serving(setup, setup.postgres) as second:
        first.load(CLOSURE, {})
        print("through one server:", commit_rates(setup, [first]))
        print("through both:", commit_rates(setup, [first, second]))
        second.connection.request("POST", f"{SESSION}/watch", json.dumps({"goal": "edge(lag, N)"}))
        watch = second.connection.getresponse()

        def next_batch() -> None:
            while b'"version"' not in watch.readline():
                pass

        next_batch()
        lags = []
        for number in range(500):
            first.call("POST", f"{SESSION}/transact", json.dumps({"assert": {"edge": [["lag", number]]}}))
            lags.append(seconds(next_batch) * 1e3)
        first.call("DELETE", SESSION)
    median, tail = statistics.median(lags), statistics.quantiles(lags, n=100)[98]
    print(f"from a write's reply to a watcher on the other server: median {median:.2f} ms, 99% within {tail:.2f} ms")


def main() -> None:
    benchmarks = {run.__name__: run for run in (stream, point, reopen, churn, idle, holdup, commits, replicas, cluster)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--binary", default="target/release/tabulog")
    parser.add_argument("--postgres", metavar="URL")
    parser.add_argument("names", nargs="*", metavar="BENCHMARK", help=", ".join(benchmarks))
    options = parser.parse_args()
    if unknown := set(options.names) - set(benchmarks):
        parser.error(f"no such benchmark: {', '.join(unknown)}")
    with tempfile.TemporaryDirectory() as folder:
        for name in options.names or benchmarks:
            print(f"{name}: {benchmarks[name].__doc__}", flush=True)
            benchmarks[name](Setup(options.binary, options.postgres, Path(folder)))


if __name__ == "__main__":
    main()

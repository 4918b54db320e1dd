"""What an application asks of the permissions service of `steady`, and the same checks as recursive SQL."""

import statistics
import subprocess
import time
from collections.abc import Callable, Iterable
from functools import partial

from live_session import count, cpu_clock, cpu_ms, live_server, peak_mb, transact
from server import Server, Setup, serving
from steady import RULES, mix, pick, service

NO_CYCLE = """
inside(A, B) :- parent(A, B).
inside(A, C) :- parent(A, B), inside(B, C).
:- forbid(no_cycle, inside(G, G)).
"""
GOAL = "can_view(U, D)"
TRIES = 300

GROUPS = """groups(id) AS (
    SELECT b FROM member_of WHERE a = $1 UNION SELECT s.b FROM groups g JOIN subgroup s ON s.a = g.id)"""
CHECK = f"""WITH RECURSIVE {GROUPS},
    above(id) AS (SELECT $2::text UNION SELECT p.b FROM above JOIN parent p ON p.a = above.id)
    SELECT count(*) WHERE NOT EXISTS (SELECT FROM suspended WHERE a = $1)
    AND NOT EXISTS (SELECT FROM above JOIN blocked ON a = $1 AND b = id)
    AND (EXISTS (SELECT FROM above JOIN owner ON a = $1 AND b = id)
      OR EXISTS (SELECT FROM above JOIN viewer ON a = $1 AND b = id)
      OR EXISTS (SELECT FROM above JOIN group_viewer ON b = above.id JOIN groups ON a = groups.id))"""
LIST = f"""WITH RECURSIVE {GROUPS},
    granted(id) AS (
        (SELECT b FROM owner WHERE a = $1 UNION SELECT b FROM viewer WHERE a = $1
            UNION SELECT b FROM group_viewer JOIN groups ON a = id)
        UNION SELECT p.a FROM granted JOIN parent p ON p.b = granted.id),
    denied(id) AS (SELECT b FROM blocked WHERE a = $1 UNION SELECT p.a FROM denied JOIN parent p ON p.b = denied.id)
    SELECT count(*) FROM (SELECT id FROM granted EXCEPT SELECT id FROM denied) AS allowed
    WHERE NOT EXISTS (SELECT FROM suspended WHERE a = $1)"""


def timed(pid: int, work: Callable[[], object]) -> tuple[float, float]:
    """The milliseconds of that process's CPU, and of the wall's clock, during `work`."""
    clocks = [cpu_clock(pid), time.CLOCK_MONOTONIC]
    before = [time.clock_gettime(clock) for clock in clocks]
    work()
    cpu, wall = ((time.clock_gettime(clock) - start) * 1e3 for clock, start in zip(clocks, before, strict=True))
    return cpu, wall


def report(name: str, pairs: Iterable[tuple[float, float]]) -> None:
    """The two of a pair were measured one after the other."""
    ours, other = zip(*pairs, strict=True)
    medians, means = ([measure(times) for times in (ours, other)] for measure in (statistics.median, statistics.mean))
    ratios = f"{medians[0] / medians[1]:.2f} (by the means {means[0] / means[1]:.2f})"
    print(f"{name}: {medians[0]:.3f} ms / {medians[1]:.3f} ms = {ratios}", flush=True)


def any_check() -> dict[str, str]:
    return {"U": pick("u"), "D": pick("d")}


def writes(setup: Setup, files: dict[str, bytes]) -> None:
    with live_server(setup) as plain, live_server(setup) as guarded:
        plain.load(RULES, files)
        guarded.load(RULES + NO_CYCLE, files)

        def both(change: dict[str, object]) -> tuple[float, float]:
            return cpu_ms(guarded, transact, guarded, change), cpu_ms(plain, transact, plain, change)

        changes = [{"parent": [[f"new{number}", pick("f")]]} for number in range(TRIES)]
        pairs = [both({verb: change}) for change in changes for verb in ("assert", "retract")]
        # The first changes build indexes.
        report("a write under a cycle constraint / a plain one", pairs[20:])
        print(f"the slowest of the first writes: {max(pair[0] for pair in pairs[:20]):.0f} ms")
        print(f"peak memory with the constraint / without: {peak_mb(guarded):.0f} MB / {peak_mb(plain):.0f} MB")


def what_if(server: Server) -> tuple[float, float]:
    check = any_check()
    user, document = check["U"], check["D"]
    assume = {"assert": {"member_of": [[user, pick("g")]], "viewer": [[user, pick("f")]], "parent": [[document, pick("f")]]}}
    assuming = cpu_ms(server, partial(server.post, "query", goal=GOAL, params=check, count=True, assume=assume))
    return assuming, cpu_ms(server, partial(count, server, GOAL, **check))


def batch(server: Server) -> tuple[float, float]:
    checks = [any_check() for _ in range(100)]
    together = partial(server.post, "query", goal=GOAL, each=checks)
    together()
    return cpu_ms(server, together), cpu_ms(server, lambda: [server.post("query", goal=GOAL, params=it) for it in checks])


def application(setup: Setup) -> None:
    """Constraints, assumptions and batches on two million facts. All times are the server's CPU time."""
    files = service()
    writes(setup, files)
    with live_server(setup) as server:
        server.load(RULES, files)
        mix(server, 8)
        report("a check with three assumed facts / a cold check", [what_if(server) for _ in range(TRIES)][20:])
        report("a batch of 100 warm checks / 100 requests", [batch(server) for _ in range(20)])


def beside_sql(setup: Setup) -> None:
    """Cold checks and lists beside recursive SQL. Needs psql, and --postgres with an empty database on this machine."""
    if setup.postgres is None:
        print("left out: no --postgres")
        return
    files, psql = service(), ["psql", "-XAtq", "-v", "ON_ERROR_STOP=1", setup.postgres]
    for name, file in files.items():
        columns = ["a", "b"][: file.partition(b"\n")[0].count(b"\t") + 1]
        typed = ", ".join(f'{column} text COLLATE "C"' for column in columns)
        indexes = [f"CREATE INDEX ON {name} ({', '.join(order)})" for order in {tuple(columns), tuple(columns[::-1])}]
        steps = [f"CREATE TABLE {name} ({typed})", f"COPY {name} FROM STDIN", *indexes, f"VACUUM ANALYZE {name}"]
        subprocess.run([*psql, *(f"--command={step}" for step in steps)], input=file, check=True)
    pipe = subprocess.PIPE
    with serving(setup, "memory", "--log-level", "off") as server, subprocess.Popen(psql, stdin=pipe, stdout=pipe, text=True) as sql:

        def execute(statement: str) -> int:
            assert sql.stdin is not None and sql.stdout is not None
            print(f"{statement};", file=sql.stdin, flush=True)
            return int(sql.stdout.readline())

        def both(name: str, params: dict[str, str]) -> list[tuple[float, float]]:
            """The CPU time of each server, and the time that each client waits."""
            counts: list[int] = []
            arguments = ", ".join(f"'{value}'" for value in params.values())
            ours = timed(server.pid, lambda: counts.append(count(server, GOAL, **params)))
            theirs = timed(backend, lambda: counts.append(execute(f"EXECUTE {name}({arguments})")))
            assert counts[0] == counts[1], (params, counts)
            return list(zip(ours, theirs, strict=True))

        server.load(RULES, files)
        mix(server, 8)
        collated = [query.replace("$2::text", '$2::text COLLATE "C"') for query in (CHECK, LIST)]
        backend = execute(f"SET jit = off; PREPARE may AS {collated[0]}; PREPARE docs AS {collated[1]}; SELECT pg_backend_pid()")
        checks = [both("may", any_check()) for _ in range(10 * TRIES)]
        lists = [both("docs", {"U": pick("u")}) for _ in range(TRIES)]
        for name, tries in [("a check", checks), ("a user's list", lists)]:
            for place, clock in enumerate(["the servers' CPU time", "the clients' waiting"]):
                report(f"{name} / SQL, by {clock}", [pairs[place] for pairs in tries[20:]])

"""How tabulog's time follows the order of goals, the size of the input, and the size of a change."""

import itertools
import json
import random
import re
import socket
import statistics
from dataclasses import replace

from many_rules import cloud_audit, code_review
from peers import CACHE, measure, tabulog
from server import SESSION, Setup, facts, seconds, serving
from workloads import (
    PROGRAMS,
    Relations,
    Workload,
    cycle,
    int_pairs,
    random_pairs,
    wordnet_hypernyms,
    workload,
)


def orders(_: Setup) -> None:
    """The 24 orders of a rule with four goals."""

    def data() -> Relations:
        return {
            "follows": random_pairs(100_000, 500_000, 1),
            "wrote": random_pairs(100_000, 300_000, 2),
            "tagged": random_pairs(100_000, 200_000, 3),
            "featured": [(tag,) for tag in range(0, 100_000, 20)],
        }

    goals = ["follows(Reader, Author)", "wrote(Author, Post)", "tagged(Post, Tag)", "featured(Tag)"]
    commands = {}
    for number, order in enumerate(itertools.permutations(goals)):
        program = CACHE / f"order-{number}.pl"
        program.write_text(f"feed(Reader, Post) :- {', '.join(order)}.\n")
        commands[program.name] = tabulog(Workload("orders", program, "feed(R, P)", data))
    results = measure(commands, 3).values()
    times, (answers,) = [result.seconds for result in results], {result.answers for result in results}
    print(f"  {answers:,} answers in {min(times):.3f} to {max(times):.3f} s: {max(times) / min(times):.2f} times")


def scale(_: Setup) -> None:
    """Ten times the input and the answers."""

    def islands(count: int) -> Relations:
        return {"edge": [(i * 100 + a, i * 100 + b) for i in range(count) for a, b in int_pairs(100, 200, i)]}

    def report(small: Workload, large: Workload) -> None:
        before, after = measure({it.name: tabulog(it) for it in (small, large)}, 3).values()
        time, memory = after.seconds / before.seconds, after.megabytes / before.megabytes
        sizes = f"{before.answers:,} to {after.answers:,} answers"
        print(f"  {small.program.stem}, {sizes}: {time:.1f} times the time, {memory:.1f} times the memory")

    closure = workload("islands-300", "closure_left", "path(X,Y)", lambda: islands(300))
    report(closure, replace(closure, name="islands-3000", data=lambda: islands(3000)))
    game = workload("cycle-100000", "game", "wins(X)", lambda: {"move": cycle(100_000)})
    report(game, replace(game, name="cycle-1000000", data=lambda: {"move": cycle(1_000_000)}))
    for program in (code_review, cloud_audit):
        report(program(20), program(200))


class Line:
    """A bare HTTP connection. The standard client takes longer than the requests that are timed here."""

    def __init__(self, url: str) -> None:
        self.host = url.removeprefix("http://")
        address, port = self.host.split(":")
        self.socket = socket.create_connection((address, int(port)))

    def send(self, method: str, path: str, body: str = "") -> bytes:
        head = f"{method} {path} HTTP/1.1\r\nHost: {self.host}\r\nContent-Length: {len(body)}\r\n\r\n"
        self.socket.sendall((head + body).encode())
        reply = b""
        while True:
            reply += self.socket.recv(1 << 16) or b"the connection was closed\r\n\r\n0\r\n\r\n"
            headers, _, content = reply.partition(b"\r\n\r\n")
            length = re.search(rb"content-length: (\d+)", headers)
            if len(content) >= int(length[1]) if length else content.endswith(b"0\r\n\r\n"):
                break
        if not reply.startswith(b"HTTP/1.1 200") or b'"error"' in content:
            raise RuntimeError(reply)
        return content


def changes(setup: Setup) -> None:
    """Changing one edge under WordNet's warm closure and counting again, over HTTP, beside recomputing."""
    edges = [(str(a), str(b)) for a, b in wordnet_hypernyms()]
    with serving(setup) as server:
        server.load((PROGRAMS / "closure_left.pl").read_text(), {"edge": facts(edges)})

        line = Line(server.url)

        def count() -> int:
            reply = line.send("POST", f"{SESSION}/query", '{"goal": "path(X,Y)", "count": true}')
            return int(reply.split(b'"answers":')[1].split(b",")[0])

        def recompute() -> float:
            server.call("DELETE", f"{SESSION}/tables")
            return seconds(count)

        def change(kind: str, edge: tuple[str, str]) -> None:
            line.send("POST", f"{SESSION}/transact", json.dumps({kind: {"edge": [edge]}}))
            count()

        def round_trips() -> None:
            for _ in range(2):
                line.send("GET", "/healthz")

        whole, answers = statistics.median(recompute() for _ in range(9)), count()
        times: dict[str, list[float]] = {"retract": [], "assert": []}
        for edge in random.Random(1).sample(edges, 500):
            for kind, samples in times.items():
                samples.append(seconds(change, kind, edge))
        if count() != answers:
            raise SystemExit("the closure is not what it was")
        idle = statistics.median(seconds(round_trips) for _ in range(500))
        print(
            f"  recomputing {answers:,} answers: {whole * 1e3:.1f} ms; two requests that do nothing: {idle * 1e3:.3f} ms"
        )
        for kind, samples in times.items():
            median = statistics.median(samples)
            print(f"  {kind} and count: {median * 1e3:.3f} ms, 1/{whole / median:.0f}")

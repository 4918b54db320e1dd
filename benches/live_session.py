"""One session on a server of its own, whose CPU time and peak memory can be read, and watches on it."""

import http.client
import json
import re
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from server import SESSION, Server, Setup, serving

PATIENCE_S = 300


@contextmanager
def live_server(setup: Setup, *flags: str) -> Iterator[Server]:
    with serving(setup, "memory", "--log-level", "off", "--watch-buffer-kb", "1000000", *flags) as server:
        yield server


def cpu_clock(pid: int) -> int:
    """What clock_getcpuclockid(3) gives on Linux."""
    return (~pid << 3) | 2


def cpu_ms(server: Server, work: Callable[..., object], *arguments: object) -> float:
    """The server's CPU time during `work`."""
    clock = cpu_clock(server.pid)
    before = time.clock_gettime(clock)
    work(*arguments)
    return (time.clock_gettime(clock) - before) * 1e3


def peak_mb(server: Server) -> float:
    return int(Path(f"/proc/{server.pid}/status").read_text().split("VmHWM:")[1].split()[0]) / 1024


def count(server: Server, goal: str, **params: object) -> int:
    return int(server.post("query", goal=goal, params=params, count=True)["done"]["answers"])


def transact(server: Server, change: dict[str, object]) -> int:
    return int(server.post("transact", **change)["version"])


class Watch:
    """Reads a watch on a thread, and keeps its last version and how many answers it has."""

    def __init__(self, server: Server, goal: str) -> None:
        connection = http.client.HTTPConnection(server.url.removeprefix("http://"), timeout=PATIENCE_S)
        connection.request("POST", f"{SESSION}/watch", json.dumps({"goal": goal}))
        self.version, self.count = -1, 0
        self.arrived = threading.Condition()
        threading.Thread(target=self.read, args=[connection.getresponse()], daemon=True).start()
        self.wait()

    def read(self, reply: http.client.HTTPResponse) -> None:
        answers, rest = 0, b""
        try:
            while chunk := reply.read1(1 << 20):
                lines, _, rest = (rest + chunk).rpartition(b"\n")
                answers += lines.count(b'{"answer":') + lines.count(b'{"added":') - lines.count(b'{"removed":')
                if versions := re.findall(rb'\{"version":(\d+)\}', lines):
                    with self.arrived:
                        self.version, self.count = int(versions[-1]), answers
                        self.arrived.notify()
        except (OSError, http.client.HTTPException):
            pass  # The server has been ended. Had it ended early, `wait` would say so.

    def wait(self, version: int = 0, answers: int | None = None) -> None:
        with self.arrived:
            if not self.arrived.wait_for(lambda: self.version >= version and answers in (None, self.count), PATIENCE_S):
                raise TimeoutError(f"the watch stands at version {self.version} with {self.count} answers")

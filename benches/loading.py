"""Loads ten million rows, beside DuckDB on one thread. It needs: pip install duckdb"""

import statistics
import subprocess
import sys
from pathlib import Path

from server import Setup

ROWS = 10_000_000
TABLES = {
    "two integers": "(hash(i) % 1000000)::int AS source, (hash(i + 1) % 1000000)::int AS target",
    "two texts": "'user' || hash(i) % 500000 AS who, 'doc' || hash(i + 1) % 1000000 AS what",
    "sales": """i::int AS id, 'c' || hash(i) % 200 AS country, 'customer' || hash(i + 1) % 100000 AS customer,
        DATE '2020-01-01' + (hash(i + 2) % 1500)::int AS day, (hash(i + 3) % 100000) / 100.0 AS amount""",
}


def duckdb(statement: str) -> list[str]:
    return [sys.executable, "-c", "import duckdb, sys; duckdb.connect(config={'threads': 1}).execute(sys.argv[1])", statement]


def measure(command: list[str]) -> tuple[float, float]:
    """The CPU seconds and the peak megabytes of a process."""
    # The peak of a direct child would start at this process's own.
    ran = subprocess.run(["/usr/bin/time", "-f", "%U %S %M", *command], capture_output=True, text=True, check=True)
    user, system, kilobytes = map(float, ran.stderr.split()[-3:])
    return user + system, kilobytes / 1024


def compare(setup: Setup, file: Path, start_up: float) -> str:
    ours = [setup.binary, "run", "--facts", f"t={file}", "--query", "true"]
    rounds = [(*measure(ours), *measure(duckdb(f"CREATE TABLE t AS FROM '{file}'"))) for _ in range(3)]
    seconds, megabytes, their_seconds, their_megabytes = map(statistics.median, zip(*rounds, strict=True))
    their_seconds -= start_up
    return f"{seconds:.2f} s, {megabytes:.0f} MB | {their_seconds:.2f} s, {their_megabytes:.0f} MB | {seconds / their_seconds:.2f}"


def loading(setup: Setup) -> None:
    """CPU time and peak memory of loading ten million rows: tabulog, DuckDB less Python's start, and their ratio."""
    start_up = min(measure(duckdb("SELECT 1"))[0] for _ in range(3))
    for name, columns in TABLES.items():
        for ending in ("csv", "parquet"):
            file = setup.folder / f"t.{ending}"
            measure(duckdb(f"COPY (SELECT {columns} FROM range({ROWS}) AS numbers(i)) TO '{file}'"))
            print(f"| {name} | {ending} | {compare(setup, file, start_up)} |", flush=True)

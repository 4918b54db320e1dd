#!/usr/bin/env python3
"""Builds tabulog and its peers, and runs the engine's benchmarks.

    benches/run.py [--peers ascent,swipl] [--runs 5] [--chart FILE] [BENCHMARK ...]

On Debian it needs: apt-get install swi-prolog-nox wordnet-base time
For `loading`: pip install duckdb
"""

import argparse
import tempfile
from pathlib import Path

import chart
import peers
from application import application, beside_sql
from growth import changes, orders, scale
from live import bulk, live
from loading import loading
from many_rules import MANY_RULE_WORKLOADS
from papers import scheduling, sharing, subsumption
from server import Setup
from steady import steady
from workloads import FURTHER_WORKLOADS, WORKLOADS


def main() -> None:
    suites = {"peers": WORKLOADS, "further": FURTHER_WORKLOADS, "many-rules": MANY_RULE_WORKLOADS}
    runs = (orders, scale, changes, live, bulk, steady, application, beside_sql, loading, subsumption, scheduling, sharing)
    others = {run.__name__: run for run in runs}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--peers", default="ascent,swipl")
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--chart", type=Path, help="write the ratios of `peers` as an SVG file")
    parser.add_argument("--postgres", metavar="URL", help="an empty database, for `beside_sql`")
    parser.add_argument("--no-build", action="store_true")
    parser.add_argument("names", nargs="*", metavar="BENCHMARK", help=", ".join([*suites, *others]))
    options = parser.parse_args()
    if unknown := set(options.names) - {*suites, *others}:
        parser.error(f"no such benchmark: {', '.join(unknown)}")
    if not options.no_build:
        peers.build()
    peers.CACHE.mkdir(parents=True, exist_ok=True)
    for name in options.names or [*suites, *others]:
        if name in others:
            print(f"\n{name}: {others[name].__doc__}", flush=True)
            with tempfile.TemporaryDirectory() as folder:
                others[name](Setup(str(peers.BINARY), options.postgres, Path(folder)))
            continue
        print(f"\n{name}:", flush=True)
        ratios = peers.compare(suites[name], options.peers.split(","), options.runs)
        if name == "peers" and options.chart:
            options.chart.write_text(chart.svg(ratios))


if __name__ == "__main__":
    main()

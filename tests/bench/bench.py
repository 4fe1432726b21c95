#!/usr/bin/env python3
"""Runs Larder's benchmarks and prints Markdown tables. Run nothing else on the machine meanwhile.

Servers are pinned to one core and the client to another. Example:

    make bench BENCH_FLAGS="--only core 'Valkey=valkey-server --bind 127.0.0.1 --port {port}'"
"""
import argparse
import os
import shlex
import subprocess
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import chart
import costs
import key_ranges
import latency
from servers import Bench, progress, redis_command


def named_command(text: str) -> tuple[str, str]:
    name, _, command = text.partition("=")
    if "{port}" not in command:
        raise argparse.ArgumentTypeError(f"not NAME=COMMAND with {{port}} in the command: {text}")
    return name, command


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__,
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("servers", nargs="*", type=named_command, metavar="NAME=COMMAND",
                        help="further servers, which must listen on 127.0.0.1 at {port}")
    parser.add_argument("--build", type=Path, default=Path("."), help="the build folder")
    parser.add_argument("--program", action="append", default=[], help="a benchmark written in C")
    parser.add_argument("--only", type=lambda text: text.split(","), help="the parts to run")
    parser.add_argument("--keys", type=int, default=1_000_000, help="for the core string rows")
    parser.add_argument("--rounds", type=int, default=3, help="of which the median is shown")
    parser.add_argument("--scale", type=int, default=100, help="percent of the usual sizes")
    parser.add_argument("--charts", type=Path, help="a folder to draw SVG charts in")
    return parser.parse_args()


def compare(bench: Bench, options: argparse.Namespace, part: str,
            scenarios: list[costs.Scenario]) -> None:
    cpu = costs.compare(bench, scenarios, options.rounds)
    if options.charts:
        others = [name for name in bench.commands if name != "Redis"]
        (options.charts / f"{part}.svg").write_text(chart.draw(cpu, others))


def run_program(options: argparse.Namespace, program: str) -> None:
    environment = {**os.environ, "LARDER_SERVER": str(options.build.resolve() / "larder-server"),
                   "LARDER_SCALE": str(options.scale)}
    subprocess.run([options.build.resolve() / program], env=environment, check=True)


def parts_of(bench: Bench, options: argparse.Namespace) -> dict[str, Callable[[], object]]:
    core = costs.core_scenarios(bench, bench.scaled(options.keys))
    return {
        "core": partial(compare, bench, options, "core", core),
        "cliffs": partial(compare, bench, options, "cliffs", costs.cliff_scenarios(bench)),
        "small": partial(costs.compare, bench, costs.small_scenarios(bench), 1),
        "growth": partial(latency.growth, bench, options.rounds),
        "memtier": partial(latency.memtier, bench),
        "ranges": partial(key_ranges.listing, bench),
        "index": partial(key_ranges.upkeep, bench),
        **{Path(program).name.removesuffix("_bench"): partial(run_program, options, program)
           for program in options.program},
    }


def main() -> None:
    options = parse_options()
    build = options.build.resolve()
    with tempfile.TemporaryDirectory() as folder:
        larder = f"{shlex.quote(str(build / 'larder-server'))} --port {{port}} --threads 1"
        commands = {"Redis": redis_command(folder), "Larder": larder, **dict(options.servers)}
        bench = Bench(commands, str(build / "tests/bench/load"), options.scale / 100)
        parts = parts_of(bench, options)
        if not set(options.only or []) <= set(parts):
            raise SystemExit(f"--only takes some of: {','.join(parts)}")
        for name in options.only or parts:
            progress(f"part: {name}")
            print(f"## {name}\n", flush=True)
            parts[name]()


if __name__ == "__main__":
    main()

"""Round trips: the slowest while the keyspace grows, and memtier_benchmark's percentiles."""
import json
import resource
import shutil
import statistics
import subprocess
import tempfile

from servers import CLIENT_CORE, SERVER_CORE, Bench, Load, Server, on_core, print_table, progress


def growth(bench: Bench, rounds: int) -> None:
    """With the client on its own core, each round trip wakes an idle core twice, and a hypervisor
    can be slow to do that. On the server's core, no round trip waits for that."""
    keys = bench.scaled(10_000_000)
    cores = {"the server's": SERVER_CORE, "its own": CLIENT_CORE}
    slowest: dict[tuple[str, str], list[float]] = {
        (name, place): [] for place in cores for name in bench.commands}
    for name, place in list(slowest) * rounds:
        progress(f"growing {name}")
        load = Load(["SET key:{n} {v32}"], keys, connections=1, core=cores[place])
        with bench.start(name) as server:
            slowest[name, place].append(server.must_run(load).slowest * 1000)
    print_table(f"One connection adds {keys:,} keys, 32 at a time. The slowest round trip, in ms.",
                ["", "Client's core", "Median", "Each round"],
                [[*row, f"{statistics.median(times):.1f}", ", ".join(f"{t:.1f}" for t in times)]
                 for row, times in slowest.items()])


def children_cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def memtier_row(server: Server, keys: int, pipeline: int, requests: int) -> list[str]:
    with tempfile.NamedTemporaryFile("r") as report:
        command = ["memtier_benchmark", "--server=127.0.0.1", f"--port={server.port}",
                   "--threads=1", "--clients=32", f"--pipeline={pipeline}",
                   f"--requests={max(1, requests // 32)}", "--key-prefix=key:1",
                   "--key-minimum=100000000000", f"--key-maximum={100000000000 + keys - 1}",
                   "--hide-histogram", f"--json-out-file={report.name}"]
        client, served = children_cpu_seconds(), server.cpu_nanoseconds()
        done = subprocess.run(on_core(CLIENT_CORE, command), capture_output=True, text=True,
                              check=True)
        totals = json.load(report)["ALL STATS"]["Totals"]
    if "error" in done.stderr:  # it counts an error reply as an operation
        raise SystemExit(f"memtier_benchmark got errors:\n{done.stderr[:500]}")
    # Its own clock, because the process idles on to the next whole second.
    seconds = totals["Count"] / totals["Ops/sec"]
    client_share = (children_cpu_seconds() - client) / seconds
    server_share = (server.cpu_nanoseconds() - served) / 1e9 / seconds
    latencies = totals["Percentile Latencies"]
    return [f"{totals['Ops/sec']:,.0f}",
            *(f"{latencies[key]:.2f}" for key in ("p50.00", "p99.00", "p99.90")),
            f"{server_share:.0%}", f"{client_share:.0%}",
            "the client" if client_share > server_share else "the server"]


def memtier(bench: Bench) -> None:
    if not shutil.which("memtier_benchmark"):
        print("memtier_benchmark is not on PATH, so its run is left out.\n")
        return
    keys = bench.scaled(1_000_000)
    rows = []
    for name in bench.commands:
        progress(f"memtier_benchmark on {name}")
        with bench.start(name) as server:
            server.must_run(Load(["SET key:1{n} {v32}"], keys), first=100000000000)
            rows += [[name, str(depth), *memtier_row(server, keys, depth, bench.scaled(requests))]
                     for depth, requests in ((1, 400_000), (32, 6_400_000))]
    print_table("memtier_benchmark: 32 connections, ten GETs to a SET. Times in milliseconds.",
                ["", "Pipeline", "Requests/s", "p50", "p99", "p99.9", "Server busy", "Client busy",
                 "Bottleneck"], rows)

"""The server's CPU time per request and memory per item, for a list of workloads.

All servers run at once and take turns in short slices, so that a machine whose speed drifts slows
them alike. CPU time is the measure because on a small machine the client limits throughput.
"""
import contextlib
import dataclasses
import statistics
import time
from collections import defaultdict
from collections.abc import Sequence

from servers import Bench, Load, Server, print_table, progress

SLICES = 20
MILLION = 1_000_000


@dataclasses.dataclass(frozen=True)
class Step:
    name: str  # empty for one that only prepares
    load: Load
    memory_name: str = ""  # for a step that adds an item with each request
    settings: Sequence[str] = ()  # for CONFIG SET beforehand


Scenario = list[Step]  # runs on fresh servers
Figures = dict[str, dict[str, list[float]]]  # by row and server


def core_scenarios(bench: Bench, keys: int) -> list[Scenario]:
    many = bench.scaled(MILLION)
    return [
        [Step("SET, new keys", Load(["SET key:{n} {v32}"], keys), "string key"),
         Step("GET", Load(["GET key:{r}"], 2 * many, keys)),
         Step("SET", Load(["SET key:{r} {v32}"], 2 * many, keys)),
         Step("GET, no pipeline", Load(["GET key:{r}"], many // 5, keys, pipeline=1)),
         Step("DEL", Load(["DEL key:{n}"], keys))],
        [Step("LPUSH", Load(["LPUSH jobs job:{n}"], many), "list element"),
         Step("LPUSH and RPOP", Load(["LPUSH jobs job:{n}", "RPOP jobs"], 2 * many))],
        [Step("ZADD", Load(["ZADD board {r} user:{n}"], many, many), "sorted-set member"),
         Step("ZRANK", Load(["ZRANK board user:{r}"], many // 2, many)),
         Step("ZRANGEBYSCORE, 100", Load(["ZRANGEBYSCORE board {r} +inf LIMIT 0 100"],
                                         many // 25, many, pipeline=4))],
    ]


def value_scenario(label: str, size: int, keys: int, pipeline: int, connections: int) -> Scenario:
    def load(template: str, requests: int) -> Load:
        return Load([template], requests, keys, pipeline, connections)

    return [Step("", load(f"SET key:{{n}} {{v{size}}}", keys)),
            Step(f"SET, {label}", load(f"SET key:{{r}} {{v{size}}}", 5 * keys)),
            Step(f"GET, {label}", load("GET key:{r}", 5 * keys))]


def cliff_scenarios(bench: Bench) -> list[Scenario]:
    many = bench.scaled(MILLION)
    fields = " ".join(f"field{i} {{v16}}" for i in range(10))
    return [
        value_scenario("4 KB", 4096, many // 25, 8, 32),
        value_scenario("1 MB", 1 << 20, max(many // 2500, SLICES), 1, 8),
        [Step("", Load(["SET key:{n} {v32}"], many)),
         Step("MGET of 10", Load(["MGET" + " key:{r}" * 10], many // 5, many, pipeline=4)),
         Step("MSET of 10", Load(["MSET" + " key:{r} {v32}" * 10], many // 5, many, pipeline=4)),
         Step("MULTI, GET, SET, EXEC",
              Load(["MULTI", "GET key:{r}", "SET key:{r} {v32}", "EXEC"], many, many)),
         Step("GET, 1,000 connections", Load(["GET key:{r}"], many // 2, many, 1, 1000)),
         Step("SET with expiry", Load(["SET key:{r} {v32} EX 1000"], many, many))],
        [Step("", Load([f"HSET user:{{n}} {fields}"], many // 5)),
         Step("HSET, small hashes", Load(["HSET user:{r} field5 {v16}"], many, many // 5)),
         Step("HGETALL of 10", Load(["HGETALL user:{r}"], many // 2, many // 5)),
         Step("HSET, one large hash", Load(["HSET large field:{n} {v16}"], many)),
         Step("APPEND to one value", Load(["APPEND log {v100}"], many))],
        [Step("ZADD, ascending", Load(["ZADD up {n} user:{n}"], many // 2)),
         Step("ZADD, descending", Load(["ZADD down {d} user:{n}"], many // 2)),
         Step("ZADD, equal scores", Load(["ZADD flat 0 user:{r}"], many // 2, 1000 * many))],
        [Step("", Load(["SET old:{n} {v100}"], many),
              settings=["maxmemory", "128mb", "maxmemory-policy", "allkeys-lru"]),
         Step("SET, evicting", Load(["SET new:{n} {v100}"], many))],
    ]


def small_scenarios(bench: Bench) -> list[Scenario]:
    templates = {"list of 3": "RPUSH key:{n} red green blue",
                 "hash of 3": "HSET key:{n} r red g green b blue",
                 "set of 3": "SADD key:{n} red green blue",
                 "set of 3 integers": "SADD key:{n} 10 200 3000",
                 "sorted set of 3": "ZADD key:{n} 1 red 2 green 3 blue"}
    return [[Step("", Load([template], bench.scaled(MILLION)), name)]
            for name, template in templates.items()]


def run_slices(servers: dict[str, Server], load: Load) -> None:
    """Drops a server that answers with an error or a null."""
    rounds = load.requests // len(load.templates)
    for index in range(SLICES):
        first, end = rounds * index // SLICES, rounds * (index + 1) // SLICES
        part = dataclasses.replace(load, requests=(end - first) * len(load.templates))
        for name, server in list(servers.items()):
            outcome = server.run(part, first)
            if not outcome or outcome.errors or outcome.nulls:
                del servers[name]


def run_step(servers: dict[str, Server], step: Step, cpu: Figures, memory: Figures) -> None:
    for name, server in list(servers.items()):
        if step.settings and server.ask("CONFIG", "SET", *step.settings) != "OK":
            del servers[name]
    before = {name: (s.cpu_nanoseconds(), s.resident_bytes()) for name, s in servers.items()}
    run_slices(servers, step.load)
    time.sleep(0.2)  # lets background freeing finish on this step's account
    for name, server in servers.items():
        spent, held = server.cpu_nanoseconds() - before[name][0], server.resident_bytes()
        if step.name:
            cpu[step.name][name].append(spent / step.load.requests)
        if step.memory_name:
            memory[step.memory_name][name].append((held - before[name][1]) / step.load.requests)


def medians(figures: Figures) -> dict[str, dict[str, float]]:
    return {row: {name: statistics.median(values) for name, values in by_server.items()}
            for row, by_server in figures.items()}


def cpu_cell(row: dict[str, float], name: str) -> str:
    if name not in row:
        return ""
    ratio = f" ({row['Redis'] / row[name]:.2f}x)" if name != "Redis" and "Redis" in row else ""
    return f"{row[name]:,.0f}{ratio}"


def compare(bench: Bench, scenarios: list[Scenario], rounds: int) -> dict[str, dict[str, float]]:
    """Prints the tables, and returns the CPU figures."""
    cpu: Figures = defaultdict(lambda: defaultdict(list))
    memory: Figures = defaultdict(lambda: defaultdict(list))
    names = list(bench.commands)
    for scenario in scenarios * rounds:
        with contextlib.ExitStack() as stack:
            servers = {name: stack.enter_context(bench.start(name)) for name in names}
            for step in scenario:
                progress(step.name or step.memory_name or "filling")
                run_step(servers, step, cpu, memory)
    if cpu:
        print_table("Server CPU nanoseconds per request, and Redis's divided by that.",
                    ["", *names],
                    [[row, *(cpu_cell(values, name) for name in names)]
                     for row, values in medians(cpu).items()])
    if memory:
        print_table("Resident bytes per item.", ["", *names],
                    [[row, *(f"{values[name]:.1f}" if name in values else "" for name in names)]
                     for row, values in medians(memory).items()])
    return medians(cpu)

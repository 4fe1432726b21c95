"""What the key index gains and costs. The keys that share all but two digits form a prefix."""
import contextlib

from costs import run_slices
from servers import Bench, Load, Server, print_table, progress

FILL = "SET key:{n} {v32}"
LONG_PREFIX = "tenant:eu-west:application:sessions:user:"


def cpu_per_request(servers: dict[str, Server], load: Load) -> list[float]:
    before = [server.cpu_nanoseconds() for server in servers.values()]
    answering = dict(servers)
    run_slices(answering, load)
    if answering != servers:
        raise SystemExit(f"a server failed on: {load.templates[0]}")
    return [(server.cpu_nanoseconds() - start) / load.requests
            for server, start in zip(servers.values(), before)]


def used_memory(server: Server) -> int:
    return int(server.ask("INFO", "memory").split("used_memory:")[1].split()[0])


def round_trip(server: Server, template: str, keys: int, requests: int) -> float:
    """In microseconds, for a random prefix of 100 keys."""
    load = Load([template], requests, keys // 100, pipeline=1, connections=1)
    return server.must_run(load).seconds / requests * 1e6


def fill_in_hundreds(server: Server, keys: int) -> None:
    for tens in range(10):
        templates = [f"SET k:{{n}}{tens}{units} {{v32}}" for units in range(10)]
        server.must_run(Load(templates, keys // 10))


def listing(bench: Bench) -> None:
    small, large = bench.scaled(2_000_000), bench.scaled(20_000_000)
    progress("KEYS on Redis")
    with bench.start("Redis") as server:
        fill_in_hundreds(server, small)
        redis = round_trip(server, "KEYS k:{r}*", small, 5)
    rows = [["Redis, KEYS", f"{small:,}", f"{redis:,.0f}", "", ""]]
    for keys in (small, large):
        progress(f"KRANGE among {keys:,} keys")
        with bench.start("Larder") as server:
            fill_in_hundreds(server, keys)
            before = used_memory(server)
            if server.ask("KCOUNT", "PREFIX", "k:" + "0" * 12) != "100":
                raise SystemExit("a prefix does not have 100 keys")
            added = (used_memory(server) - before) / keys
            larder = round_trip(server, "KRANGE PREFIX k:{r}", keys, 20_000)
        rows.append(["Larder, KRANGE", f"{keys:,}", f"{larder:,.0f}", f"{redis / larder:,.0f}x",
                     f"{added:.1f}"])
    print_table("Listing a prefix of 100 keys of 16 bytes.",
                ["", "Keys", "Round trip, µs", "Against Redis", "Index bytes per key"], rows)


def upkeep(bench: Bench) -> None:
    keys = bench.scaled(1_000_000)
    loads = {"SET, new keys in order": Load([FILL], keys),
             "GET": Load(["GET key:{r}"], 2 * keys, keys),
             "SET": Load(["SET key:{r} {v32}"], 2 * keys, keys),
             "SET, new random keys": Load(["SET new:{r} {v32}"], keys, 10**12),
             f"The same after a {len(LONG_PREFIX)}-byte prefix":
                 Load([f"SET {LONG_PREFIX}{{r}} {{v32}}"], keys, 10**12)}
    rows = []
    with contextlib.ExitStack() as stack:
        servers = {name: stack.enter_context(bench.start("Larder")) for name in ("off", "on")}
        servers["Redis"] = stack.enter_context(bench.start("Redis"))
        if servers["on"].ask("KCOUNT", "-", "+") != "0":
            raise SystemExit("the index did not come on")
        for name, load in loads.items():
            progress(f"key index: {name}")
            rows.append([name, *(f"{cost:,.0f}" for cost in cpu_per_request(servers, load))])
    print_table("Server CPU nanoseconds per request.", ["", "Index off", "Index on", "Redis"], rows)

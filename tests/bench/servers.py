"""Starts servers on loopback, loads them, and reads what they cost."""
import contextlib
import os
import shlex
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

CORES = sorted(os.sched_getaffinity(0))
SERVER_CORE, CLIENT_CORE = CORES[0], CORES[-1]


@dataclass(frozen=True)
class Load:
    """What load.c sends. It explains the templates."""

    templates: Sequence[str]
    requests: int
    key_range: int = 1
    pipeline: int = 32
    connections: int = 32
    core: int = CLIENT_CORE


@dataclass(frozen=True)
class Outcome:
    errors: int
    nulls: int
    seconds: float
    slowest: float


@dataclass(frozen=True)
class Server:
    pid: int
    port: int
    load_program: str

    def cpu_nanoseconds(self) -> int:
        """Of all its threads, from Linux's clock for the process."""
        return time.clock_gettime_ns(~self.pid << 3 | 2)

    def resident_bytes(self) -> int:
        status = Path(f"/proc/{self.pid}/status").read_text()
        return int(status.split("VmRSS:")[1].split()[0]) * 1024

    def run(self, load: Load, first: int = 0) -> Outcome | None:
        """None if the server broke off."""
        numbers = [self.port, load.connections, load.pipeline, load.requests, first, load.key_range]
        command = [self.load_program, *map(str, numbers), *load.templates]
        done = subprocess.run(on_core(load.core, command), capture_output=True, text=True)
        if done.returncode != 0:
            return None
        errors, nulls, seconds, slowest = done.stdout.split()
        return Outcome(int(errors), int(nulls), float(seconds), float(slowest))

    def must_run(self, load: Load, first: int = 0) -> Outcome:
        outcome = self.run(load, first)
        if not outcome or outcome.errors:
            raise SystemExit(f"the server failed on: {load.templates[0]}")
        return outcome

    def ask(self, *words: str) -> str:
        command = ["redis-cli", "-h", "127.0.0.1", "-p", str(self.port), *words]
        return subprocess.run(command, capture_output=True, text=True).stdout.strip()


def on_core(core: int, command: list[str]) -> list[str]:
    return ["taskset", "-c", str(core), *command]


def progress(text: str) -> None:
    print(f"... {text}", file=sys.stderr, flush=True)


def redis_command(folder: str) -> str:
    """Debian's redis-check-rdb is the whole server when it runs under the server's name."""
    program = shutil.which("redis-check-rdb")
    if not program:
        raise SystemExit("Redis is missing (Debian package: redis-tools)")
    os.symlink(program, f"{folder}/redis-server")
    return f"{folder}/redis-server --bind 127.0.0.1 --port {{port}} --save ''"


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


def wait_for(port: int, process: subprocess.Popen[bytes]) -> None:
    deadline = time.monotonic() + 10
    while process.poll() is None and time.monotonic() < deadline:
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.02)
    raise SystemExit(f"this server did not start: {process.args!r}")


class Bench:
    """The servers to compare, by name. `{port}` in a command becomes a free port."""

    def __init__(self, commands: dict[str, str], load_program: str, scale: float) -> None:
        self.commands = commands
        self.load_program = load_program
        self.scale = scale

    def scaled(self, count: int) -> int:
        return max(1, int(count * self.scale))

    @contextlib.contextmanager
    def start(self, name: str) -> Iterator[Server]:
        port = free_port()
        command = shlex.split(self.commands[name].replace("{port}", str(port)))
        with tempfile.TemporaryDirectory() as folder:
            process = subprocess.Popen(on_core(SERVER_CORE, command), cwd=folder,
                                       stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
            try:
                wait_for(port, process)
                yield Server(process.pid, port, self.load_program)
            finally:
                process.kill()
                process.wait()


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    lines = [header, ["---"] * len(header), *rows]
    print(title, "", *("| " + " | ".join(line) + " |" for line in lines), "", sep="\n", flush=True)

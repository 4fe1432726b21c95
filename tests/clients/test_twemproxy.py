"""conf/twemproxy.yml, with only its port numbers changed."""

import os
import pathlib
import re

import redis

from servers import HOST, ServerTest, wait_until

EXAMPLE = pathlib.Path(__file__).parents[2] / "conf" / "twemproxy.yml"
ITEMS = {b"%d:key" % i: b"value:%d" % i for i in range(600)}


def listening_addresses(pid):
    """The addresses on which a process listens, in the kernel's notation."""
    sockets = {os.readlink(entry) for entry in pathlib.Path(f"/proc/{pid}/fd").iterdir()}
    tables = pathlib.Path(f"/proc/{pid}/net").glob("tcp*")
    rows = [line.split() for table in tables for line in table.read_text().splitlines()[1:]]
    return [row[1] for row in rows if row[3] == "0A" and f"socket:[{row[9]}]" in sockets]


class Twemproxy(ServerTest):
    def setUp(self):
        super().setUp()
        self.shards = [(self.port, self.server), self.start_larder(), self.start_larder()]
        self.proxy_port, self.statistics_port = self.reserve_port(), self.reserve_port()
        ports = {str(7001 + i): port for i, (port, _) in enumerate(self.shards)}
        ports["22121"] = self.proxy_port
        example = self.folder / EXAMPLE.name
        example.write_text(re.sub(rf"(?<={HOST}:)\d+", lambda match: str(ports[match[0]]),
                                  EXAMPLE.read_text()))
        documented = re.search(r"nutcracker --conf-file=\S+ (.*)", EXAMPLE.read_text())[1].split()
        self.proxy = self.start(["nutcracker", f"--conf-file={example}", *documented,
                                 f"--stats-port={self.statistics_port}"], self.proxy_port)

    def test_every_listener_is_on_loopback(self):
        wait_until(lambda: len(listening_addresses(self.proxy.pid)) >= 2, "both ports are open")
        ports = [self.proxy_port, self.statistics_port, *(port for port, _ in self.shards)]
        processes = [self.proxy, *(process for _, process in self.shards)]
        found = [address for process in processes for address in listening_addresses(process.pid)]
        self.assertCountEqual(found, [f"0100007F:{port:04X}" for port in ports])

    def test_keys_are_spread_and_service_outlasts_a_killed_server(self):
        proxy = self.connect(self.proxy_port)
        for key, value in ITEMS.items():
            proxy.set(key, value)
        self.assertEqual(proxy.mget(list(ITEMS)), list(ITEMS.values()))
        held = [self.connect(port).keys() for port, _ in self.shards]
        self.assertCountEqual(sum(held, []), list(ITEMS))
        self.assertGreater(min(map(len, held)), len(ITEMS) / 10)

        self.server.kill()
        self.server.wait()
        for key in held[1] + held[2]:
            self.assertEqual(proxy.get(key), ITEMS[key])

        def is_taken_over():
            try:
                return proxy.get(held[0][0]) is None
            except redis.RedisError:
                return False

        wait_until(is_taken_over, "the proxy drops the dead server")
        for key in held[0]:
            proxy.set(key, ITEMS[key])
        self.assertEqual(proxy.mget(list(ITEMS)), list(ITEMS.values()))

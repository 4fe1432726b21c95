"""redis-cli, redis-benchmark and the Prometheus exporter."""

import csv
import http.client
import re

from servers import HOST, PATIENCE, ServerTest, wait_until


class Tools(ServerTest):
    def command(self, program, *arguments):
        return [program, "-h", HOST, "-p", self.port, *arguments]

    def cli(self, *arguments, text=b""):
        return self.output_of(self.command("redis-cli", *arguments), text)

    def add_one_large_key_of_each_type(self):
        items = {f"item:{i}": i for i in range(300)}
        self.client.mset({**items, "big-string": "x" * 10000})
        self.client.rpush("big-list", *items)
        self.client.hset("big-hash", mapping=items)
        self.client.sadd("big-set", *items)
        self.client.zadd("big-zset", items)

    def test_cli_runs_typed_commands(self):
        output = self.cli("--no-raw", text=b'set a "b c"\nget a\nget missing\nincr a\n')
        self.assertEqual(output.splitlines(), [
            "OK", '"b c"', "(nil)", "(error) ERR value is not an integer or out of range"])

    def test_cli_pipes_a_mass_insertion(self):
        text = b"".join(b"*3\r\n$3\r\nSET\r\n$6\r\n%06d\r\n$1\r\nv\r\n" % i for i in range(50000))
        self.assertIn("errors: 0, replies: 50000", self.cli("--pipe", text=text))
        self.assertEqual(self.client.dbsize(), 50000)

    def test_cli_scans_for_a_pattern(self):
        self.client.mset({f"{kind}:{i}": i for kind in ("user", "cart") for i in range(500)})
        self.assertCountEqual(self.cli("--scan", "--pattern", "user:*").split(),
                              [f"user:{i}" for i in range(500)])

    def test_cli_finds_the_biggest_keys(self):
        self.add_one_large_key_of_each_type()
        output = self.cli("--bigkeys")
        self.assertIn("Sampled 305 keys", output)
        self.assertRegex(output, "Biggest string found .*big-string.* has 10000 bytes")
        for kind in ("list", "hash", "set", "zset"):
            self.assertRegex(output, f"Biggest +{kind} found .*big-{kind}.* has 300 ")

    def test_cli_finds_the_keys_that_take_most_memory(self):
        self.add_one_large_key_of_each_type()
        found = re.findall(r"Biggest +(\w+) found .*big-\1.* has (\d+) b", self.cli("--memkeys"))
        self.assertCountEqual(dict(found), ["string", "list", "hash", "set", "zset"])
        for kind, size in found:
            self.assertIn(int(size), range(2000, 200000), kind)

    def test_cli_shows_rolling_statistics(self):
        self.client.mset({"a": 1, "b": 2, "c": 3})
        cli = self.start(["stdbuf", "-oL", *self.command("redis-cli", "--stat", "-i", "0.05")])
        wait_until(lambda: cli.log.read_text().count("\n") >= 4, "it has printed two rows")
        keys, memory, clients, blocked, _, new, _ = cli.log.read_text().splitlines()[3].split()
        self.assertEqual((keys, blocked), ("3", "0"))
        self.assertRegex(memory, r"^[1-9][\d.]*[BKM]$")
        self.assertGreaterEqual(int(clients), 2)
        self.assertRegex(new, r"^\(\+[1-9]\d*\)$")

    def test_the_whole_default_benchmark_runs(self):
        output = self.output_of(self.command("redis-benchmark", "-n", 500, "--csv"))
        self.assertNotRegex(output, "(?i)warning|error")
        names = {row[0].split()[0] for row in csv.reader(output.splitlines())}
        self.assertLessEqual({"PING_INLINE", "SET", "GET", "INCR", "RPOP", "SADD", "HSET", "SPOP",
                              "ZADD", "ZPOPMIN", "LRANGE_600", "MSET"}, names)
        self.assertEqual(self.client.get("counter:__rand_int__"), b"500")

    def scrape(self):
        port = self.reserve_port()
        exporter = self.start(["prometheus-redis-exporter", "-web.listen-address", f"{HOST}:{port}",
                               "-redis.addr", f"redis://{HOST}:{self.port}"], port)
        connection = http.client.HTTPConnection(HOST, port, timeout=PATIENCE)
        self.addCleanup(connection.close)
        connection.request("GET", "/metrics")
        lines = connection.getresponse().read().decode().splitlines()
        # The exporter notes once that LATENCY is not offered, and goes on without it.
        self.assertNotRegex(exporter.log.read_text(), "level=error(?!.*ONCE ONLY: cmd LATENCY)")
        samples = (line.rsplit(" ", 1) for line in lines if not line.startswith("#"))
        return {name: float(value) for name, value in samples}

    def test_the_exporter_reports_true_values(self):
        self.client.set("a", 1)
        self.client.set("b", 2, ex=1000)
        self.client.get("a")
        self.client.get("missing")
        metrics = self.scrape()
        wanted = {
            "redis_up": 1,
            'redis_exporter_last_scrape_error{err=""}': 0,
            'redis_db_keys{db="db0"}': 2,
            'redis_db_keys_expiring{db="db0"}': 1,
            'redis_commands_total{cmd="set"}': 2,
            "redis_keyspace_hits_total": 1,
            "redis_keyspace_misses_total": 1,
            "redis_config_maxmemory": 0,
        }
        self.assertEqual({name: metrics.get(name) for name in wanted}, wanted)
        self.assertGreater(metrics["redis_memory_used_bytes"], 0)
        self.assertIn("redis_slowlog_length", metrics)

"""Debian's redis-py, with its default settings."""

from concurrent.futures import ThreadPoolExecutor

import redis

from servers import PATIENCE, ServerTest, wait_until


class RedisPy(ServerTest):
    def test_strings_keep_their_bytes_and_expiry(self):
        client, value = self.client, bytes(range(256)) * 100
        self.assertTrue(client.set(b"\x00key", value, ex=1000))
        self.assertIsNone(client.set(b"\x00key", "other", nx=True))
        self.assertEqual(client.mget(b"\x00key", "missing"), [value, None])
        self.assertIn(client.ttl(b"\x00key"), range(900, 1001))
        self.assertEqual(client.incr("count", 5), 5)
        self.assertEqual(client.incrbyfloat("count", 0.5), 5.5)

    def test_collections_come_back_as_python_types(self):
        client = self.client
        client.rpush("list", "a", "b", "c")
        client.hset("hash", mapping={"a": 1, "b": 2})
        client.sadd("set", "a", "b")
        client.zadd("zset", {"a": 2.5, "b": 1})
        self.assertEqual(client.lrange("list", 1, -1), [b"b", b"c"])
        self.assertEqual(client.hgetall("hash"), {b"a": b"1", b"b": b"2"})
        self.assertEqual(client.smembers("set"), {b"a", b"b"})
        self.assertEqual(client.zrange("zset", 0, -1, withscores=True), [(b"b", 1), (b"a", 2.5)])
        self.assertRaisesRegex(redis.ResponseError, "^WRONGTYPE", client.get, "list")

    def test_a_pipeline_is_answered_in_order(self):
        pipeline = self.client.pipeline(transaction=False)
        for _ in range(5000):
            pipeline.incr("count")
        self.assertEqual(pipeline.execute(), list(range(1, 5001)))

    def test_a_transaction_runs_unless_a_watched_key_changes(self):
        self.assertEqual(self.client.pipeline().set("a", 1).incr("a").execute(), [True, 2])
        with self.client.pipeline() as pipeline:
            pipeline.watch("a")
            self.connect(self.port).set("a", 10)
            pipeline.multi()
            self.assertRaises(redis.WatchError, pipeline.incr("a").execute)
        self.assertEqual(self.client.get("a"), b"10")

    def test_subscribers_get_messages(self):
        listener = self.enterContext(self.client.pubsub())
        listener.subscribe("news")
        listener.psubscribe("n*")
        kinds = [listener.get_message(timeout=PATIENCE)["type"] for _ in range(2)]
        self.assertEqual(kinds, ["subscribe", "psubscribe"])
        self.assertEqual(self.client.publish("news", "hello"), 2)
        messages = [listener.get_message(timeout=PATIENCE) for _ in range(2)]
        self.assertEqual([(message["pattern"], message["data"]) for message in messages],
                         [(None, b"hello"), (b"n*", b"hello")])

    def test_a_blocking_pop_waits_for_a_push(self):
        self.assertIsNone(self.client.blpop("jobs", timeout=0.01))
        with ThreadPoolExecutor() as pool:
            job = pool.submit(self.client.brpop, "jobs", PATIENCE)
            wait_until(lambda: self.client.info()["blocked_clients"] == 1, "the pop blocks")
            self.client.lpush("jobs", "job")
            self.assertEqual(job.result(), (b"jobs", b"job"))

    def test_scan_iterators_visit_everything(self):
        client, items = self.client, {b"item:%d" % i: b"%d" % i for i in range(1000)}
        client.mset(items)
        client.hset("hash", mapping=items)
        client.sadd("set", *items)
        client.zadd("zset", items)
        self.assertEqual(set(client.scan_iter("item:*")), set(items))
        self.assertEqual(dict(client.hscan_iter("hash")), items)
        self.assertEqual(set(client.sscan_iter("set")), set(items))
        self.assertEqual(dict(client.zscan_iter("zset")), {k: float(v) for k, v in items.items()})

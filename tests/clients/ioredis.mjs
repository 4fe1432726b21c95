// Usage: node ioredis.mjs <host> <port>
import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import Redis from "ioredis";

const [host, port] = process.argv.slice(2);

// Gives the body two connections to an empty server.
function check(name, body) {
  test(name, async (context) => {
    const clients = [0, 1].map(() => new Redis({ host, port: Number(port) }));
    context.after(() => clients.forEach((client) => client.disconnect()));
    await Promise.all(clients.map((client) => once(client, "ready")));
    await clients[0].flushall();
    await body(...clients);
  });
}

check("strings keep their bytes and expiry", async (client) => {
  const value = Buffer.from([0, 255, 13, 10]);
  assert.equal(await client.set("key", value, "EX", 1000), "OK");
  assert.deepEqual(await client.getBuffer("key"), value);
  assert.ok((await client.ttl("key")) > 900);
  assert.equal(await client.incrby("count", 5), 5);
  assert.deepEqual(await client.mget("count", "missing"), ["5", null]);
});

check("collections come back whole", async (client) => {
  await client.rpush("list", "a", "b", "c");
  await client.hset("hash", { a: 1, b: 2 });
  await client.sadd("set", "a", "b");
  await client.zadd("zset", 2.5, "a", 1, "b");
  assert.deepEqual(await client.lrange("list", 1, -1), ["b", "c"]);
  assert.deepEqual(await client.hgetall("hash"), { a: "1", b: "2" });
  assert.deepEqual((await client.smembers("set")).sort(), ["a", "b"]);
  assert.deepEqual(await client.zrange("zset", 0, -1, "WITHSCORES"), ["b", "1", "a", "2.5"]);
  await assert.rejects(client.get("list"), /WRONGTYPE/);
});

check("a pipeline is answered in order", async (client) => {
  const commands = Array.from({ length: 5000 }, () => ["incr", "count"]);
  const replies = await client.pipeline(commands).exec();
  assert.deepEqual(replies, commands.map((_, i) => [null, i + 1]));
});

check("a transaction runs unless a watched key changes", async (client, other) => {
  assert.deepEqual(await client.multi().set("a", 1).incr("a").exec(), [[null, "OK"], [null, 2]]);
  await client.watch("a");
  await other.set("a", 10);
  assert.equal(await client.multi().incr("a").exec(), null);
});

check("subscribers get messages", async (client, listener) => {
  await listener.subscribe("news");
  await listener.psubscribe("n*");
  const messages = Promise.all([once(listener, "message"), once(listener, "pmessage")]);
  assert.equal(await client.publish("news", "hello"), 2);
  assert.deepEqual(await messages, [["news", "hello"], ["n*", "news", "hello"]]);
});

check("a blocking pop waits for a push", async (client, worker) => {
  assert.equal(await worker.blpop("jobs", 0.01), null);
  const job = worker.brpop("jobs", 0);
  while (!(await client.info("clients")).includes("blocked_clients:1"));
  await client.lpush("jobs", "job");
  assert.deepEqual(await job, ["jobs", "job"]);
});

check("scan streams visit everything", async (client) => {
  const names = Array.from({ length: 1000 }, (_, i) => `item:${i}`);
  const pairs = names.flatMap((name) => [name, "1"]);
  const gather = async (stream) => new Set((await stream.toArray()).flat());
  await client.mset(pairs);
  await client.hset("hash", pairs);
  await client.sadd("set", names);
  await client.zadd("zset", ...pairs.slice().reverse());
  assert.deepEqual(await gather(client.scanStream({ match: "item:*" })), new Set(names));
  assert.deepEqual(await gather(client.hscanStream("hash")), new Set(pairs));
  assert.deepEqual(await gather(client.sscanStream("set")), new Set(names));
  assert.deepEqual(await gather(client.zscanStream("zset")), new Set(pairs));
});

// Usage: node node_redis.mjs <host> <port>
import assert from "node:assert/strict";
import { test } from "node:test";
import { createClient, WatchError } from "redis";

const [host, port] = process.argv.slice(2);

// Gives the body two connections to an empty server.
function check(name, body) {
  test(name, async (context) => {
    const clients = [0, 1].map(() => createClient({ url: `redis://${host}:${port}` }));
    context.after(() => clients.forEach((client) => client.destroy()));
    await Promise.all(clients.map((client) => client.connect()));
    await clients[0].flushAll();
    await body(...clients);
  });
}

check("strings keep their text and expiry", async (client) => {
  assert.equal(await client.set("key", "größe\r\n\0", { EX: 1000 }), "OK");
  assert.equal(await client.get("key"), "größe\r\n\0");
  assert.ok((await client.ttl("key")) > 900);
  assert.equal(await client.incrBy("count", 5), 5);
  assert.deepEqual(await client.mGet(["count", "missing"]), ["5", null]);
});

check("collections come back whole", async (client) => {
  const members = [{ value: "b", score: 1 }, { value: "a", score: 2.5 }];
  await client.rPush("list", ["a", "b", "c"]);
  await client.hSet("hash", { a: 1, b: 2 });
  await client.sAdd("set", ["a", "b"]);
  await client.zAdd("zset", members);
  assert.deepEqual(await client.lRange("list", 1, -1), ["b", "c"]);
  assert.deepEqual({ ...(await client.hGetAll("hash")) }, { a: "1", b: "2" });
  assert.deepEqual((await client.sMembers("set")).sort(), ["a", "b"]);
  assert.deepEqual(await client.zRangeWithScores("zset", 0, -1), members);
  await assert.rejects(client.get("list"), /WRONGTYPE/);
});

check("a pipeline is answered in order", async (client) => {
  const counts = Array.from({ length: 5000 }, (_, i) => i + 1);
  assert.deepEqual(await Promise.all(counts.map(() => client.incr("count"))), counts);
});

check("a transaction runs unless a watched key changes", async (client, other) => {
  assert.deepEqual(await client.multi().set("a", "1").incr("a").exec(), ["OK", 2]);
  await client.watch("a");
  await other.set("a", "10");
  await assert.rejects(client.multi().incr("a").exec(), WatchError);
});

check("subscribers get messages", async (client, listener) => {
  const deliver = [];
  const messages = [0, 1].map(() => new Promise((resolve) => deliver.push(resolve)));
  await listener.subscribe("news", deliver[0]);
  await listener.pSubscribe("n*", deliver[1]);
  assert.equal(await client.publish("news", "hello"), 2);
  assert.deepEqual(await Promise.all(messages), ["hello", "hello"]);
});

check("a blocking pop waits for a push", async (client, worker) => {
  assert.equal(await worker.blPop("jobs", 0.01), null);
  const job = worker.brPop("jobs", 0);
  while (!(await client.info("clients")).includes("blocked_clients:1"));
  await client.lPush("jobs", "job");
  assert.deepEqual(await job, { key: "jobs", element: "job" });
});

check("scan iterators visit everything", async (client) => {
  const names = new Set(Array.from({ length: 1000 }, (_, i) => `item:${i}`));
  const pairs = [...names].map((name) => [name, "1"]);
  async function gather(pages, nameOf = (item) => item) {
    const seen = new Set();
    for await (const page of pages) page.forEach((item) => seen.add(nameOf(item)));
    return seen;
  }
  await client.mSet(pairs);
  await client.hSet("hash", pairs);
  await client.sAdd("set", [...names]);
  await client.zAdd("zset", [...names].map((value, score) => ({ value, score })));
  assert.deepEqual(await gather(client.scanIterator({ MATCH: "item:*" })), names);
  assert.deepEqual(await gather(client.hScanIterator("hash"), (item) => item.field), names);
  assert.deepEqual(await gather(client.sScanIterator("set")), names);
  assert.deepEqual(await gather(client.zScanIterator("zset"), (item) => item.value), names);
});

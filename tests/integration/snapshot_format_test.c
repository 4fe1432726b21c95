/* Snapshot files: through a real Redis and back, and those that other releases wrote. */
#include "tests/support/snapshot_node.h"

#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

/* A length of 0 stands for integers of every width. The long ones are at the edges of encodings. */
static const struct shape {
    size_t count, length;
} shapes[] = {{1, 0},   {9, 0},     {60, 0},   {600, 0},   {1, 8},     {100, 20},
              {129, 8}, {1500, 24}, {3, 63},   {3, 64},    {3, 65},    {3, 126},
              {3, 254}, {3, 4096},  {2, 8193}, {2, 16378}, {2, 16384}, {2, 300000}};

static const struct kind {
    const char *write, *read;
    size_t group; /* of the reply's elements, if their order is free */
} kinds[] = {{"SET", "GET %s", 0},
             {"RPUSH", "LRANGE %s 0 -1", 0},
             {"SADD", "SMEMBERS %s", 1},
             {"HSET", "HGETALL %s", 2},
             {"ZADD", "ZRANGE %s 0 -1 WITHSCORES", 0}};

/* Every other text can be compressed. */
static void add_element(struct tape *words, size_t length, size_t index, uint64_t *random)
{
    struct tape text = {0};
    int64_t number = (int64_t)((uint64_t)1 << index % 62) + (int64_t)index;
    tape_printf(&text, "%lld", (long long)(length ? (int64_t)index : index % 3 ? number : -number));
    while (text.length < length)
        tape_repeat(&text, (char)(index % 2 ? test_random(random) : 'x'), 1);
    resp_add_bulk(words, tape_bytes(&text));
    tape_free(&text);
}

static void create_key(struct wire *wire, const char *command, const char *key, struct shape shape)
{
    static const char *const scores[] = {"-inf", "inf", "0", "0.1", "-7", "1e300", "5e-324"};
    uint64_t random = test_seed();
    struct tape words = {0};
    size_t count = 2;
    resp_add_bulk(&words, bytes_of(command));
    resp_add_bulk(&words, bytes_of(key));
    for (size_t i = strcmp(command, "SET") ? 0 : shape.count - 1; i < shape.count; i++) {
        if (command[0] == 'Z')
            resp_add_bulk(&words, bytes_of(scores[i % COUNT_OF(scores)]));
        add_element(&words, shape.length, i, &random);
        if (command[0] == 'H')
            add_element(&words, shape.length, i + 1, &random);
        count += command[0] == 'Z' || command[0] == 'H' ? 2 : 1;
    }
    send_words(wire, count, &words);
    tape_free(&words);
}

static const char *key_name(size_t kind, size_t shape)
{
    return formatted("%s:%zu%0*d", kinds[kind].write, shape, shape == 1 ? 300 : 1, 0);
}

static void create_every_shape(struct wire *wire)
{
    for (size_t i = 0; i < COUNT_OF(shapes); i++) {
        expect(wire, formatted("SELECT %zu", i % 4 * 5), "+OK");
        for (size_t j = 0; j < COUNT_OF(kinds); j++) {
            char key[512];
            snprintf(key, sizeof key, "%s", key_name(j, i));
            create_key(wire, kinds[j].write, key, shapes[i]);
            if (i % 3 == 0)
                expect(wire, formatted("PEXPIREAT %s 90000000000%02zu", key, i), ":1");
        }
    }
}

static uint64_t hash_more(uint64_t hash, struct bytes text)
{
    for (size_t i = 0; i < text.length; i++)
        hash = (hash ^ (uint8_t)text.data[i]) * 0x100000001b3U;
    return hash ^ hash >> 29;
}

static uint64_t digest(struct resp reply, size_t group)
{
    uint64_t sum = group ? 0 : hash_more(1, reply.raw);
    assert_true(reply.type != '-' && !reply.is_null && (reply.type != '*' || reply.count > 0));
    for (size_t i = 0; group && i < reply.count; i += group) {
        uint64_t hash = 1;
        for (size_t j = 0; j < group; j++)
            hash = hash_more(hash, resp_take(&reply.items).raw);
        sum += hash;
    }
    return sum;
}

static void expect_same_reply(struct wire *one, struct wire *other, const char *command,
                              size_t group)
{
    if (digest(wire_call(one, "%s", command), group) !=
        digest(wire_call(other, "%s", command), group))
        fail_with_log(other->server, "the servers differ on %s", command);
}

static void expect_same_data(struct wire *one, struct wire *other)
{
    for (size_t i = 0; i < COUNT_OF(shapes); i++) {
        expect_same_reply(one, other, formatted("SELECT %zu", i % 4 * 5), 0);
        expect_same_reply(one, other, "DBSIZE", 0);
        for (size_t j = 0; j < COUNT_OF(kinds); j++) {
            expect_same_reply(one, other, formatted(kinds[j].read, key_name(j, i)), kinds[j].group);
            expect_same_reply(one, other, formatted("PEXPIRETIME %s", key_name(j, i)), 0);
        }
    }
}

static void round_trip(struct node first, const char *packing)
{
    create_every_shape(first.wire);
    expect(first.wire, "SAVE", "+OK");
    struct node larder =
        start(SERVER_LARDER, dump_of(first), "--rdbcompression", packing, "--rdbchecksum", packing);
    expect_same_data(first.wire, larder.wire);
    assert_int_equal(unlink(dump_of(larder)), 0);
    expect(larder.wire, "SAVE", "+OK");
    FILE *check = popen(formatted("redis-check-rdb '%s'", dump_of(larder)), "r"); /* NOLINT */
    while (fgetc(check) != EOF)
        continue;
    assert_int_equal(pclose(check), 0);
    struct node last = start(SERVER_REDIS, dump_of(larder), NULL);
    expect_same_data(first.wire, last.wire);
    stop(first), stop(larder), stop(last);
}

static void every_type_and_size_goes_from_redis_to_larder_and_back(void **state)
{
    (void)state;
    round_trip(start(SERVER_REDIS, NULL, "--maxmemory-policy", "allkeys-lru"), "yes");
    round_trip(start(SERVER_REDIS, NULL, "--maxmemory-policy", "allkeys-lfu",
                     "--list-compress-depth", "1", "--hash-max-listpack-value", "1000000",
                     "--zset-max-listpack-value", "1000000", "--rdbchecksum", "no"),
               "no");
}

static const char *fixture(const char *name)
{
    const char *source = getenv("LARDER_SOURCE");
    return formatted("%s/tests/fixtures/%s", source ? source : "..", name);
}

static void the_snapshot_of_the_first_release_loads(void **state)
{
    (void)state;
    struct node node = start(SERVER_LARDER, fixture("larder-0.1.0.rdb"), NULL);
    expect(node.wire, "MGET text number packed",
           "['a\\x00b' '-70000' abababababababababababababab]");
    expect(node.wire, "LRANGE list 0 -1", "[a 2 c]");
    expect(node.wire, "SMEMBERS set", "[1 2 3]");
    expect(node.wire, "HGETALL hash", "[field value]");
    expect(node.wire, "ZRANGE zset 0 -1 WITHSCORES", "[low '-inf' middle 1.5]");
    expect(node.wire, "SELECT 15", "+OK");
    expect(node.wire, "PEXPIRETIME expiring", ":9000000000000");
    assert_int_equal(info_number(node.wire, "rdb_last_load_keys_loaded"), 8);
    assert_int_equal(info_number(node.wire, "rdb_changes_since_last_save"), 0);
    stop(node);
}

static void a_snapshot_of_valkey_loads(void **state)
{
    (void)state;
    struct node node = start(SERVER_LARDER, fixture("valkey-rdb11.rdb"), NULL);
    expect(node.wire, "LRANGE l 0 -1", "[a 1 bb]");
    expect(node.wire, "SMEMBERS s", "[a b]");
    expect(node.wire, "SMEMBERS i", "[1 2]");
    expect(node.wire, "HGETALL h", "[a b]");
    expect(node.wire, "GET a", "1");
    stop(node);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_type_and_size_goes_from_redis_to_larder_and_back),
        cmocka_unit_test(the_snapshot_of_the_first_release_loads),
        cmocka_unit_test(a_snapshot_of_valkey_loads),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

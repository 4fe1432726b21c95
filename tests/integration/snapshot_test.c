/* Snapshots of the real server: through Redis and back, and against kills, full disks and writers.
 */
#include "server/larder.h"
#include "tests/support/wire.h"

#include <glob.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#define DUMP "dump.rdb"
#define SAVING "--threads", "4", "--save", "3600", "1"

/* A server with a connection to it. */
struct node {
    struct test_server *server;
    struct wire *wire;
};

static void launch(struct node *node, const char *const *arguments)
{
    test_server_spawn(node->server, arguments);
    test_server_await_ready(node->server);
    node->wire = wire_open(node->server);
}

static struct tape read_file(const char *path)
{
    struct tape file = {0};
    assert_true(tape_add_file(&file, path));
    return file;
}

static struct test_server *server_with_file(enum server_kind kind, const char *path)
{
    struct test_server *server = test_server_create(kind);
    struct tape file = path ? read_file(path) : (struct tape){0};
    if (path)
        test_server_write_file(server, DUMP, tape_bytes(&file));
    tape_free(&file);
    return server;
}

#define start(kind, path, ...) start_node(kind, path, ARGUMENTS(__VA_ARGS__))
static struct node start_node(enum server_kind kind, const char *path, const char *const *arguments)
{
    struct node node = {server_with_file(kind, path), NULL};
    launch(&node, arguments);
    return node;
}

static const char *dump_of(struct node node)
{
    return test_server_path(node.server, DUMP);
}

static int await_exit(struct node node, int signal)
{
    int status = test_server_await_exit(node.server, signal);
    wire_close(node.wire);
    return status;
}

static void stop(struct node node)
{
    wire_close(node.wire);
    stop_server(node.server);
}

static void await_background_save(struct node node)
{
    wait_until(info_number(node.wire, "rdb_bgsave_in_progress") == 0);
}

static size_t count_files(struct node node, const char *pattern)
{
    glob_t found = {0};
    size_t count =
        glob(test_server_path(node.server, pattern), 0, NULL, &found) == 0 ? found.gl_pathc : 0;
    globfree(&found);
    return count;
}

static void expect_file(const char *path, const struct tape *wanted)
{
    struct tape file = read_file(path);
    assert_true(bytes_equal(tape_bytes(&file), tape_bytes(wanted)));
    tape_free(&file);
}

static void send_words(struct wire *wire, size_t count, const struct tape *words)
{
    assert_true(wire_send_bytes(wire, bytes_of(formatted("*%zu\r\n", count))));
    assert_true(wire_send_bytes(wire, tape_bytes(words)));
    assert_int_not_equal(wire_receive(wire).type, '-');
}

static void fill(struct wire *wire, size_t keys)
{
    struct tape words = {0};
    resp_add_bulk(&words, bytes_of("MSET"));
    for (size_t i = 0; i < 2 * keys; i++)
        resp_add_bulk(&words, bytes_of(formatted("filler:%zu", i)));
    send_words(wire, 1 + 2 * keys, &words);
    tape_free(&words);
}

/* ---- Through Redis and back ---- */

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

/* ---- Failures ---- */

static void a_file_with_a_stream_stops_the_start_and_is_left_alone(void **state)
{
    (void)state;
    struct larder_problem problem;
    struct node redis = start(SERVER_REDIS, NULL, NULL);
    expect(redis.wire, "XADD events 1-1 a b", "1-1");
    expect(redis.wire, "SAVE", "+OK");
    struct tape file = read_file(dump_of(redis));
    struct test_server *server = server_with_file(SERVER_LARDER, dump_of(redis));
    test_server_spawn(server, ARGUMENTS(SAVING));
    assert_int_equal(test_server_await_exit(server, 0), 1);
    assert_true(test_server_logged(server, "key 'events' of database 0: it is a stream"));
    assert_null(larder_open(ARGUMENTS("--dir", server->folder, SAVING), &problem));
    assert_non_null(strstr(problem.text, "it is a stream"));
    expect_file(test_server_path(server, DUMP), &file);
    tape_free(&file);
    test_server_destroy(server);
    stop(redis);
}

static void a_kill_at_any_moment_of_a_save_leaves_a_whole_snapshot(void **state)
{
    (void)state;
    enum { KEYS = 10000 };
    uint64_t random = test_seed();
    struct node node = start(SERVER_LARDER, NULL, NULL);
    fill(node.wire, KEYS);
    expect(node.wire, "SET round 0", "+OK");
    double began = test_seconds();
    expect(node.wire, "SAVE", "+OK");
    uint64_t microseconds = (uint64_t)((test_seconds() - began) * 1e6);
    for (size_t i = 0; i < test_scaled(8); i++) {
        int64_t round = wire_number(node.wire, "INCR round");
        wire_send(node.wire, "BGSAVE");
        usleep((useconds_t)test_below(&random, microseconds + 1));
        assert_int_equal(await_exit(node, SIGKILL), 128 + SIGKILL);
        launch(&node, ARGUMENTS(NULL));
        assert_in_range(wire_number(node.wire, "GET round"), round - 1, round);
        assert_int_equal(wire_number(node.wire, "DBSIZE"), KEYS + 1);
    }
    stop(node);
}

static void limit_file_size(struct node node, rlim_t bytes)
{
    struct rlimit limit;
    assert_int_equal(getrlimit(RLIMIT_FSIZE, &limit), 0);
    limit.rlim_cur = bytes < limit.rlim_max ? bytes : limit.rlim_max;
    assert_int_equal(prlimit(node.server->pid, RLIMIT_FSIZE, &limit, NULL), 0);
}

/* Its data does not fit any more, and `file` is its last snapshot. */
static struct node start_with_full_disk(struct tape *file)
{
    struct node node = start(SERVER_LARDER, NULL, SAVING);
    expect(node.wire, "SAVE", "+OK");
    *file = read_file(dump_of(node));
    fill(node.wire, 5000);
    limit_file_size(node, 32 * 1024);
    return node;
}

static void a_full_disk_keeps_the_last_snapshot_and_stops_writes(void **state)
{
    (void)state;
    struct tape file;
    struct node node = start_with_full_disk(&file);
    struct wire *queued = wire_open(node.server);
    expect(node.wire, "SAVE", "-ERR the snapshot was not saved: cannot write a temporary ...");
    assert_string_equal(info_text(node.wire, "rdb_last_bgsave_status"), "err");
    expect(queued, "MULTI", "+OK");
    expect(queued, "SET a 1", "+QUEUED");
    expect(node.wire, "BGSAVE", "+Background saving started");
    await_background_save(node);
    assert_true(test_server_logged(node.server, "File too large"));
    expect_file(dump_of(node), &file);
    assert_int_equal(count_files(node, "*.rdb"), 1);
    expect(node.wire, "SET a 1", "-MISCONF ...");
    expect(node.wire, "PING", "-MISCONF ...");
    expect(queued, "EXEC", "-EXECABORT Transaction discarded because of: MISCONF ...");
    expect(node.wire, "GET a", "(nil)");
    expect(node.wire, "CONFIG SET stop-writes-on-bgsave-error no", "+OK");
    expect(node.wire, "SET a 1", "+OK");
    expect(node.wire, "CONFIG SET stop-writes-on-bgsave-error yes", "+OK");
    limit_file_size(node, RLIM_INFINITY);
    expect(node.wire, "BGSAVE", "+Background saving started");
    await_background_save(node);
    assert_string_equal(info_text(node.wire, "rdb_last_bgsave_status"), "ok");
    expect(node.wire, "SET a 2", "+OK");
    wire_close(queued);
    tape_free(&file);
    stop(node);
}

static void a_failed_last_save_does_not_exit_as_if_it_had_worked(void **state)
{
    (void)state;
    struct tape file;
    struct node node = start_with_full_disk(&file);
    expect(node.wire, "SHUTDOWN", "-ERR Errors trying to SHUTDOWN. Check logs.");
    kill(node.server->pid, SIGTERM);
    wait_until(test_server_logged(node.server, "Still running after the signal"));
    expect(node.wire, "SET a 1", "+OK");
    wire_send(node.wire, "SHUTDOWN FORCE");
    assert_int_equal(await_exit(node, 0), 1);
    expect_file(dump_of(node), &file);
    tape_free(&file);
    test_server_destroy(node.server);
}

/* The stop mostly comes during the load. If it is late, the data is whole, and so is its save. */
static void a_stop_during_the_load_never_saves_a_part(void **state)
{
    (void)state;
    enum { KEYS = 60000 };
    struct node node = start(SERVER_LARDER, NULL, SAVING);
    fill(node.wire, KEYS);
    assert_int_equal(await_exit(node, SIGTERM), 0);
    for (int by_signal = 0, socket; by_signal < 2; by_signal++) {
        test_server_spawn(node.server, ARGUMENTS(SAVING));
        wait_until((socket = test_server_dial(node.server)) >= 0);
        node.wire = wire_adopt(node.server, socket);
        struct resp size = wire_call(node.wire, "DBSIZE");
        assert_true(size.type == ':' ? size.integer == KEYS
                                     : bytes_start_with(size.raw, bytes_of("-LOADING")));
        if (!by_signal)
            wire_send(node.wire, "SHUTDOWN SAVE");
        assert_int_equal(await_exit(node, by_signal ? SIGTERM : 0), 0);
    }
    launch(&node, ARGUMENTS(NULL));
    assert_int_equal(wire_number(node.wire, "DBSIZE"), KEYS);
    stop(node);
}

/* ---- Beside writers ---- */

enum { WRITERS = 6, JOBS = 3 };

struct race {
    atomic_bool over;
    atomic_int_least64_t acknowledged[WRITERS + 1];
};

static void expect_whole_steps(const char *path)
{
    struct node copy = start(SERVER_LARDER, path, "--threads", "1");
    assert_int_equal(wire_number(copy.wire, "LLEN left") + wire_number(copy.wire, "LLEN right"),
                     JOBS);
    int64_t credit = wire_number(copy.wire, "INCRBY credit 0");
    expect(copy.wire, "SELECT 1", "+OK");
    assert_int_equal(wire_number(copy.wire, "HINCRBY ledger debit 0"), -credit);
    stop(copy);
}

static void transfer(struct wire *wire, bool with_save)
{
    wire_send_bytes(wire, bytes_of(formatted("MULTI\r\nINCR credit\r\n%s\r\nSELECT 1\r\n"
                                             "HINCRBY ledger debit -1\r\nSELECT 0\r\nEXEC\r\n",
                                             with_save ? "BGSAVE" : "PING")));
    for (int i = 0; i < 6; i++)
        require(wire_receive(wire).type == '+');
    struct resp results = wire_receive(wire);
    require(results.count == 5 && resp_item(results, 1).type == '+');
}

static void move_or_save(struct wire *wire, unsigned index, void *context)
{
    struct race *race = context;
    while (index > 0 && !race->over) {
        transfer(wire, false);
        require(
            wire_call(wire, "LMOVE %s RIGHT LEFT", index % 2 ? "left right" : "right left").type ==
            '$');
    }
    for (size_t i = 0; index == 0 && i < test_scaled(8); i++) {
        if (i % 2)
            transfer(wire, true);
        else
            expect(wire, "SAVE", "+OK");
        wait_until(info_number(wire, "rdb_bgsave_in_progress") == 0);
        require(rename(test_server_path(wire->server, DUMP),
                       test_server_path(wire->server, formatted("%zu.rdb", i))) == 0);
    }
    race->over = true;
}

static void no_transaction_or_move_is_half_in_a_snapshot(void **state)
{
    (void)state;
    struct node node = start(SERVER_LARDER, NULL, "--threads", "8");
    expect(node.wire, "RPUSH left a b c", ":3");
    run_wires(node.server, WRITERS + 1, move_or_save, &(struct race){0});
    for (size_t i = 0; i < test_scaled(8); i++)
        expect_whole_steps(test_server_path(node.server, formatted("%zu.rdb", i)));
    stop(node);
}

static void count_until_the_end(struct wire *wire, unsigned index, void *context)
{
    struct race *race = context;
    struct resp reply;
    if (index == 0) {
        wait_until(race->acknowledged[WRITERS] > 100);
        kill(wire->server->pid, SIGTERM);
    }
    while (wire_send_bytes(wire, bytes_of(formatted("INCR count:%u\r\n", index))) &&
           wire_try_receive(wire, &reply))
        if (reply.type == ':')
            race->acknowledged[index] = reply.integer;
}

static void the_last_snapshot_has_every_acknowledged_write(void **state)
{
    (void)state;
    struct race race = {0};
    struct node node = start(SERVER_LARDER, NULL, SAVING);
    run_wires(node.server, WRITERS + 1, count_until_the_end, &race);
    assert_int_equal(await_exit(node, 0), 0);
    launch(&node, ARGUMENTS(NULL));
    for (unsigned i = 0; i <= WRITERS; i++)
        assert_true(wire_number(node.wire, "INCRBY count:%u 0", i) >= race.acknowledged[i]);
    stop(node);
}

/* ---- When it saves ---- */

static void without_a_rule_only_a_command_saves(void **state)
{
    (void)state;
    struct node node = start(SERVER_LARDER, NULL, NULL);
    assert_true(test_server_logged(node.server, "only when a command asks"));
    expect(node.wire, "FLUSHALL", "+OK");
    assert_int_equal(await_exit(node, SIGTERM), 0);
    assert_int_equal(count_files(node, "*.rdb"), 0);
    launch(&node, ARGUMENTS(NULL));
    expect(node.wire, "SET a 1", "+OK");
    wire_send(node.wire, "SHUTDOWN SAVE");
    assert_int_equal(await_exit(node, 0), 0);
    launch(&node, ARGUMENTS(SAVING));
    expect(node.wire, "INCR a", ":2");
    wire_send(node.wire, "SHUTDOWN NOSAVE");
    assert_int_equal(await_exit(node, 0), 0);
    launch(&node, ARGUMENTS(NULL));
    expect(node.wire, "GET a", "1");
    stop(node);
}

static void a_signal_does_not_cancel_shutdown_save(void **state)
{
    enum { KEYS = 100000 };
    (void)state;
    struct node node = start(SERVER_LARDER, NULL, NULL);
    struct wire *other = wire_open(node.server);
    struct resp reply;
    fill(node.wire, KEYS);
    wire_send(node.wire, "SHUTDOWN SAVE");
    while (wire_send_bytes(other, bytes_of("DEL missing\r\n")) && wire_try_receive(other, &reply) &&
           reply.type == ':')
        continue;
    assert_int_equal(await_exit(node, SIGTERM), 0);
    wire_close(other);
    launch(&node, ARGUMENTS(NULL));
    assert_int_equal(wire_number(node.wire, "DBSIZE"), KEYS);
    stop(node);
}

static void a_rule_saves_and_flushall_empties_the_file(void **state)
{
    (void)state;
    struct node node = start(SERVER_LARDER, NULL, "--save", "1", "2");
    int64_t started = wire_number(node.wire, "LASTSAVE");
    expect(node.wire, "SET a 1", "+OK");
    assert_int_equal(info_number(node.wire, "rdb_changes_since_last_save"), 1);
    expect(node.wire, "SET b 1", "+OK");
    wait_until(wire_number(node.wire, "LASTSAVE") > started);
    assert_int_equal(info_number(node.wire, "rdb_changes_since_last_save"), 0);
    expect(node.wire, "BGSAVE now", "-ERR syntax error");
    expect(node.wire, "BGSAVE SCHEDULE", "+Background saving started");
    expect(node.wire, "FLUSHALL", "+OK");
    await_exit(node, SIGKILL);
    assert_int_equal(count_files(node, "*.rdb"), 1);
    launch(&node, ARGUMENTS(NULL));
    expect(node.wire, "DBSIZE", ":0");
    expect(node.wire, "MULTI", "+OK");
    expect(node.wire, "SAVE", "-ERR Command not allowed inside a transaction");
    stop(node);
}

static void a_host_that_ignores_its_children_gets_its_snapshot(void **state)
{
    (void)state;
    struct test_server *place = test_server_create(SERVER_LARDER);
    struct larder *larder = larder_open(ARGUMENTS("--dir", place->folder, SAVING), NULL);
    assert_int_equal(larder_set(larder, "a", 1, "b", 1, 0), LARDER_OK);
    signal(SIGCHLD, SIG_IGN);
    enum larder_status status = larder_close(larder, NULL);
    signal(SIGCHLD, SIG_DFL);
    assert_int_equal(status, LARDER_OK);
    larder = larder_open(ARGUMENTS("--dir", place->folder, SAVING), NULL);
    assert_int_equal(larder_delete(larder, "a", 1), LARDER_OK);
    test_server_destroy(place);
    struct larder_problem problem;
    assert_int_equal(larder_close(larder, &problem), LARDER_ERROR);
    assert_non_null(strstr(problem.text, "cannot open the folder"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_type_and_size_goes_from_redis_to_larder_and_back),
        cmocka_unit_test(the_snapshot_of_the_first_release_loads),
        cmocka_unit_test(a_snapshot_of_valkey_loads),
        cmocka_unit_test(a_file_with_a_stream_stops_the_start_and_is_left_alone),
        cmocka_unit_test(a_kill_at_any_moment_of_a_save_leaves_a_whole_snapshot),
        cmocka_unit_test(a_full_disk_keeps_the_last_snapshot_and_stops_writes),
        cmocka_unit_test(a_failed_last_save_does_not_exit_as_if_it_had_worked),
        cmocka_unit_test(a_stop_during_the_load_never_saves_a_part),
        cmocka_unit_test(no_transaction_or_move_is_half_in_a_snapshot),
        cmocka_unit_test(the_last_snapshot_has_every_acknowledged_write),
        cmocka_unit_test(without_a_rule_only_a_command_saves),
        cmocka_unit_test(a_signal_does_not_cancel_shutdown_save),
        cmocka_unit_test(a_rule_saves_and_flushall_empties_the_file),
        cmocka_unit_test(a_host_that_ignores_its_children_gets_its_snapshot),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

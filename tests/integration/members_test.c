/* Hashes and sets in a real server, at sizes and in races that the differential test leaves out. */
#include "tests/support/wire.h"

/* Sends `start`, and then `word` with each number from `first` on. */
static struct resp call_with_numbers(struct wire *wire, const char *start, const char *word,
                                     size_t first, size_t count)
{
    struct tape line = {0};
    tape_printf(&line, "%s", start);
    for (size_t i = first; i < first + count; i++)
        tape_printf(&line, " %s%zu", word, i);
    struct resp reply = wire_call(wire, "%s", line.data);
    tape_free(&line);
    return reply;
}

static void an_absurd_number_of_picks_is_refused(void **state)
{
    const char *refusal = "-ERR the reply would be larger than client-output-buffer-limit";
    expect(*state, "SADD set a", ":1");
    expect(*state, "HSET hash a b", ":1");
    expect(*state, "SRANDMEMBER set -1000000000", refusal);
    expect(*state, "SRANDMEMBER set -9223372036854775807", refusal);
    expect(*state, "HRANDFIELD hash -4611686018427387903 WITHVALUES", refusal);
    expect(*state, "SRANDMEMBER missing -1000000000", "[]");
    expect(*state, "SRANDMEMBER set 9223372036854775807", "[a]");
}

static void a_pop_whose_reply_does_not_fit_takes_nothing(void **state)
{
    (void)state;
    struct test_server *server = start_larder("--client-output-buffer-limit", "normal 64kb 0 0");
    struct wire *wire = wire_open(server);
    call_with_numbers(wire, "SADD set", "member-", 0, 10000);
    expect(wire, "SPOP set 9000", "-ERR the reply would be larger ...");
    expect(wire, "SPOP set 10000", "-ERR the reply would be larger ...");
    expect(wire, "SRANDMEMBER set -9000", "-ERR the reply would be larger ...");
    expect(wire, "SINTER set set", "-ERR the reply would be larger ...");
    expect(wire, "SCARD set", ":10000");
    wire_close(wire);
    stop_server(server);
}

static void one_large_set_less_many_small_ones(void **state)
{
    call_with_numbers(*state, "SADD large", "", 0, 1000);
    for (size_t i = 0; i < 199; i++)
        call_with_numbers(*state, formatted("SADD small%zu", i), "", 5 * i + 3, 5);
    assert_int_equal(call_with_numbers(*state, "SDIFF large", "small", 0, 300).count, 5);
    assert_int_equal(call_with_numbers(*state, "SDIFF large", "missing", 0, 50).count, 1000);
    assert_int_equal(call_with_numbers(*state, "SDIFFSTORE large large", "small", 0, 300).integer,
                     5);
    expect(*state, "SMEMBERS large", "[0 1 2 998 999]");
}

static void a_pipeline_into_a_large_body_of_any_type_is_answered(void **state)
{
    struct tape requests = {0};
    call_with_numbers(*state, "HSET hash", "", 0, 8000);
    expect(*state, "SETRANGE string 100000 x", ":100001");
    for (int i = 0; i < 200; i++)
        resp_add_command(&requests, formatted("HGET %s %d", i < 100 ? "hash" : "string", 2 * i));
    wire_send_bytes(*state, tape_bytes(&requests));
    for (int i = 0; i < 200; i++)
        expect_next(*state, i < 100 ? formatted("%d", 2 * i + 1) : "-WRONGTYPE ...");
    tape_free(&requests);
}

/* Around the packing limit, so that both forms and the change between them are met. */
enum { SHUTTLED = 200, SHUTTLERS = 6 };

static void shuttle(struct wire *wire, unsigned index, void *context)
{
    uint64_t random = test_seed() + index;
    (void)context;
    for (size_t i = 0; i < test_scaled(500); i++) {
        wire_call(wire, "SMOVE %s %d", index % 2 ? "left right" : "right left",
                  (int)test_below(&random, SHUTTLED));
        require(wire_number(wire, "SINTERCARD 2 left right") == 0);
        require(wire_number(wire, "SUNIONSTORE both left right") == SHUTTLED);
        require(wire_number(wire, "HINCRBY counts %zu 1", i % SHUTTLED) > 0);
    }
}

static void racing_moves_and_increments_lose_nothing(void **state)
{
    struct wire *wire = *state;
    size_t rounds = (test_scaled(500) + SHUTTLED - 1) / SHUTTLED;
    call_with_numbers(wire, "SADD left", "", 0, SHUTTLED);
    run_wires(wire->server, SHUTTLERS, shuttle, NULL);
    assert_int_equal(wire_number(wire, "HGET counts 0"), SHUTTLERS * rounds);
}

static int64_t memory_of_many(struct wire *wire, const char *command, const char *members)
{
    enum { KEYS = 5000 };
    struct tape requests = {0};
    expect(wire, "FLUSHALL SYNC", "+OK");
    for (int i = 0; i < KEYS; i++)
        resp_add_command(&requests, formatted("%s key:%012d %s", command, i, members));
    int64_t before = info_number(wire, "used_memory");
    wire_send_bytes(wire, tape_bytes(&requests));
    for (int i = 0; i < KEYS; i++)
        expect_next(wire, ":3");
    tape_free(&requests);
    return info_number(wire, "used_memory") - before;
}

static void small_collections_take_less_memory_than_in_redis(void **state)
{
    const char *const cases[][2] = {
        {"HSET", "name ada city london year 1815"},
        {"HSET", "1 2 3 4 5 6"},
        {"SADD", "red green blue"},
        {"SADD", "10000 20000 30000"},
    };
    struct test_server *redis = start_redis(NULL);
    struct wire *oracle = wire_open(redis);
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        int64_t limit = memory_of_many(oracle, cases[i][0], cases[i][1]);
        int64_t used = memory_of_many(*state, cases[i][0], cases[i][1]);
        assert_in_range(used, 1, limit);
    }
    wire_close(oracle);
    stop_server(redis);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        wire_test(an_absurd_number_of_picks_is_refused),
        cmocka_unit_test(a_pop_whose_reply_does_not_fit_takes_nothing),
        wire_test(one_large_set_less_many_small_ones),
        wire_test(a_pipeline_into_a_large_body_of_any_type_is_answered),
        wire_test(racing_moves_and_increments_lose_nothing),
        wire_test(small_collections_take_less_memory_than_in_redis),
    };
    return cmocka_run_group_tests(tests, larder_group_setup, larder_group_teardown);
}

/* The memory limit and active expiry, as clients see them. */
#include "tests/support/wire.h"

#define OOM "OOM command not allowed when used memory > 'maxmemory'."

enum { VALUE_BYTES = 500, ROOM = 1024 * 1024, BATCH = 100 };
/* Each of the 8 workers may have this much that the others do not see yet. */
enum { UNREPORTED = 10 * 16 * 1024 };

static int setup(void **state)
{
    wire_setup(state);
    expect(*state, "CONFIG SET maxmemory 0 maxmemory-policy noeviction", "+OK");
    expect(*state, "CONFIG RESETSTAT", "+OK");
    return 0;
}

static void fill(struct wire *wire, const char *prefix, int count, const char *options)
{
    for (int first = 0; first < count; first += BATCH) {
        for (int i = first; i < first + BATCH; i++)
            wire_send(wire, "SET %s%d %0*d %s", prefix, i, VALUE_BYTES, i, options);
        for (int i = 0; i < BATCH; i++)
            expect_next(wire, "+OK");
    }
}

static int64_t set_limit(struct wire *wire, const char *policy, int64_t beyond_used)
{
    int64_t limit = info_number(wire, "used_memory") + beyond_used;
    expect(wire, formatted("CONFIG SET maxmemory-policy %s maxmemory %ld", policy, limit), "+OK");
    return limit;
}

static void at_the_limit_writes_are_refused_but_reads_and_deletes_work(void **state)
{
    struct wire *wire = *state;
    expect(wire, "MSET a 1 b 2", "+OK");
    expect(wire, "CONFIG SET maxmemory 1", "+OK");
    expect(wire, "SET a 2", "-" OOM);
    expect(wire, "LPUSH list a", "-" OOM);
    expect(wire, "GET a", "1");
    expect(wire, "EXPIRE a 100", ":1");
    expect(wire, "DEL b", ":1");
    expect(wire, "CONFIG SET maxmemory 0", "+OK");
    expect(wire, "SET a 2", "+OK");
}

static void at_the_limit_nothing_can_be_queued(void **state)
{
    struct wire *wire = *state;
    expect(wire, "CONFIG SET maxmemory 1", "+OK");
    expect(wire, "MULTI", "+OK");
    expect(wire, "GET a", "-" OOM);
    expect(wire, "EXEC", "-EXECABORT Transaction discarded because of previous errors.");
    expect(wire, "MULTI", "+OK");
    expect(wire, "DISCARD", "+OK");
}

static void exec_is_refused_only_if_it_may_add_memory(void **state)
{
    struct wire *writer = *state;
    struct wire *deleter = wire_open(writer->server);
    struct wire *admin = wire_open(writer->server);
    expect(writer, "MULTI", "+OK");
    expect(writer, "SET a 1", "+QUEUED");
    expect(deleter, "MULTI", "+OK");
    expect(deleter, "DEL a", "+QUEUED");
    expect(admin, "CONFIG SET maxmemory 1", "+OK");
    expect(writer, "EXEC", "-EXECABORT Transaction discarded because of: " OOM);
    expect(deleter, "EXEC", "[:0]");
    wire_close(deleter);
    wire_close(admin);
}

static void every_policy_holds_the_limit_and_counts_what_it_evicts(void **state)
{
    static const char *const policies[] = {"allkeys-lru",  "allkeys-lfu",  "allkeys-random",
                                           "volatile-lru", "volatile-lfu", "volatile-random",
                                           "volatile-ttl"};
    struct wire *wire = *state;
    for (size_t i = 0; i < COUNT_OF(policies); i++) {
        expect(wire, "FLUSHALL", "+OK");
        expect(wire, "CONFIG RESETSTAT", "+OK");
        int64_t limit = set_limit(wire, policies[i], ROOM / 2);
        fill(wire, "permanent", BATCH, "");
        fill(wire, "volatile", 2000, "EX 1000");
        assert_in_range(info_number(wire, "used_memory"), limit - UNREPORTED, limit + UNREPORTED);
        expect(wire, "CONFIG SET maxmemory 0", "+OK");
        wait_until(wire_number(wire, "DBSIZE") + info_number(wire, "evicted_keys") == 2000 + BATCH);
        if (*policies[i] == 'v')
            assert_int_equal(wire_call(wire, "KEYS permanent*").count, BATCH);
    }
}

static void a_volatile_policy_refuses_once_no_key_expires(void **state)
{
    struct wire *wire = *state;
    expect(wire, "SET permanent 1", "+OK");
    expect(wire, "SET volatile 1 EX 1000", "+OK");
    expect(wire, "CONFIG SET maxmemory-policy volatile-lru maxmemory 1", "+OK");
    expect(wire, "SET another 1", "-" OOM);
    expect(wire, "KEYS *", "[permanent]");
}

static void a_lowered_limit_is_reached_without_writes_in_any_database(void **state)
{
    struct wire *wire = *state;
    expect(wire, "SELECT 9", "+OK");
    fill(wire, "key", 6000, "");
    expect(wire, "SELECT 0", "+OK");
    set_limit(wire, "allkeys-lru", -2L * ROOM);
    expect(wire, "SELECT 9", "+OK");
    wait_until(wire_number(wire, "DBSIZE") < 3500);
    assert_true(wire_number(wire, "DBSIZE") > 1500);
}

static void flushed_keys_cause_no_eviction(void **state)
{
    struct wire *wire = *state;
    fill(wire, "kept", BATCH, "");
    expect(wire, "SELECT 1", "+OK");
    fill(wire, "flushed", 6000, "");
    set_limit(wire, "allkeys-random", UNREPORTED);
    wire_send_bytes(wire, bytes_of("FLUSHDB ASYNC\r\nSETRANGE a 1000000 x\r\nSET b 1\r\n"));
    expect_next(wire, "+OK");
    expect_next(wire, ":1000001");
    expect_next(wire, "+OK");
    assert_int_equal(info_number(wire, "evicted_keys"), 0);
}

static void eviction_breaks_a_watch(void **state)
{
    struct wire *wire = *state;
    expect(wire, "SET a 1", "+OK");
    expect(wire, "WATCH a", "+OK");
    expect(wire, "CONFIG SET maxmemory-policy allkeys-lru maxmemory 1", "+OK");
    wait_until(info_number(wire, "evicted_keys") == 1);
    expect(wire, "CONFIG SET maxmemory 0", "+OK");
    expect(wire, "MULTI", "+OK");
    expect(wire, "EXEC", "(nil array)");
}

static void expired_keys_go_without_being_read(void **state)
{
    struct wire *wire = *state;
    fill(wire, "permanent", 1000, "");
    fill(wire, "brief", 1000, "PX 20");
    wait_until(info_number(wire, "expired_keys") == 1000);
    expect(wire, "DBSIZE", ":1000");
}

/* The transaction keeps the sweep away from the expired keys. */
static void randomkey_finds_the_one_live_key_among_expired_ones(void **state)
{
    struct wire *wire = *state;
    enum { EXPIRED = 1000 };
    expect(wire, "MULTI", "+OK");
    for (int i = 0; i < EXPIRED; i++)
        expect(wire, formatted("SET gone:%d 1 PXAT 1", i), "+QUEUED");
    expect(wire, "RANDOMKEY", "+QUEUED");
    expect(wire, "SET live 1", "+QUEUED");
    expect(wire, "RANDOMKEY", "+QUEUED");
    struct resp replies = wire_call(wire, "EXEC");
    assert_true(resp_item(replies, EXPIRED).is_null);
    assert_true(bytes_is(resp_item(replies, EXPIRED + 2).text, "live"));
}

static void object_tells_frequency_or_idle_time_by_the_policy(void **state)
{
    struct wire *wire = *state;
    expect(wire, "SET a 1", "+OK");
    expect(wire, "OBJECT FREQ a", "-ERR An LFU maxmemory policy is not selected, ...");
    expect(wire, "OBJECT FREQ missing", "(nil)");
    expect(wire, "CONFIG SET maxmemory-policy allkeys-lfu lfu-decay-time 0", "+OK");
    expect(wire, "OBJECT IDLETIME a", "-ERR An LFU maxmemory policy is selected, ...");
    expect(wire, "OBJECT FREQ a", ":5");
    expect(wire, "GET a", "1");
    expect(wire, "OBJECT FREQ a", ":6");
}

#define memory_test(test) cmocka_unit_test_setup_teardown(test, setup, wire_teardown)

int main(void)
{
    const struct CMUnitTest tests[] = {
        memory_test(at_the_limit_writes_are_refused_but_reads_and_deletes_work),
        memory_test(at_the_limit_nothing_can_be_queued),
        memory_test(exec_is_refused_only_if_it_may_add_memory),
        memory_test(every_policy_holds_the_limit_and_counts_what_it_evicts),
        memory_test(a_volatile_policy_refuses_once_no_key_expires),
        memory_test(a_lowered_limit_is_reached_without_writes_in_any_database),
        memory_test(flushed_keys_cause_no_eviction),
        memory_test(eviction_breaks_a_watch),
        memory_test(expired_keys_go_without_being_read),
        memory_test(randomkey_finds_the_one_live_key_among_expired_ones),
        memory_test(object_tells_frequency_or_idle_time_by_the_policy),
    };
    return cmocka_run_group_tests(tests, larder_group_setup, larder_group_teardown);
}

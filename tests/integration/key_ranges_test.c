/* KRANGE, KCOUNT, KDEL and their index, on the real server. */
#include "tests/support/wire.h"

#include <signal.h>
#include <sys/stat.h>
#include <unistd.h>

enum { MANY = 30000, ONE_CALL_KEYS = 10000 };

#define REFUSED "-ERR the key index is off: turn it on with CONFIG SET key-index auto"

/* The keys are the prefix and five digits. */
static void fill(struct wire *wire, const char *prefix, unsigned count)
{
    struct tape request = {0};
    tape_printf(&request, "*%u\r\n$4\r\nMSET\r\n", 2 * count + 1);
    for (unsigned i = 0; i < count; i++) {
        resp_add_bulk(&request, bytes_of(formatted("%s%05u", prefix, i)));
        resp_add_bulk(&request, bytes_of("v"));
    }
    wire_send_bytes(wire, (struct bytes){request.data, request.length});
    expect_next(wire, "+OK");
    tape_free(&request);
}

static void drop_index(struct wire *wire)
{
    expect(wire, "CONFIG SET key-index no", "+OK");
    expect(wire, "CONFIG SET key-index auto", "+OK");
}

static bool index_is(struct wire *wire, const char *state)
{
    return strcmp(info_text(wire, "key_index"), state) == 0;
}

/* Leaves the reply of EXEC to be read. */
#define transact(wire, ...) send_transaction(wire, ARGUMENTS(__VA_ARGS__))
static void send_transaction(struct wire *wire, const char *const commands[])
{
    expect(wire, "MULTI", "+OK");
    for (; *commands; commands++)
        expect(wire, *commands, "+QUEUED");
    wire_send(wire, "EXEC");
}

static void bounds_and_options_select_keys_in_order(void **state)
{
    struct wire *wire = *state;
    expect(wire, "MSET c 3 a 1 b 2 ab 4 '' 5", "+OK");
    expect(wire, "KRANGE - +", "['' a ab b c]");
    expect(wire, "KRANGE [a [b", "[a ab b]");
    expect(wire, "KRANGE (a (b", "[ab]");
    expect(wire, "KRANGE ( (ab REV", "[a]");
    expect(wire, "KRANGE [a + limit 2 rev", "[c b]");
    expect(wire, "KRANGE - + LIMIT 0", "[]");
    expect(wire, "KRANGE [b [a", "[]");
    expect(wire, "KRANGE + -", "[]");
    expect(wire, "KRANGE prefix a REV", "[ab a]");
    expect(wire, "KCOUNT PREFIX ''", ":5");
    expect(wire, "KCOUNT (a [c", ":3");
    expect(wire, "KDEL PREFIX a", ":2");
    expect(wire, "KDEL (b +", ":1");
    expect(wire, "KDEL PREFIX z", ":0");
    expect(wire, "KRANGE - +", "['' b]");
}

static void a_prefix_may_hold_any_bytes(void **state)
{
    struct wire *wire = *state;
    expect(wire, "MSET 'a\\xff' 1 'a\\xff\\xff' 1 b 1 '\\xff\\x00' 1 'a*' 1 '\\x7f' 1 '\\x80' 1",
           "+OK");
    expect(wire, "KRANGE PREFIX 'a\\xff' REV", "['a\\xff\\xff' 'a\\xff']");
    expect(wire, "KRANGE PREFIX '\\xff'", "['\\xff\\x00']");
    expect(wire, "KCOUNT PREFIX '\\x7f'", ":1");
    expect(wire, "KRANGE PREFIX a*", "['a*']");
}

static void long_keys_are_listed_whole(void **state)
{
    static char name[20000];
    struct wire *wire = *state;
    memset(name, 'k', sizeof name);
    for (size_t i = 1; i <= 20; i++) {
        wire_send_arguments(wire, 3, (struct bytes[]){LITERAL("SET"), {name, i * 1000}, {"", 0}});
        expect_next(wire, "+OK");
    }
    struct resp list = wire_call(wire, "KRANGE PREFIX kk");
    assert_int_equal(list.count, 20);
    for (size_t i = 1; i <= 20; i++)
        assert_true(bytes_equal(resp_take(&list.items).text, (struct bytes){name, i * 1000}));
    expect(wire, "KDEL PREFIX k", ":20");
}

static void withvalues_gives_strings_and_nulls(void **state)
{
    struct wire *wire = *state;
    expect(wire, "SET a 1", "+OK");
    expect(wire, "RPUSH b x", ":1");
    expect(wire, "SADD c x", ":1");
    expect(wire, "SETRANGE d 20000 x", ":20001");
    expect(wire, "KRANGE - [c WITHVALUES", "[a 1 b (nil) c (nil)]");
    assert_int_equal(resp_item(wire_call(wire, "KRANGE PREFIX d WITHVALUES"), 1).text.length,
                     20001);
    wire_call(wire, "HELLO 3");
    expect(wire, "KRANGE - + WITHVALUES LIMIT 2", "[[a 1] [b (null)]]");
}

static void bad_arguments_get_errors_and_start_no_build(void **state)
{
    struct wire *wire = *state;
    drop_index(wire);
    expect(wire, "SET a 1", "+OK");
    expect(wire, "KRANGE a b", "-ERR min and max must each be...");
    expect(wire, "KDEL - b", "-ERR min and max must each be...");
    expect(wire, "KCOUNT PREFIX", "-ERR wrong number of arguments...");
    expect(wire, "KDEL - + LIMIT 1", "-ERR wrong number of arguments...");
    expect(wire, "KRANGE - + LIMIT", "-ERR syntax error");
    expect(wire, "KRANGE - + WITHSCORES", "-ERR syntax error");
    expect(wire, "KRANGE - + LIMIT -1", "-ERR LIMIT must be an integer, 0 or more");
    expect(wire, "KRANGE - + LIMIT x", "-ERR LIMIT must be an integer, 0 or more");
    expect(wire, "KDEL PREFIX ''", "-ERR KDEL refuses an empty prefix...");
    expect(wire, "KEYS a*", "[a]");
    assert_true(index_is(wire, "off"));
}

static void long_ranges_are_whole_across_slices(void **state)
{
    struct wire *wire = *state;
    fill(wire, "k", 5000);
    for (unsigned reverse = 0; reverse < 2; reverse++) {
        struct resp list = wire_call(wire, "KRANGE PREFIX k LIMIT 4500 %s", reverse ? "REV" : "");
        assert_int_equal(list.count, 4500);
        for (unsigned i = 0; i < 4500; i++)
            assert_true(
                bytes_is(resp_take(&list.items).text, formatted("k%05u", reverse ? 4999 - i : i)));
    }
    expect(wire, "KCOUNT (k00000 +", ":4999");
    expect(wire, "KDEL - (k04999", ":4999");
    expect(wire, "DBSIZE", ":1");
}

static void a_reply_over_the_output_limit_is_an_error(void **state)
{
    struct test_server *server =
        start_larder("--threads", "1", "--client-output-buffer-limit", "normal 30000 0 0");
    struct wire *wire = wire_open(server);
    (void)state;
    fill(wire, "k", 5000);
    expect(wire, "KRANGE - +", "-ERR the reply would be larger...");
    expect(wire, "KEYS k*", "-ERR the reply would be larger...");
    expect(wire, "CONFIG SET client-output-buffer-limit 'normal 1mb 0 0'", "+OK");
    assert_int_equal(wire_call(wire, "KEYS k00*").count, 1000);
    expect(wire, "CONFIG SET client-output-buffer-limit 'normal 5000 0 0'", "+OK");
    expect(wire, "KEYS k00*", "-ERR the reply would be larger...");
    wire_close(wire);
    stop_server(server);
}

static void the_index_follows_every_command_that_adds_or_removes_a_key(void **state)
{
    static const char *const steps[][2] = {
        {"SET a 1", "[a]"},        {"INCR b", "[a b]"},      {"GETDEL a", "[b]"},
        {"RENAME b c", "[c]"},     {"COPY c d", "[c d]"},    {"RENAME c d", "[d]"},
        {"MOVE d 1", "[]"},        {"LPUSH l x", "[l]"},     {"LMOVE l m LEFT LEFT", "[m]"},
        {"RPOP m", "[]"},          {"SADD s x", "[s]"},      {"SUNIONSTORE t s", "[s t]"},
        {"SPOP s", "[t]"},         {"SREM t x", "[]"},       {"HSET h f v", "[h]"},
        {"HDEL h f", "[]"},        {"ZADD z 1 x", "[z]"},    {"ZPOPMIN z", "[]"},
        {"APPEND e x", "[e]"},     {"SWAPDB 0 1", "[d]"},    {"FLUSHDB", "[]"},
        {"MSET f 1 g 1", "[f g]"}, {"EXPIRE f -1", "[g]"},   {"DEL g", "[]"},
        {"SWAPDB 0 1", "[e]"},     {"FLUSHALL ASYNC", "[]"}, {"SETNX n 1", "[n]"},
    };
    expect(*state, "KCOUNT - +", ":0");
    for (size_t i = 0; i < COUNT_OF(steps); i++) {
        assert_int_not_equal(wire_call(*state, "%s", steps[i][0]).type, '-');
        expect(*state, "KRANGE - +", steps[i][1]);
    }
}

static void an_expired_key_is_neither_listed_nor_counted(void **state)
{
    struct wire *wire = *state;
    expect(wire, "KCOUNT - +", ":0");
    expect(wire, "SET b 1 EX 1000", "+OK");
    expect(wire, "SET a 1 PX 1", "+OK");
    wait_until(wire_number(wire, "EXISTS a") == 0);
    expect(wire, "KRANGE - + LIMIT 1", "[b]");
    expect(wire, "KCOUNT - +", ":1");
    expect(wire, "KDEL - +", ":1");
}

static void kdel_trips_only_the_watches_of_its_keys(void **state)
{
    struct wire *wire = *state;
    struct wire *other = wire_open(wire->server);
    expect(wire, "MSET a:1 1 b:1 1 c:1 1", "+OK");
    expect(wire, "WATCH a:1 b:2", "+OK");
    expect(other, "KDEL PREFIX b:", ":1");
    transact(wire, "PING");
    expect_next(wire, "[+PONG]");
    expect(wire, "WATCH a:1", "+OK");
    expect(other, "KDEL PREFIX a:", ":1");
    transact(wire, "PING");
    expect_next(wire, "(nil array)");
    wire_close(other);
}

static void the_setting_switches_the_index(void **state)
{
    struct wire *wire = *state;
    fill(wire, "k", 3000);
    expect(wire, "CONFIG SET key-index no", "+OK");
    expect(wire, "KDEL - +", REFUSED);
    assert_true(index_is(wire, "off"));
    expect(wire, "CONFIG SET key-index yes", "+OK");
    wait_until(index_is(wire, "ready"));
    expect(wire, "CONFIG SET key-index auto", "+OK");
    assert_true(index_is(wire, "ready"));
    transact(wire, "KCOUNT - +", "CONFIG SET key-index no", "DEL k00000", "KCOUNT - +",
             "CONFIG SET key-index auto", "KCOUNT - +");
    expect_next(wire, "[:3000 +OK :1 " REFUSED " +OK :2999]");
    fill(wire, "k", MANY);
    transact(wire, "CONFIG SET key-index no", "CONFIG SET key-index auto", "KCOUNT - +");
    expect_next(
        wire,
        "[+OK +OK -ERR the key index is still being built: turn it on before the transaction]");
    assert_int_equal(wire_number(wire, "KCOUNT - +"), MANY);
}

static void an_exec_that_waited_for_the_index_serves_waiters(void **state)
{
    struct wire *wire = *state;
    struct wire *waiter = wire_open(wire->server);
    drop_index(wire);
    fill(wire, "k", 5000);
    wire_send(waiter, "BLPOP jobs 0");
    wait_until(info_number(wire, "blocked_clients") == 1);
    transact(wire, "RPUSH jobs x", "KRANGE - + LIMIT 2 WITHVALUES", "KDEL PREFIX k");
    expect_next(wire, "[:1 [jobs (nil) k00000 v] :5000]");
    expect_next(waiter, "[jobs x]");
    wire_close(waiter);
}

static void a_build_outlives_its_client_and_takes_under_45_bytes_a_key(void **state)
{
    struct wire *wire = *state;
    struct wire *leaver = wire_open(wire->server);
    drop_index(wire);
    fill(wire, "key:0000000", MANY);
    wait_until(info_number(wire, "lazyfree_pending_objects") == 0);
    int64_t before = info_number(wire, "used_memory");
    int64_t id = wire_number(leaver, "CLIENT ID");
    wire_send(leaver, "KCOUNT - +");
    wait_until(!index_is(wire, "off"));
    expect(wire, formatted("CLIENT KILL ID %d", (int)id), ":1");
    wait_until(index_is(wire, "ready"));
    assert_in_range(info_number(wire, "used_memory") - before, MANY, 45 * MANY);
    assert_int_equal(wire_number(wire, "KCOUNT - +"), MANY);
    wire_close(leaver);
}

/* There is always one key under "a:" or "z:", and the padding puts them slices apart. */
static void move_or_count(struct wire *wire, unsigned index, void *context)
{
    (void)context;
    for (size_t i = test_scaled(60); i > 0; i--) {
        if (index % 2)
            transact(wire, "KCOUNT - +");
        else
            transact(wire, "KDEL PREFIX a:", "KDEL PREFIX z:",
                     formatted("SET %c:%u 1", i % 2 ? 'a' : 'z', index));
        struct resp replies = wire_receive(wire);
        int64_t first = resp_item(replies, 0).integer;
        require(index % 2 ? first == 1501 : first + resp_item(replies, 1).integer == 1);
    }
}

static void in_multi_the_commands_are_atomic(void **state)
{
    struct wire *wire = *state;
    drop_index(wire);
    fill(wire, "m", 1500);
    expect(wire, "SET a:0 1", "+OK");
    run_wires(wire->server, 4, move_or_count, NULL);
}

static void keys_and_scan_use_the_prefix_of_a_pattern(void **state)
{
    struct wire *wire = *state;
    fill(wire, "other", 500);
    expect(wire, "MSET u:3 1 u:1 1 u:2:x 1 u*1 1 'u\\\\' 1 v 1", "+OK");
    expect(wire, "SADD u:4 x", ":1");
    expect(wire, "KCOUNT PREFIX u", ":6");
    expect(wire, "KEYS u:*", "[u:1 u:2:x u:3 u:4]");
    expect(wire, "KEYS u:?", "[u:1 u:3 u:4]");
    expect(wire, "KEYS u:[13]", "[u:1 u:3]");
    expect(wire, "KEYS 'u\\\\**'", "['u*1']");
    expect(wire, "KCOUNT PREFIX 'u\\\\'", ":1");
    assert_int_equal(wire_call(wire, "KEYS 'u\\\\'").count, 1);
    expect(wire, "KEYS *:x", "[u:2:x]");
    expect(wire, "SCAN 0 MATCH u:* COUNT 1", "[0 [u:1 u:2:x u:3 u:4]]");
    expect(wire, "SCAN 0 MATCH u:* TYPE set", "[0 [u:4]]");
}

static void scan_answers_in_one_call_up_to_its_limit(void **state)
{
    struct wire *wire = *state;
    expect(wire, "KCOUNT - +", ":0");
    fill(wire, "k", ONE_CALL_KEYS);
    struct resp reply = wire_call(wire, "SCAN 0 MATCH k*");
    assert_true(bytes_is(resp_item(reply, 0).text, "0"));
    assert_int_equal(resp_item(reply, 1).count, ONE_CALL_KEYS);
    fill(wire, "kk", ONE_CALL_KEYS);
    assert_int_equal(wire_call(wire, "KEYS k*").count, 2 * ONE_CALL_KEYS);
    expect(wire, "KDEL (kk00000 +", ":9999");
    reply = wire_call(wire, "SCAN 0 MATCH k*");
    assert_false(bytes_is(resp_item(reply, 0).text, "0"));
    assert_in_range(resp_item(reply, 1).count, 1, 1000);
}

/* With one worker. The push wakes the other client in the turn that starts the long command, so
 * its next request runs before that command ends if and only if the worker is given back. */
static void interrupt(struct wire *wire, const char *long_command, const char *interruption)
{
    struct wire *other = wire_open(wire->server);
    wire_send_bytes(other, bytes_of(formatted("BLPOP go 0\r\n%s\r\n", interruption)));
    wait_until(info_number(wire, "blocked_clients") == 1);
    wire_send_bytes(wire, bytes_of(formatted("RPUSH go x\r\n%s\r\n", long_command)));
    expect_next(wire, ":1");
    expect_next(other, "[go x]");
    expect_next(other, "+OK");
    wire_close(other);
}

static void other_clients_are_served_between_slices(void **state)
{
    struct test_server *server = start_larder("--threads", "1", "--key-index", "yes");
    struct wire *wire = wire_open(server);
    (void)state;
    fill(wire, "k", MANY);
    interrupt(wire, "KCOUNT PREFIX k", "SET kz 1");
    assert_int_equal(wire_receive(wire).integer, MANY + 1);
    interrupt(wire, "KDEL PREFIX k", "SWAPDB 0 1");
    int64_t deleted = wire_receive(wire).integer;
    assert_in_range(deleted, 0, MANY / 2);
    expect(wire, "SWAPDB 0 1", "+OK");
    assert_int_equal(wire_number(wire, "KCOUNT - +"), MANY + 1 - deleted);
    interrupt(wire, "KDEL PREFIX k", "CONFIG SET key-index no");
    expect_next(wire, REFUSED "...");
    wire_close(wire);
    stop_server(server);
}

static void a_killed_client_deletes_no_more(void **state)
{
    struct test_server *server = start_larder("--threads", "1", "--key-index", "yes");
    struct wire *victim = wire_open(server), *killer = wire_open(server);
    (void)state;
    fill(victim, "k", MANY);
    wire_send_bytes(
        killer, LITERAL("BLPOP go 0\r\nMULTI\r\nCLIENT KILL TYPE normal\r\nDBSIZE\r\nEXEC\r\n"));
    wait_until(info_number(victim, "blocked_clients") == 1);
    wire_send_bytes(victim, LITERAL("RPUSH go x\r\nKDEL - +\r\n"));
    expect_next(killer, "[go x]");
    expect_next(killer, "+OK");
    expect_next(killer, "+QUEUED");
    expect_next(killer, "+QUEUED");
    int64_t left = resp_item(wire_receive(killer), 1).integer;
    wire_receive_rest(victim);
    assert_in_range(left, MANY / 2, MANY);
    assert_int_equal(wire_number(killer, "DBSIZE"), left);
    wire_close(victim);
    wire_close(killer);
    stop_server(server);
}

static void a_suspended_command_writes_nothing_once_writes_are_stopped(void **state)
{
    struct test_server *server = start_larder("--threads", "1", "--save", "3600", "1",
                                              "--stop-writes-on-bgsave-error", "no");
    struct wire *wire = wire_open(server);
    const char *stop_writes = "CONFIG SET stop-writes-on-bgsave-error yes";
    (void)state;
    fill(wire, "k", MANY);
    assert_int_equal(mkdir(test_server_path(server, "dump.rdb"), 0700), 0);
    expect(wire, "BGSAVE", "+Background saving started");
    wait_until(strcmp(info_text(wire, "rdb_last_bgsave_status"), "err") == 0);
    interrupt(wire, "MULTI\r\nKDEL - +\r\nEXEC", stop_writes);
    expect_next(wire, "+OK");
    wire_receive(wire); /* queued, or refused if the turn ended before it */
    expect_next(wire, "-EXECABORT ...");
    assert_int_equal(wire_number(wire, "KCOUNT - +"), MANY);
    expect(wire, "CONFIG SET stop-writes-on-bgsave-error no", "+OK");
    interrupt(wire, "KDEL - +", stop_writes);
    expect_next(wire, "-MISCONF ...");
    assert_in_range(wire_number(wire, "DBSIZE"), MANY / 2, MANY);
    assert_int_equal(rmdir(test_server_path(server, "dump.rdb")), 0);
    wire_close(wire);
    stop_server(server);
}

static void the_index_follows_a_loaded_snapshot_and_eviction(void **state)
{
    struct test_server *server = start_larder(NULL);
    struct wire *wire = wire_open(server);
    (void)state;
    fill(wire, "k", MANY);
    expect(wire, "SAVE", "+OK");
    wire_close(wire);
    assert_int_equal(test_server_await_exit(server, SIGTERM), 0);
    test_server_spawn(server,
                      ARGUMENTS("--key-index", "yes", "--maxmemory-policy", "allkeys-random"));
    test_server_await_ready(server);
    wire = wire_open(server);
    assert_true(index_is(wire, "ready"));
    assert_int_equal(wire_number(wire, "KCOUNT PREFIX k"), MANY);
    expect(wire,
           formatted("CONFIG SET maxmemory %d", (int)info_number(wire, "used_memory") - 100000),
           "+OK");
    wait_until(info_number(wire, "evicted_keys") > 0);
    expect(wire, "CONFIG SET maxmemory 0", "+OK");
    transact(wire, "DBSIZE", "KCOUNT - +");
    struct resp counts = wire_receive(wire);
    assert_in_range(resp_item(counts, 0).integer, 0, MANY - 1);
    assert_int_equal(resp_item(counts, 0).integer, resp_item(counts, 1).integer);
    wire_close(wire);
    stop_server(server);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        wire_test(bounds_and_options_select_keys_in_order),
        wire_test(a_prefix_may_hold_any_bytes),
        wire_test(long_keys_are_listed_whole),
        wire_test(withvalues_gives_strings_and_nulls),
        wire_test(bad_arguments_get_errors_and_start_no_build),
        wire_test(long_ranges_are_whole_across_slices),
        cmocka_unit_test(a_reply_over_the_output_limit_is_an_error),
        wire_test(the_index_follows_every_command_that_adds_or_removes_a_key),
        wire_test(an_expired_key_is_neither_listed_nor_counted),
        wire_test(kdel_trips_only_the_watches_of_its_keys),
        wire_test(the_setting_switches_the_index),
        wire_test(an_exec_that_waited_for_the_index_serves_waiters),
        wire_test(a_build_outlives_its_client_and_takes_under_45_bytes_a_key),
        wire_test(in_multi_the_commands_are_atomic),
        wire_test(keys_and_scan_use_the_prefix_of_a_pattern),
        wire_test(scan_answers_in_one_call_up_to_its_limit),
        cmocka_unit_test(other_clients_are_served_between_slices),
        cmocka_unit_test(a_killed_client_deletes_no_more),
        cmocka_unit_test(a_suspended_command_writes_nothing_once_writes_are_stopped),
        cmocka_unit_test(the_index_follows_a_loaded_snapshot_and_eviction),
    };
    return cmocka_run_group_tests(tests, larder_group_setup, larder_group_teardown);
}

/* Lists, and above all the ways in which blocking pops go wrong. Waiters are hiredis clients,
 * except where the test is about bytes that hiredis does not tell apart. */
#include "tests/support/hiredis_client.h"
#include "tests/support/wire.h"

#include <stdlib.h>
#include <sys/socket.h>

static void await_blocked(struct wire *wire, int64_t count)
{
    wait_until(info_number(wire, "blocked_clients") == count);
}

static void flush(redisContext *client)
{
    for (int done = 0; !done;)
        require(redisBufferWrite(client, &done) == REDIS_OK);
}

/* Returns a new client once the server has it waiting. */
static redisContext *block(struct wire *wire, const char *command)
{
    int64_t before = info_number(wire, "blocked_clients");
    redisContext *client = hiredis_open(wire->server);
    redisAppendCommand(client, command, NULL);
    flush(client);
    await_blocked(wire, before + 1);
    return client;
}

static void add_words(struct tape *words, const redisReply *reply)
{
    if (reply->str)
        tape_printf(words, "%s%s", words->length ? " " : "", reply->str);
    for (size_t i = 0; i < reply->elements; i++)
        add_words(words, reply->element[i]);
}

/* Checks the type of the next reply and the strings in it, and closes the client. */
static void expect_woken(redisContext *client, int type, const char *expected)
{
    struct tape words = {0};
    redisReply *reply = hiredis_receive(client, type);
    add_words(&words, reply);
    assert_string_equal(words.length ? words.data : "", expected);
    tape_free(&words);
    freeReplyObject(reply);
    redisFree(client);
}

static void expect_popped(redisContext *client, const char *key_and_elements)
{
    expect_woken(client, REDIS_REPLY_ARRAY, key_and_elements);
}

static void expect_moved(redisContext *client, const char *element)
{
    expect_woken(client, REDIS_REPLY_STRING, element);
}

/* The pop and the push reach two workers together. A lost wake-up leaves the pop hanging. */
static void a_push_that_races_with_a_pop_is_never_missed(void **state)
{
    struct wire *wire = *state;
    redisContext *client = hiredis_open(wire->server);
    for (size_t round = test_scaled(1500); round > 0; round--) {
        redisAppendCommand(client, "BRPOP jobs 0");
        if (round % 2)
            flush(client);
        wire_send(wire, "LPUSH jobs %zu", round);
        flush(client);
        redisReply *reply = hiredis_receive(client, REDIS_REPLY_ARRAY);
        assert_int_equal(strtoul(reply->element[1]->str, NULL, 10), round);
        freeReplyObject(reply);
        expect_next(wire, ":1");
    }
    redisFree(client);
}

static void waiters_of_every_kind_are_served_in_order_of_arrival(void **state)
{
    struct wire *wire = *state;
    redisContext *first = block(wire, "BLPOP other jobs 0");
    redisContext *second = block(wire, "BLMOVE jobs done LEFT RIGHT 0");
    redisContext *third = block(wire, "BLMPOP 0 2 other jobs LEFT COUNT 2");
    redisContext *fourth = block(wire, "BRPOPLPUSH jobs done 0");
    redisContext *fifth = block(wire, "BRPOP jobs 0");
    expect(wire, "RPUSH jobs a", ":1");
    expect_popped(first, "jobs a");
    expect(wire, "RPUSH jobs b c d e f g", ":6");
    expect(wire, "LRANGE jobs 0 -1", "[e]");
    expect(wire, "LRANGE done 0 -1", "[g b]");
    expect_moved(second, "b");
    expect_popped(third, "jobs c d");
    expect_moved(fourth, "g");
    expect_popped(fifth, "jobs f");
}

static void a_waiter_is_served_once_whatever_keys_it_names(void **state)
{
    struct wire *wire = *state;
    redisContext *client = block(wire, "BLPOP one two one 0");
    expect(wire, "MULTI", "+OK");
    expect(wire, "RPUSH two x y", "+QUEUED");
    expect(wire, "RPUSH one z", "+QUEUED");
    expect(wire, "EXEC", "[:2 :1]");
    expect_popped(client, "two x");
    expect(wire, "LRANGE one 0 -1", "[z]");
    expect(wire, "LRANGE two 0 -1", "[y]");
}

static void a_key_wakes_its_waiter_however_it_appears(void **state)
{
    static const struct {
        int database;
        const char *source, *command;
    } ways[] = {
        {0, "source", "LMOVE source jobs LEFT LEFT"},
        {0, "source", "RPOPLPUSH source jobs"},
        {0, "source", "BLMOVE source jobs RIGHT RIGHT 0"},
        {0, "source", "RENAME source jobs"},
        {0, "source", "RENAMENX source jobs"},
        {0, "source", "COPY source jobs"},
        {1, "source", "COPY source jobs DB 0"},
        {1, "jobs", "MOVE jobs 0"},
        {1, "jobs", "SWAPDB 0 1"},
        {1, "jobs", "SWAPDB 1 0"},
    };
    struct wire *wire = *state;
    for (size_t i = 0; i < COUNT_OF(ways); i++) {
        redisContext *client = block(wire, "BLPOP jobs 0");
        expect(wire, formatted("SELECT %d", ways[i].database), "+OK");
        expect(wire, formatted("RPUSH %s job", ways[i].source), ":1");
        wire_call(wire, "%s", ways[i].command);
        expect(wire, "SELECT 0", "+OK");
        expect(wire, "EXISTS jobs", ":0");
        expect_popped(client, "jobs job");
        expect(wire, "FLUSHALL", "+OK");
    }
}

static void a_waiter_outlasts_flushes_and_keys_of_other_types(void **state)
{
    struct wire *wire = *state;
    redisContext *client = block(wire, "BLPOP jobs 0");
    expect(wire, "FLUSHALL", "+OK");
    expect(wire, "SET jobs text", "+OK");
    expect(wire, "RPUSH source job", ":1");
    expect(wire, "RENAME source jobs", "+OK");
    expect_popped(client, "jobs job");
}

static void waiters_see_only_the_outcome_of_a_transaction(void **state)
{
    struct wire *wire = *state;
    redisContext *client = block(wire, "BLPOP jobs 0");
    expect(wire, "MULTI", "+OK");
    expect(wire, "LPUSH jobs withdrawn", "+QUEUED");
    expect(wire, "DEL jobs", "+QUEUED");
    expect(wire, "EXEC", "[:1 :1]");
    expect(wire, "MULTI", "+OK");
    expect(wire, "LPUSH jobs a", "+QUEUED");
    expect(wire, "LPUSH jobs b", "+QUEUED");
    expect(wire, "EXEC", "[:1 :2]");
    expect_popped(client, "jobs b");
}

static void a_job_runs_down_a_chain_of_moves_at_one_instant(void **state)
{
    struct wire *wire = *state;
    redisContext *last = block(wire, "BLPOP third 0");
    redisContext *middle = block(wire, "BRPOPLPUSH second third 0");
    redisContext *first = block(wire, "BLMOVE first second LEFT LEFT 0");
    expect(wire, "LPUSH first job", ":1");
    expect(wire, "DBSIZE", ":0");
    expect_moved(first, "job");
    expect_moved(middle, "job");
    expect_popped(last, "third job");
}

static void a_cycle_of_moves_comes_to_rest(void **state)
{
    struct wire *wire = *state;
    redisContext *onto_itself = block(wire, "BRPOPLPUSH one one 0");
    redisContext *there = block(wire, "BRPOPLPUSH one two 0");
    redisContext *back = block(wire, "BRPOPLPUSH two one 0");
    expect(wire, "LPUSH one job", ":1");
    expect(wire, "KEYS *", "[one]");
    expect_moved(onto_itself, "job");
    expect_moved(there, "job");
    expect_moved(back, "job");
}

static void a_move_to_the_wrong_type_leaves_the_job_for_the_next_waiter(void **state)
{
    struct wire *wire = *state;
    redisContext *mover = block(wire, "BRPOPLPUSH jobs text 0");
    redisContext *popper = block(wire, "BRPOP jobs 0");
    expect(wire, "SET text x", "+OK");
    expect(wire, "LPUSH jobs job", ":1");
    expect_woken(mover, REDIS_REPLY_ERROR,
                 "WRONGTYPE Operation against a key holding the wrong kind of value");
    expect_popped(popper, "jobs job");
}

static void a_served_move_trips_a_watch_on_its_destination(void **state)
{
    struct wire *wire = *state;
    redisContext *mover = block(wire, "BRPOPLPUSH jobs done 0");
    expect(wire, "LPUSH done earlier", ":1");
    expect(wire, "WATCH done", "+OK");
    expect(wire, "LPUSH jobs job", ":1");
    expect(wire, "MULTI", "+OK");
    expect(wire, "EXEC", "(nil array)");
    expect_moved(mover, "job");
}

static void a_waiter_that_has_gone_gets_no_job(void **state)
{
    struct wire *wire = *state;
    redisContext *closed = block(wire, "BLPOP jobs 0");
    redisContext *half_closed = block(wire, "BRPOPLPUSH jobs done 0");
    redisContext *talkative = block(wire, "BLPOP jobs 0");
    redisContext *present = block(wire, "BLPOP jobs 0");
    redisFree(closed);
    shutdown(half_closed->fd, SHUT_WR);
    redisAppendCommand(talkative, "BLPOP jobs 0");
    flush(talkative);
    redisFree(talkative);
    await_blocked(wire, 1);
    expect(wire, "RPUSH jobs a b", ":2");
    expect(wire, "LRANGE jobs 0 -1", "[b]");
    expect_popped(present, "jobs a");
    redisFree(half_closed);
}

static void a_tiny_timeout_is_not_for_ever(void **state)
{
    static const char *const commands[] = {
        "BLPOP jobs 0.001",
        "BRPOP jobs 0.0001",
        "BLMPOP 1e-9 1 jobs LEFT",
        "BRPOPLPUSH jobs done 0.0009",
        "BLMOVE jobs done LEFT LEFT 1e-300",
    };
    struct wire *wire = *state;
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        redisContext *client = hiredis_open(wire->server);
        redisAppendCommand(client, commands[i], NULL);
        expect_woken(client, REDIS_REPLY_NIL, "");
    }
    expect(wire, "RPUSH jobs job", ":1");
    expect(wire, "LLEN jobs", ":1");
}

static void replies_before_a_blocking_command_are_sent_and_later_commands_wait(void **state)
{
    struct wire *wire = *state;
    redisContext *client = hiredis_open(wire->server);
    redisAppendCommand(client, "INCR count");
    redisAppendCommand(client, "BLPOP jobs 0");
    redisAppendCommand(client, "INCR count");
    redisAppendCommand(client, "BLPOP jobs 0");
    assert_int_equal(hiredis_integer(hiredis_receive(client, REDIS_REPLY_INTEGER)), 1);
    await_blocked(wire, 1);
    expect(wire, "GET count", "1");
    expect(wire, "RPUSH jobs a", ":1");
    freeReplyObject(hiredis_receive(client, REDIS_REPLY_ARRAY));
    assert_int_equal(hiredis_integer(hiredis_receive(client, REDIS_REPLY_INTEGER)), 2);
    expect(wire, "RPUSH jobs b", ":1");
    expect_popped(client, "jobs b");
}

static void each_command_has_its_own_kind_of_null(void **state)
{
    static const struct {
        const char *command, *alone, *in_transaction;
    } cases[] = {
        {"LPOP jobs", "(nil)", "[(nil)]"},
        {"RPOP jobs 1", "(nil array)", "[(nil array)]"},
        {"LPOP jobs 0", "(nil array)", "[(nil array)]"},
        {"LINDEX jobs 0", "(nil)", "[(nil)]"},
        {"LPOS jobs a", "(nil)", "[(nil)]"},
        {"LMOVE jobs done LEFT LEFT", "(nil)", "[(nil)]"},
        {"RPOPLPUSH jobs done", "(nil)", "[(nil)]"},
        {"LMPOP 1 jobs LEFT", "(nil array)", "[(nil array)]"},
        {"BLPOP jobs 0.001", "(nil array)", "[(nil array)]"},
        {"BLMPOP 0.001 1 jobs LEFT", "(nil array)", "[(nil array)]"},
        {"BLMOVE jobs done LEFT LEFT 0.001", "(nil array)", "[(nil)]"},
        {"BRPOPLPUSH jobs done 0.001", "(nil array)", "[(nil)]"},
    };
    struct wire *wire = *state;
    for (int protocol = 2; protocol <= 3; protocol++) {
        wire_call(wire, "HELLO %d", protocol);
        for (size_t i = 0; i < COUNT_OF(cases); i++) {
            expect(wire, cases[i].command, protocol == 2 ? cases[i].alone : "(null)");
            expect(wire, "MULTI", "+OK");
            expect(wire, cases[i].command, "+QUEUED");
            expect(wire, "EXEC", protocol == 2 ? cases[i].in_transaction : "[(null)]");
        }
    }
}

#define LEAST "-9223372036854775808"
#define MOST "9223372036854775807"

static void check_indexes_out_of_range(struct wire *wire)
{
    static const char *const outside[] = {"3", "-4", "4294967296", "-4294967297", MOST, LEAST};
    for (size_t i = 0; i < COUNT_OF(outside); i++) {
        expect(wire, formatted("LINDEX list %s", outside[i]), "(nil)");
        expect(wire, formatted("LSET list %s x", outside[i]), "-ERR index out of range");
        expect(wire, formatted("LRANGE list %s %s", outside[i], outside[i]), "[]");
    }
    expect(wire, "RPUSH list a", ":4");
    expect(wire, "LPOS list a RANK " LEAST " COUNT 1", "[:3 :0]");
    expect(wire, "RPOP list", "a");
    expect(wire, "LTRIM list " LEAST " " MOST, "+OK");
    expect(wire, "LRANGE list " LEAST " " MOST, "[a b c]");
    expect(wire, "LRANGE list 2 1", "[]");
    expect(wire, "LPOS list a RANK " MOST, "(nil)");
    expect(wire, "LPOS list a RANK " LEAST " MAXLEN " MOST, ":0");
    expect(wire, "LREM list " LEAST " b", ":1");
    expect(wire, "RPOP list " MOST, "[c a]");
}

static void indexes_out_of_range_are_harmless_in_either_direction(void **state)
{
    expect(*state, "RPUSH list a b c", ":3");
    check_indexes_out_of_range(*state);
    expect(*state, "LPUSH list c b a", ":3");
    check_indexes_out_of_range(*state);
}

static void an_emptied_list_is_gone_with_its_expiry(void **state)
{
    static const char *const commands[] = {
        "LPOP list",
        "RPOP list",
        "LPOP list 1",
        "RPOP list 9",
        "LTRIM list 1 0",
        "LTRIM list 1 -1",
        "LREM list 0 a",
        "LREM list -1 a",
        "LMPOP 1 list LEFT COUNT 9",
        "RPOPLPUSH list other",
        "LMOVE list other LEFT RIGHT",
        "BLPOP list 0",
        "BRPOP list 0",
        "BLMPOP 0 1 list RIGHT",
        "BLMOVE list other LEFT LEFT 0",
    };
    struct wire *wire = *state;
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        expect(wire, "LPUSH list a", ":1");
        expect(wire, "EXPIRE list 1000 NX", ":1");
        wire_call(wire, "%s", commands[i]);
        expect(wire, "EXISTS list", ":0");
        expect(wire, "RPUSHX list a", ":0");
    }
}

static void rotating_a_list_of_one_keeps_its_expiry(void **state)
{
    struct wire *wire = *state;
    expect(wire, "LPUSH list a", ":1");
    expect(wire, "EXPIREAT list 9999999999", ":1");
    expect(wire, "RPOPLPUSH list list", "a");
    expect(wire, "LMOVE list list LEFT LEFT", "a");
    expect(wire, "EXPIRETIME list", ":9999999999");
}

static void a_push_to_an_expired_list_starts_a_new_one(void **state)
{
    struct wire *wire = *state;
    expect(wire, "LPUSH list old older", ":2");
    expect(wire, "PEXPIRE list 1", ":1");
    wait_until(wire_number(wire, "LLEN list") == 0);
    expect(wire, "LPUSH list new", ":1");
    expect(wire, "TTL list", ":-1");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        wire_test(a_push_that_races_with_a_pop_is_never_missed),
        wire_test(waiters_of_every_kind_are_served_in_order_of_arrival),
        wire_test(a_waiter_is_served_once_whatever_keys_it_names),
        wire_test(a_key_wakes_its_waiter_however_it_appears),
        wire_test(a_waiter_outlasts_flushes_and_keys_of_other_types),
        wire_test(waiters_see_only_the_outcome_of_a_transaction),
        wire_test(a_job_runs_down_a_chain_of_moves_at_one_instant),
        wire_test(a_cycle_of_moves_comes_to_rest),
        wire_test(a_move_to_the_wrong_type_leaves_the_job_for_the_next_waiter),
        wire_test(a_served_move_trips_a_watch_on_its_destination),
        wire_test(a_waiter_that_has_gone_gets_no_job),
        wire_test(a_tiny_timeout_is_not_for_ever),
        wire_test(replies_before_a_blocking_command_are_sent_and_later_commands_wait),
        wire_test(each_command_has_its_own_kind_of_null),
        wire_test(indexes_out_of_range_are_harmless_in_either_direction),
        wire_test(an_emptied_list_is_gone_with_its_expiry),
        wire_test(rotating_a_list_of_one_keeps_its_expiry),
        wire_test(a_push_to_an_expired_list_starts_a_new_one),
    };
    return cmocka_run_group_tests(tests, larder_group_setup, larder_group_teardown);
}

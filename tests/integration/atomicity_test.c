/* Commands and transactions happen at one instant, although eight workers run them. */
#include "tests/support/hiredis_client.h"
#include "tests/support/wire.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <unistd.h>

enum { CLIENTS = 8, DEPTH = 16, ACCOUNTS = 5, OPENING_BALANCE = 1000 };

static size_t rounds(void)
{
    return test_scaled(200);
}

static void run_clients(const struct wire *wire, wire_work *work, void *context)
{
    run_wires(wire->server, CLIENTS, work, context);
}

/* Sends a few inline commands DEPTH times over, in one piece, so that workers overlap for long. */
static void send_burst(struct wire *wire, const char *commands)
{
    struct tape burst = {0};
    for (size_t i = 0; i < DEPTH; i++)
        tape_add(&burst, bytes_of(commands));
    require(wire_send_bytes(wire, tape_bytes(&burst)));
    tape_free(&burst);
}

static int64_t number_in(struct resp value)
{
    require(!value.is_null && strchr(":$", value.type));
    return strtoll(value.text.data, NULL, 10);
}

static int64_t sum_of(struct resp array)
{
    int64_t sum = 0;
    require(array.type == '*' && array.count > 0);
    while (array.items.length)
        sum += number_in(resp_take(&array.items));
    return sum;
}

static void require_all_equal(struct resp array)
{
    require(array.type == '*' && array.count > 1);
    struct resp first = resp_take(&array.items);
    while (array.items.length)
        require(bytes_equal(resp_take(&array.items).raw, first.raw));
}

static void write_and_read_together(struct wire *wire, unsigned index, void *context)
{
    (void)context;
    for (size_t round = 0; round < rounds(); round++) {
        const char *value = formatted("%u:%zu", index, round);
        const char *write = index == 0   ? "DEL c a b"
                            : index == 1 ? formatted("MSETNX b %s c %s a %s", value, value, value)
                            : index % 2  ? formatted("MSET a %s b %s c %s", value, value, value)
                                         : formatted("MSET c %s b %s a %s", value, value, value);
        send_burst(wire, formatted("%s\nMGET a b c\nEXISTS a b c\n", write));
        for (size_t i = 0; i < DEPTH; i++) {
            require(wire_receive(wire).type != '-');
            require_all_equal(wire_receive(wire));
            require(number_in(wire_receive(wire)) % 3 == 0);
        }
    }
}

static void commands_on_several_keys_are_never_torn(void **state)
{
    run_clients(*state, write_and_read_together, NULL);
}

/* A lone GET takes no latch, yet must not see the inside of a transaction. */
static void hide_and_peek(struct wire *wire, unsigned index, void *context)
{
    (void)context;
    for (size_t round = 0; round < rounds(); round++) {
        send_burst(wire, index % 2 ? "GET key\n"
                                   : "MULTI\nSET key hidden\nDEL key\nSET key shown\nEXEC\n");
        for (size_t i = 0; i < DEPTH && index % 2; i++)
            expect_next(wire, "shown");
        for (size_t i = 0; i < 5 * DEPTH && index % 2 == 0; i++)
            require(wire_receive(wire).type != '-');
    }
}

static void a_read_never_sees_the_middle_of_a_transaction(void **state)
{
    expect(*state, "SET key shown", "+OK");
    run_clients(*state, hide_and_peek, NULL);
}

static void draw_tickets(struct wire *wire, unsigned index, void *context)
{
    atomic_bool *drawn = context;
    redisContext *client = hiredis_open(wire->server);
    long long last = 0;
    for (size_t round = 0; round < rounds(); round++) {
        for (size_t i = 0; i < DEPTH; i++)
            redisAppendCommand(client, index % 2 ? "INCR ticket" : "DECRBY ticket -1");
        for (size_t i = 0; i < DEPTH; i++) {
            long long ticket = hiredis_integer(hiredis_receive(client, REDIS_REPLY_INTEGER));
            require(ticket > last && (size_t)ticket <= CLIENTS * DEPTH * rounds());
            require(!atomic_exchange(&drawn[ticket - 1], true));
            last = ticket;
        }
        /* This replaces the entry under an exclusive latch, amid the shared increments. */
        expect(wire, round % 2 ? "PERSIST ticket" : "EXPIRE ticket 100000", ":...");
    }
    redisFree(client);
}

static void concurrent_increments_give_each_number_once(void **state)
{
    size_t total = CLIENTS * DEPTH * rounds();
    atomic_bool *drawn = calloc(total, sizeof *drawn);
    run_clients(*state, draw_tickets, drawn);
    free(drawn);
    assert_int_equal(wire_number(*state, "GET ticket"), total);
}

static void append_own_letter(struct wire *wire, unsigned index, void *context)
{
    (void)context;
    for (size_t round = 0; round < rounds(); round++) {
        send_burst(wire, formatted("APPEND log %c\nGETRANGE log -1 -1\n", 'a' + index));
        for (size_t i = 0; i < DEPTH; i++) {
            require(wire_receive(wire).type == ':');
            require(strchr("abcdefgh", wire_receive(wire).text.data[0]));
        }
    }
}

static void no_append_is_lost_as_a_string_grows_large(void **state)
{
    size_t counts[CLIENTS] = {0};
    run_clients(*state, append_own_letter, NULL);
    struct bytes log = wire_call(*state, "GET log").text;
    for (size_t i = 0; i < log.length; i++) {
        assert_in_range(log.data[i], 'a', 'a' + CLIENTS - 1);
        counts[log.data[i] - 'a']++;
    }
    for (size_t i = 0; i < CLIENTS; i++)
        assert_int_equal(counts[i], DEPTH * rounds());
}

static void put_and_take(struct wire *wire, unsigned index, void *context)
{
    _Atomic int64_t *balance = context;
    for (size_t round = 0; round < rounds(); round++) {
        send_burst(wire, formatted("SETNX slot %u\nGETDEL slot\n", index + 1));
        for (size_t i = 0; i < DEPTH; i++) {
            *balance += wire_receive(wire).integer * (index + 1);
            struct resp taken = wire_receive(wire);
            *balance -= taken.is_null ? 0 : number_in(taken);
        }
    }
}

static void what_setnx_puts_getdel_takes_exactly_once(void **state)
{
    _Atomic int64_t balance = 0;
    run_clients(*state, put_and_take, &balance);
    assert_int_equal(balance, 0);
}

static void shuffle_token(struct wire *wire, unsigned index, void *context)
{
    (void)context;
    static const char *const moves[] = {"RENAME a b", "RENAME b a", "MOVE a 0",   "SWAPDB 0 1",
                                        "MOVE a 1",   "RENAME b a", "RENAME a b", "MOVE b 0"};
    unsigned here = index / 2 % 2;
    expect(wire, formatted("SELECT %u", here), "+OK");
    for (size_t round = 0; round < rounds(); round++) {
        const char *batch =
            formatted("%s\nMULTI\nSELECT %u\nEXISTS a b\nSELECT %u\nEXISTS a b\nEXEC\n",
                      moves[index], 1 - here, here);
        wire_send_bytes(wire, bytes_of(batch));
        for (size_t i = 0; i < 6; i++)
            wire_receive(wire);
        struct resp counts = wire_receive(wire);
        require(resp_item(counts, 1).integer + resp_item(counts, 3).integer == 1);
    }
}

static void a_moving_key_is_always_in_exactly_one_place(void **state)
{
    expect(*state, "SET a token", "+OK");
    run_clients(*state, shuffle_token, NULL);
}

#define READ_ACCOUNTS "MGET account:0 account:1 account:2 account:3 account:4"

static void transfer_blindly(struct wire *wire, unsigned from, unsigned to)
{
    send_burst(wire,
               formatted("MULTI\nDECRBY account:%u 3\nINCRBY account:%u 3\nEXEC\n", from, to));
    for (size_t i = 0; i < DEPTH; i++) {
        expect_next(wire, "+OK");
        expect_next(wire, "+QUEUED");
        expect_next(wire, "+QUEUED");
        require(wire_receive(wire).count == 2);
    }
}

static bool try_watched_transfer(struct wire *wire, unsigned from, unsigned to)
{
    expect(wire, formatted("WATCH account:%u account:%u", from, to), "+OK");
    struct resp balances = wire_call(wire, "MGET account:%u account:%u", from, to);
    long long left = number_in(resp_item(balances, 0)) - 7;
    long long right = number_in(resp_item(balances, 1)) + 7;
    wire_send_bytes(wire,
                    bytes_of(formatted("MULTI\nSET account:%u %lld\nSET account:%u %lld\nEXEC\n",
                                       from, left, to, right)));
    expect_next(wire, "+OK");
    expect_next(wire, "+QUEUED");
    expect_next(wire, "+QUEUED");
    return !wire_receive(wire).is_null;
}

static void transfer_and_audit(struct wire *wire, unsigned index, void *context)
{
    (void)context;
    uint64_t random = test_seed() + index;
    for (size_t round = 0; round < rounds() / 2 + 1; round++) {
        unsigned from = (unsigned)test_below(&random, ACCOUNTS);
        unsigned to = (from + 1 + (unsigned)test_below(&random, ACCOUNTS - 1)) % ACCOUNTS;
        if (index % 4 == 0)
            transfer_blindly(wire, from, to);
        else
            while (!try_watched_transfer(wire, from, to))
                continue;
        require(sum_of(wire_call(wire, READ_ACCOUNTS)) == ACCOUNTS * OPENING_BALANCE);
    }
}

static void transfers_under_multi_and_watch_conserve_the_sum(void **state)
{
    for (int i = 0; i < ACCOUNTS; i++)
        expect(*state, formatted("SET account:%d %d", i, OPENING_BALANCE), "+OK");
    run_clients(*state, transfer_and_audit, NULL);
}

static bool watch_has_tripped(struct wire *wire)
{
    expect(wire, "MULTI", "+OK");
    struct resp reply = wire_call(wire, "EXEC");
    require(reply.type == '*');
    return reply.is_null;
}

/* With this many keys on each side, hundreds of pairs share a latch. */
static void writes_to_other_keys_trip_no_watch(void **state)
{
    enum { WATCHED = 2000, WRITTEN = 20000 };
    struct wire *watcher = *state, *writer = wire_open(watcher->server);
    struct tape line = {0};
    for (int i = 0; i < WATCHED; i++)
        tape_printf(&line, " watched:%d", i);
    expect(watcher, "SET watched:0 1", "+OK");
    assert_int_equal(wire_call(watcher, "WATCH%s", line.data).type, '+');
    tape_clear(&line);
    for (int i = 0; i < WRITTEN; i++)
        tape_printf(&line, "SET other:%d 1\n", i);
    wire_send_bytes(writer, tape_bytes(&line));
    for (int i = 0; i < WRITTEN; i++)
        expect_next(writer, "+OK");
    assert_false(watch_has_tripped(watcher));
    tape_free(&line);
    wire_close(writer);
}

/* Runs inline commands, one a line, whatever their replies. */
static void run_lines(struct wire *wire, const char *lines)
{
    wire_send_bytes(wire, bytes_of(formatted("%s\nSELECT 0\nECHO done\n", lines)));
    while (!bytes_is(wire_receive(wire).text, "done"))
        continue;
}

static bool trips(struct wire *watcher, struct wire *writer, const char *before, const char *during)
{
    run_lines(writer, formatted("FLUSHALL\nSET other 1\n%s", before));
    expect(watcher, "WATCH key", "+OK");
    run_lines(writer, during);
    return watch_has_tripped(watcher);
}

static void a_watch_trips_exactly_when_that_of_redis_does(void **state)
{
    static const char *const states[] = {
        "",
        "SET key 1",
        "SET key text EXAT 7000000000",
        "SETRANGE key 9000 x",
        "SET key 1 PXAT 1",
        "SELECT 1\nSET key 1",
        "SELECT 1\nSET key 1 PXAT 1",
    };
    /* clang-format off */
    static const char *const actions[] = {
        "GET key", "TOUCH key", "SET key 1", "SET key 1 NX", "SET key 1 XX", "SET key 1 PXAT 1",
        "SETNX key 1", "MSETNX key 1 other 1", "GETDEL key", "GETEX key", "GETEX key PERSIST",
        "GETEX key PXAT 1", "INCRBY key 0", "INCRBYFLOAT key 0", "APPEND key ''",
        "SETRANGE key 0 ''", "DEL key", "SET key 2\nDEL key", "PERSIST key", "EXPIRE key 0",
        "EXPIREAT key 7000000000", "EXPIRE key 100 GT", "RENAME key key", "RENAME key new",
        "RENAME other key", "RENAMENX other key", "RENAMENX key other", "COPY key new",
        "COPY other key", "COPY other key REPLACE", "MOVE key 1", "SELECT 1\nMOVE key 0",
        "SELECT 1\nSET key 1", "SELECT 1\nFLUSHDB", "FLUSHDB", "FLUSHALL ASYNC", "SWAPDB 0 0",
        "SWAPDB 0 1", "SWAPDB 1 2", "SWAPDB 0 1\nSWAPDB 0 1", "MULTI\nSET key 1\nDISCARD",
        "MULTI\nSET key 1\nEXEC",
    };
    /* clang-format on */
    struct test_server *redis = start_redis(NULL);
    struct wire *watcher = *state, *writer = wire_open(watcher->server);
    struct wire *redis_watcher = wire_open(redis), *redis_writer = wire_open(redis);
    for (size_t i = 0; i < COUNT_OF(states) * COUNT_OF(actions); i++) {
        const char *before = states[i / COUNT_OF(actions)],
                   *during = actions[i % COUNT_OF(actions)];
        bool wanted = trips(redis_watcher, redis_writer, before, during);
        if (trips(watcher, writer, before, during) != wanted)
            fail_msg("after \"%s\", \"%s\" should %s", before, during,
                     wanted ? "trip" : "not trip");
    }
    wire_close(redis_writer);
    wire_close(redis_watcher);
    wire_close(writer);
    stop_server(redis);
}

/* If the key outlives the WATCH, as GET shows, its expiry must trip it. Nothing reads it again. */
static void a_key_that_expires_trips_its_watch(void **state)
{
    struct wire *wire = *state;
    unsigned lifetime = 5;
    do {
        lifetime *= 2;
        run_lines(wire, formatted("UNWATCH\nSET key 1 PX %u\nWATCH key", lifetime));
    } while (wire_call(wire, "GET key").is_null);
    usleep((lifetime + 20) * 1000);
    assert_true(watch_has_tripped(wire));
}

static void time_stands_still_inside_a_transaction(void **state)
{
    enum { READS = 30000 };
    struct wire *wire = *state;
    struct tape batch = {0};
    tape_printf(&batch, "MULTI\nSET key 1 PX 1\n");
    for (int i = 0; i < READS; i++)
        tape_printf(&batch, "INCR key\n");
    tape_printf(&batch, "PTTL key\nEXEC\n");
    wire_send_bytes(wire, tape_bytes(&batch));
    tape_free(&batch);
    for (int i = 0; i < READS + 3; i++)
        assert_int_equal(wire_receive(wire).type, '+');
    struct resp replies = wire_receive(wire);
    assert_int_equal(resp_item(replies, READS).integer, READS + 1);
    assert_int_equal(resp_item(replies, READS + 1).integer, 1);
}

static void exec_nests_replies_in_the_protocol_of_the_client(void **state)
{
    static const char *const queued[] = {
        "GET none",    "MGET none", "HGETALL hash", "SMEMBERS set", "ZRANGE zset 0 0 WITHSCORES",
        "LPOP none 1", "GET set"};
    static const char *const replies[] = {
        "[(nil) [(nil)] [f v] [m] [m 1.5] (nil array) -WRONGTYPE ...",
        "[(null) [(null)] {f v} ~[m] [[m ,1.5]] (null) -WRONGTYPE ...",
    };
    struct wire *wire = *state;
    run_lines(wire, "HSET hash f v\nSADD set m\nZADD zset 1.5 m");
    for (int protocol = 2; protocol <= 3; protocol++) {
        expect(wire, formatted("HELLO %d", protocol),
               protocol == 2 ? "[server ..." : "{server ...");
        expect(wire, "MULTI", "+OK");
        for (size_t i = 0; i < COUNT_OF(queued); i++)
            expect(wire, queued[i], "+QUEUED");
        expect(wire, "EXEC", replies[protocol - 2]);
        run_lines(wire, "WATCH key\nSET key 1");
        expect(wire, "MULTI", "+OK");
        expect(wire, "EXEC", protocol == 2 ? "(nil array)" : "(null)");
    }
}

#define KEPT INT64_C(7000000000)
enum { NONE = -1, GONE = -2 };

struct expiry_case {
    const char *commands;
    long long expiry;
};

static void check_expiries(struct wire *wire, const char *setup, const struct expiry_case *cases,
                           size_t count)
{
    for (size_t i = 0; i < count; i++) {
        run_lines(wire, formatted("FLUSHALL\nSET other 1\n%s\n%s", setup, cases[i].commands));
        if (wire_number(wire, "EXPIRETIME key") != cases[i].expiry)
            fail_msg("after %s, EXPIRETIME should give %lld", cases[i].commands, cases[i].expiry);
    }
}

static void expiry_follows_a_value_and_goes_when_it_is_replaced(void **state)
{
    static const struct expiry_case cases[] = {
        {"INCR key", KEPT},
        {"INCRBYFLOAT key 0.5", KEPT},
        {"APPEND key x", KEPT},
        {"SETRANGE key 20000 x", KEPT},
        {"SET key 2 KEEPTTL", KEPT},
        {"SET key 2 NX", KEPT},
        {"RENAME key key", KEPT},
        {"RENAME key new\nRENAME new key", KEPT},
        {"COPY key new\nDEL key\nCOPY new key", KEPT},
        {"MOVE key 1\nSWAPDB 0 1", KEPT},
        {"SET key 2", NONE},
        {"SET key 2 XX GET", NONE},
        {"GETSET key 2", NONE},
        {"MSET key 2", NONE},
        {"RENAME other key", NONE},
        {"COPY other key REPLACE", NONE},
        {"RENAME key new\nINCR key", NONE},
        {"MOVE key 1\nAPPEND key x", NONE},
        {"GETDEL key\nSET key 2 KEEPTTL", NONE},
    };
    check_expiries(*state, "SET key 1 EXAT 7000000000", cases, COUNT_OF(cases));
    check_expiries(*state, "SETRANGE key 9000 x\nEXPIREAT key 7000000000", cases, COUNT_OF(cases));
}

/* The commands come in the same packet as the SET, so the expired entry is still in place. */
static void a_write_just_after_expiry_starts_afresh(void **state)
{
    static const struct expiry_case cases[] = {
        {"INCR key", NONE},
        {"APPEND key x", NONE},
        {"SETRANGE key 1 x", NONE},
        {"SET key 2 KEEPTTL", NONE},
        {"SETNX key 2", NONE},
        {"MSETNX key 2", NONE},
        {"RENAMENX other key", NONE},
        {"COPY other key", NONE},
        {"SELECT 1\nSET key 2\nMOVE key 0", NONE},
        {"SET key 2 XX", GONE},
        {"PERSIST key", GONE},
        {"GETEX key PERSIST", GONE},
        {"EXPIRE key 1000", GONE},
    };
    check_expiries(*state, "SET key 41 PXAT 1", cases, COUNT_OF(cases));
    run_lines(*state, "SET a 41 PXAT 1\nINCR a\nSET b old PXAT 1\nAPPEND b new");
    expect(*state, "MGET a b", "[1 new]");
}

/* Others read the expired value meanwhile. Whoever removes it must spare its successor. */
static void revive_own_key(struct wire *wire, unsigned index, void *context)
{
    (void)context;
    for (size_t round = 0; round < rounds(); round++) {
        send_burst(wire, formatted("SET k%u old PXAT 1\nINCR k%u\nEXISTS k0 k1 k2 k3 k4 k5 k6 k7\n"
                                   "GET k%u\n",
                                   index, index, index));
        for (size_t i = 0; i < DEPTH; i++) {
            expect_next(wire, "+OK");
            expect_next(wire, ":1");
            require(wire_receive(wire).integer >= 1);
            expect_next(wire, "1");
        }
    }
}

static void removing_an_expired_key_never_takes_its_successor(void **state)
{
    run_clients(*state, revive_own_key, NULL);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        wire_test(commands_on_several_keys_are_never_torn),
        wire_test(a_read_never_sees_the_middle_of_a_transaction),
        wire_test(concurrent_increments_give_each_number_once),
        wire_test(no_append_is_lost_as_a_string_grows_large),
        wire_test(what_setnx_puts_getdel_takes_exactly_once),
        wire_test(a_moving_key_is_always_in_exactly_one_place),
        wire_test(transfers_under_multi_and_watch_conserve_the_sum),
        wire_test(writes_to_other_keys_trip_no_watch),
        wire_test(a_watch_trips_exactly_when_that_of_redis_does),
        wire_test(a_key_that_expires_trips_its_watch),
        wire_test(time_stands_still_inside_a_transaction),
        wire_test(exec_nests_replies_in_the_protocol_of_the_client),
        wire_test(expiry_follows_a_value_and_goes_when_it_is_replaced),
        wire_test(a_write_just_after_expiry_starts_afresh),
        wire_test(removing_an_expired_key_never_takes_its_successor),
    };
    return cmocka_run_group_tests(tests, larder_group_setup, larder_group_teardown);
}

/* HELLO, RESET, CLIENT, INFO and SLOWLOG. */
#include "tests/support/wire.h"

#include <inttypes.h>

static bool holds(struct resp reply, const char *text)
{
    return memmem(reply.raw.data, reply.raw.length, text, strlen(text)) != NULL;
}

static void reset_undoes_hello_select_and_multi(void **state)
{
    struct wire *wire = *state;
    expect(wire, "HELLO 4", "-NOPROTO ...");
    expect(wire, "HELLO 3 SETNAME 'a\\nb'", "-ERR Client names cannot ...");
    expect(wire, "HELLO 3 SETNAME me", "{server redis version 7.0.15 proto :3 id ...");
    expect(wire, "CLIENT GETNAME", "me");
    expect(wire, "SELECT 1", "+OK");
    expect(wire, "SET key 1", "+OK");
    expect(wire, "MULTI", "+OK");
    expect(wire, "RESET", "+RESET");
    expect(wire, "GET key", "(nil)");
    expect(wire, "CLIENT GETNAME", "(nil)");
}

static void the_list_shows_the_state_of_clients_on_other_workers(void **state)
{
    struct wire *wire = *state;
    struct wire *other = wire_open(wire->server);
    int64_t id = wire_number(other, "CLIENT ID");
    expect(other, "CLIENT SETNAME other", "+OK");
    expect(other, "CLIENT SETINFO LIB-NAME kit", "+OK");
    expect(other, "SELECT 3", "+OK");
    expect(other, "MULTI", "+OK");
    expect(other, "GET key", "+QUEUED");
    struct resp list = wire_call(wire, "CLIENT LIST ID %" PRId64, id);
    assert_true(holds(list, formatted(" laddr=127.0.0.1:%d ", wire->server->port)));
    assert_true(holds(list, " flags=x db=3 sub=0 psub=0 ssub=0 multi=1 "));
    assert_true(holds(list, " name=other ") && holds(list, " cmd=get ") && holds(list, "name=kit"));
    assert_false(holds(list, "cmd=client|list"));
    expect(wire, "CLIENT LIST TYPE pubsub", "''");
    expect(wire, "CLIENT LIST TYPE odd", "-ERR Unknown client type 'odd'");
    wire_close(other);
}

static void a_client_can_be_killed_by_its_address_or_by_itself(void **state)
{
    struct wire *wire = *state;
    struct wire *other = wire_open(wire->server);
    struct resp info = wire_call(other, "CLIENT INFO");
    const char *address = (char *)memmem(info.text.data, info.text.length, " addr=", 6) + 6;
    const char *kill = formatted("CLIENT KILL %.*s", (int)strcspn(address, " "), address);
    expect(wire, kill, "+OK");
    expect(wire, kill, "-ERR No such client");
    expect_closed(other);
    int64_t id = wire_number(wire, "CLIENT ID");
    expect(wire, formatted("CLIENT KILL ID %" PRId64, id), ":0");
    expect(wire, formatted("CLIENT KILL ID %" PRId64 " SKIPME no", id), ":1");
    expect_closed(wire);
    wire_close(other);
}

static void block(struct wire *waiter, struct wire *watcher)
{
    wait_until(info_number(watcher, "blocked_clients") == 0);
    wire_send(waiter, "BLPOP jobs 0");
    wait_until(info_number(watcher, "blocked_clients") == 1);
}

static void a_waiter_that_is_unblocked_or_killed_takes_no_job(void **state)
{
    struct wire *wire = *state;
    struct wire *waiter = wire_open(wire->server);
    int64_t id = wire_number(waiter, "CLIENT ID");
    expect(wire, formatted("CLIENT UNBLOCK %" PRId64, id), ":0");
    block(waiter, wire);
    expect(wire, formatted("CLIENT UNBLOCK %" PRId64, id), ":1");
    expect_next(waiter, "(nil array)");
    block(waiter, wire);
    expect(wire, formatted("CLIENT UNBLOCK %" PRId64 " ERROR", id), ":1");
    expect_next(waiter, "-UNBLOCKED ...");
    block(waiter, wire);
    expect(wire, "MULTI", "+OK");
    expect(wire, formatted("CLIENT KILL ID %" PRId64, id), "+QUEUED");
    expect(wire, "LPUSH jobs job", "+QUEUED");
    expect(wire, "EXEC", "[:1 :1]");
    expect_closed(waiter);
    expect(wire, "LLEN jobs", ":1");
    wire_close(waiter);
}

static void churn_and_watch(struct wire *wire, unsigned index, void *context)
{
    (void)context;
    for (size_t round = 0; round < test_scaled(50); round++) {
        struct wire *brief = wire_open(wire->server);
        int64_t id = wire_number(brief, "CLIENT ID");
        wire_send(brief, "CLIENT SETNAME n%u", index);
        wire_send(brief, "SUBSCRIBE channel");
        require(holds(wire_call(wire, "CLIENT LIST"), formatted("id=%" PRId64 " ", id)));
        expect(wire, formatted("CLIENT KILL ID %" PRId64, id), ":1");
        require(!holds(wire_call(wire, "CLIENT LIST"), formatted("id=%" PRId64 " ", id)));
        wire_close(brief);
    }
}

static void clients_are_listed_and_killed_while_they_change(void **state)
{
    run_wires(((struct wire *)*state)->server, 6, churn_and_watch, NULL);
}

static void arrive_or_kill(struct wire *wire, unsigned index, void *context)
{
    atomic_bool *done = context;
    while (index == 0 && !*done)
        require(wire_number(wire, "CLIENT KILL TYPE normal") >= 0);
    for (size_t round = 0; index == 1 && round < test_scaled(1000); round++)
        wire_close(wire_open(wire->server));
    *done = true;
}

static void clients_can_be_killed_as_they_arrive(void **state)
{
    const struct test_server *server = ((struct wire *)*state)->server;
    atomic_bool done = false;
    run_wires(server, 2, arrive_or_kill, &done);
    struct wire *wire = wire_open(server);
    wait_until(info_number(wire, "connected_clients") == 1);
    wire_close(wire);
}

static void info_counts_from_the_last_reset(void **state)
{
    struct wire *wire = *state;
    expect(wire, "CONFIG RESETSTAT", "+OK");
    expect(wire, "SET a text EX 1000", "+OK");
    expect(wire, "GET missing", "(nil)");
    expect(wire, "LPUSH a b", "-WRONGTYPE ...");
    expect(wire, "GET", "-ERR ...");
    assert_int_equal(info_number(wire, "keyspace_misses"), 1);
    assert_int_equal(info_number(wire, "total_error_replies"), 2);
    assert_true(info_number(wire, "used_memory") <= info_number(wire, "used_memory_peak"));
    struct resp all = wire_call(wire, "INFO all");
    assert_true(holds(all, "cmdstat_get:calls=1,") && holds(all, "rejected_calls=1,"));
    assert_true(holds(all, "errorstat_WRONGTYPE:count=1\r\n"));
    assert_true(holds(all, "db0:keys=1,expires=1,avg_ttl="));
    assert_false(holds(wire_call(wire, "INFO"), "# Commandstats"));
    expect(wire, "INFO CLUSTER modules",
           "'# Modules\\r\\n\\r\\n# Cluster\\r\\ncluster_enabled:0\\r\\n'");
    expect(wire, "INFO unknown", "''");
}

static void the_slow_log_abridges_commands_and_keeps_no_password(void **state)
{
    struct wire *wire = *state;
    expect(wire, "CONFIG SET slowlog-log-slower-than 0 slowlog-max-len 5", "+OK");
    expect(wire, "AUTH default hunter2", "+OK");
    wire_call(wire, "HELLO 2 AUTH default hunter2 SETNAME slow");
    expect(wire, "CONFIG SET requirepass hunter2", "+OK");
    expect(wire, "CONFIG SET requirepass ''", "+OK");
    expect(wire,
           formatted("DEL %0130d %s", 0,
                     "a b c d e f g h i j k l m n o p q r s t u v w x y z 1 2 3 4 5 6"),
           ":0");
    expect(wire, "CONFIG SET slowlog-log-slower-than -1", "+OK");
    expect(wire, "SLOWLOG LEN", ":5");
    struct resp log = wire_call(wire, "SLOWLOG GET -1");
    assert_false(holds(log, "hunter2"));
    assert_true(holds(resp_item(log, 4), "AUTH") && holds(resp_item(log, 4), "(redacted)"));
    assert_true(holds(resp_item(log, 0), "0... (2 more bytes)") && holds(log, "\r\nslow\r\n"));
    assert_true(holds(resp_item(log, 0), "... (3 more arguments)"));
    assert_int_equal(wire_call(wire, "SLOWLOG GET 2").count, 2);
    expect(wire, "SLOWLOG RESET", "+OK");
    expect(wire, "SLOWLOG GET", "[]");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        wire_test(reset_undoes_hello_select_and_multi),
        wire_test(the_list_shows_the_state_of_clients_on_other_workers),
        wire_test(a_client_can_be_killed_by_its_address_or_by_itself),
        wire_test(a_waiter_that_is_unblocked_or_killed_takes_no_job),
        wire_test(clients_are_listed_and_killed_while_they_change),
        wire_test(clients_can_be_killed_as_they_arrive),
        wire_test(info_counts_from_the_last_reset),
        wire_test(the_slow_log_abridges_commands_and_keeps_no_password),
    };
    return cmocka_run_group_tests(tests, larder_group_setup, larder_group_teardown);
}

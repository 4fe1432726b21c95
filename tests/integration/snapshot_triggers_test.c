/* When a snapshot is saved: by command, by rule, at shutdown, and when a host closes. */
#include "server/larder.h"
#include "tests/support/snapshot_node.h"

#include <signal.h>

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
        cmocka_unit_test(without_a_rule_only_a_command_saves),
        cmocka_unit_test(a_signal_does_not_cancel_shutdown_save),
        cmocka_unit_test(a_rule_saves_and_flushall_empties_the_file),
        cmocka_unit_test(a_host_that_ignores_its_children_gets_its_snapshot),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

/* What a snapshot holds when it is taken beside writers. */
#include "tests/support/snapshot_node.h"

#include <signal.h>
#include <stdio.h>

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

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(no_transaction_or_move_is_half_in_a_snapshot),
        cmocka_unit_test(the_last_snapshot_has_every_acknowledged_write),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

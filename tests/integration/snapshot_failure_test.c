/* No failure costs the last snapshot: a file that cannot load, a kill, a full disk, a stop. */
#include "server/larder.h"
#include "tests/support/snapshot_node.h"

#include <signal.h>
#include <sys/resource.h>
#include <unistd.h>

static void await_background_save(struct node node)
{
    wait_until(info_number(node.wire, "rdb_bgsave_in_progress") == 0);
}

static void expect_file(const char *path, const struct tape *wanted)
{
    struct tape file = read_file(path);
    assert_true(bytes_equal(tape_bytes(&file), tape_bytes(wanted)));
    tape_free(&file);
}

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

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_file_with_a_stream_stops_the_start_and_is_left_alone),
        cmocka_unit_test(a_kill_at_any_moment_of_a_save_leaves_a_whole_snapshot),
        cmocka_unit_test(a_full_disk_keeps_the_last_snapshot_and_stops_writes),
        cmocka_unit_test(a_failed_last_save_does_not_exit_as_if_it_had_worked),
        cmocka_unit_test(a_stop_during_the_load_never_saves_a_part),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

/* Settings, CONFIG, and how the server starts and ends. */
#include "tests/support/wire.h"

#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#define FAILED(name, cause) \
    "-ERR CONFIG SET failed (possibly related to argument '" name "') - " cause

static void config_get_takes_globs_in_any_case_and_names_each_setting_once(void **state)
{
    struct wire *wire = *state;
    expect(wire, "CONFIG GET LFU-* lfu-log-factor", "[lfu-log-factor 10 lfu-decay-time 1]");
    expect(wire, "CONFIG GET DATABASES nothing", "[DATABASES 16]");
    expect(wire, "CONFIG GET save appendonly", "[save '' appendonly no]");
    expect(wire, "CONFIG GET nothing user", "[]");
    wire_call(wire, "HELLO 3");
    expect(wire, "CONFIG GET threads", "{threads 8}");
}

static void config_set_changes_all_of_its_settings_or_none(void **state)
{
    struct wire *wire = *state;
    expect(wire, "CONFIG SET timeout 900 MAXMEMORY 1GB", "+OK");
    expect(wire, "CONFIG SET timeout 1000 maxmemory lots",
           FAILED("maxmemory", "argument must be a memory value"));
    expect(wire, "CONFIG SET timeout 1000 port 1", FAILED("port", "can't set immutable config"));
    expect(wire, "CONFIG SET timeout 1000 timeout 2", FAILED("timeout", "duplicate parameter"));
    expect(wire, "CONFIG SET timeout 1000 appendonly yes",
           FAILED("appendonly", "Larder has no..."));
    expect(wire, "CONFIG SET timeout 1000 'a\\r\\nb' 2",
           "-ERR Unknown option or number of arguments for CONFIG SET - 'a  b'");
    expect(wire, "CONFIG SET timeout 1000 maxmemory", "-ERR syntax error");
    expect(wire, "CONFIG GET timeout maxmemory", "[timeout 900 maxmemory 1073741824]");
    expect(wire, "CONFIG SET timeout 0 maxmemory 0", "+OK");
}

static void no_client_can_change_a_path(void **state)
{
    static const char *const paths[] = {"dir",        "dbfilename",     "logfile",      "pidfile",
                                        "unixsocket", "appendfilename", "tls-cert-file"};
    expect(*state, "CONFIG SET enable-protected-configs yes", "+OK");
    for (size_t i = 0; i < COUNT_OF(paths); i++)
        expect(*state, formatted("CONFIG SET %s x", paths[i]),
               formatted(FAILED("%s", "can't set ..."), paths[i]));
    expect(*state, "CONFIG SET include x", "-ERR Unknown option...");
}

static void a_tuning_directive_is_kept_under_both_names_and_logged(void **state)
{
    struct wire *wire = *state;
    expect(wire, "CONFIG SET zset-max-ziplist-entries 7", "+OK");
    expect(wire, "CONFIG GET zset-max-*-entries",
           "[zset-max-listpack-entries 7 zset-max-ziplist-entries 7]");
    assert_true(test_server_logged(wire->server, "'zset-max-listpack-entries' has no effect"));
}

static void a_bad_shutdown_leaves_the_server_running(void **state)
{
    expect(*state, "SHUTDOWN SAVE NOSAVE", "-ERR syntax error");
    expect(*state, "SHUTDOWN soon", "-ERR syntax error");
    expect(*state, "SHUTDOWN ABORT", "-ERR No shutdown in progress.");
    expect(*state, "PING", "+PONG");
}

static void shut_down(struct test_server *server)
{
    struct wire *wire = wire_open(server);
    wire_send(wire, "SHUTDOWN NOSAVE");
    expect_closed(wire);
    wire_close(wire);
}

static bool exists(const struct test_server *server, const char *name)
{
    return access(test_server_path(server, name), F_OK) == 0;
}

static void a_file_written_for_redis_starts_it_and_shutdown_ends_it(void **state)
{
    (void)state;
    struct test_server *server = test_server_create(SERVER_LARDER);
    test_server_write_file(
        server, "redis.conf",
        LITERAL("pidfile my.pid\nappendonly no\nappendfilename \"a.aof\"\nhz 10\ntls-port 0\n"
                "oom-score-adj-values 0 200 800\nnotify-keyspace-events \"\"\nslave-read-only yes\n"
                "client-output-buffer-limit normal 0 0 0\nlist-max-ziplist-size -2\n"
                "client-output-buffer-limit replica 256mb 64mb 60\n"));
    test_server_spawn(server, ARGUMENTS("redis.conf"));
    test_server_await_ready(server);
    wait_until(exists(server, "my.pid"));
    assert_true(test_server_logged(server, "'hz' has no effect"));
    shut_down(server);
    assert_int_equal(test_server_await_exit(server, 0), 0);
    assert_false(exists(server, "my.pid"));
    test_server_destroy(server);
}

static void a_failed_start_gives_its_cause_and_a_status_even_in_the_background(void **state)
{
    (void)state;
    const struct {
        const char *const *arguments, *message;
    } cases[] = {
        {ARGUMENTS("--prot", "1"), "larder-server: --prot: unknown directive\n"},
        {ARGUMENTS("--threads", "0"), "larder-server: --threads: argument must be between 1 and"},
        {ARGUMENTS("absent.conf"), "larder-server: cannot read absent.conf: No such file"},
        {ARGUMENTS("--daemonize", "yes", "--logfile", "no/log"), "cannot open the log file"},
        {ARGUMENTS("--daemonize", "yes", "--pidfile", "no/pid"), "cannot write the pidfile"},
    };
    struct test_server *server = test_server_create(SERVER_LARDER);
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        test_server_spawn(server, cases[i].arguments);
        assert_int_equal(test_server_await_exit(server, 0), 1);
        assert_true(test_server_logged(server, cases[i].message));
    }
    test_server_destroy(server);
}

static void daemonize_returns_when_the_server_is_ready(void **state)
{
    (void)state;
    assert_int_equal(prctl(PR_SET_CHILD_SUBREAPER, 1), 0); /* the daemon becomes our child */
    struct test_server *server = test_server_create(SERVER_LARDER);
    test_server_spawn(server, ARGUMENTS("--daemonize", "yes", "--pidfile", "my.pid"));
    assert_int_equal(test_server_await_exit(server, 0), 0);
    struct tape pid = {0};
    assert_true(tape_add_file(&pid, test_server_path(server, "my.pid")));
    server->pid = (pid_t)strtol(pid.data, NULL, 10);
    tape_free(&pid);
    pid_t session = getsid(server->pid), daemon = server->pid;
    shut_down(server);
    assert_int_equal(test_server_await_exit(server, 0), 0);
    assert_int_equal(session, daemon);
    test_server_destroy(server);
}

static void expect_datagram(int socket, const char *text)
{
    char received[64] = "";
    assert_true(recv(socket, received, sizeof received - 1, 0) > 0);
    assert_string_equal(received, text);
}

static void a_supervisor_hears_of_the_start_and_the_end(void **state)
{
    (void)state;
    struct test_server *server = test_server_create(SERVER_LARDER);
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    strncpy(address.sun_path, test_server_path(server, "notify"), sizeof address.sun_path - 1);
    int supervisor = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    struct timeval patience = {.tv_sec = PATIENCE};
    setsockopt(supervisor, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
    assert_int_equal(bind(supervisor, (struct sockaddr *)&address, sizeof address), 0);
    setenv("NOTIFY_SOCKET", address.sun_path, true);
    test_server_spawn(server, ARGUMENTS("--supervised", "systemd", "--daemonize", "yes"));
    unsetenv("NOTIFY_SOCKET");
    expect_datagram(supervisor, "READY=1");
    wire_close(wire_open(server));
    assert_int_equal(test_server_await_exit(server, SIGINT), 0);
    expect_datagram(supervisor, "STOPPING=1");
    close(supervisor);
    test_server_destroy(server);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        wire_test(config_get_takes_globs_in_any_case_and_names_each_setting_once),
        wire_test(config_set_changes_all_of_its_settings_or_none),
        wire_test(no_client_can_change_a_path),
        wire_test(a_tuning_directive_is_kept_under_both_names_and_logged),
        wire_test(a_bad_shutdown_leaves_the_server_running),
        cmocka_unit_test(a_file_written_for_redis_starts_it_and_shutdown_ends_it),
        cmocka_unit_test(a_failed_start_gives_its_cause_and_a_status_even_in_the_background),
        cmocka_unit_test(daemonize_returns_when_the_server_is_ready),
        cmocka_unit_test(a_supervisor_hears_of_the_start_and_the_end),
    };
    return cmocka_run_group_tests(tests, larder_group_setup, larder_group_teardown);
}

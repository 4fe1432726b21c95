/* Who may connect, and the limits on those who have. Every socket here is a loopback or Unix one:
 * other addresses only go through the functions that judge them. */
#include "server/listener.h"
#include "server/sockets.h"
#include "tests/support/wire.h"

#include <signal.h>
#include <sys/resource.h>
#include <sys/un.h>
#include <unistd.h>

static struct wire *start_with(const char *const *arguments)
{
    return wire_open(start_server(SERVER_LARDER, arguments));
}

static void finish(struct wire *wire)
{
    struct test_server *server = (struct test_server *)wire->server;
    wire_close(wire);
    stop_server(server);
}

static union address address_of(const char *host)
{
    union address address;
    assert_true(sockets_resolve(host, 1, &address, &(struct problem){""}));
    return address;
}

static bool is_denied(const struct config *config, const char *host)
{
    union address peer = address_of(host);
    const char *refusal = listener_refusal(config, &peer, 0);
    return refusal && strncmp(refusal, "-DENIED ", 8) == 0;
}

static void protected_mode_denies_other_machines_unless_there_is_a_password(void **state)
{
    struct config *config = config_create();
    (void)state;
    assert_false(is_denied(config, "127.0.0.9") || is_denied(config, "::1") ||
                 is_denied(config, "::ffff:127.0.0.1"));
    assert_true(is_denied(config, "192.0.2.127") && is_denied(config, "2001:db8::1") &&
                is_denied(config, "::ffff:192.0.2.1"));
    atomic_store(&config->has_password, true);
    assert_false(is_denied(config, "192.0.2.1"));
    atomic_store(&config->has_password, false);
    atomic_store(&config->protected_mode, false);
    assert_false(is_denied(config, "192.0.2.1"));
    config_destroy(config);
}

static void stars_stand_for_every_address_of_a_family(void **state)
{
    union address four = address_of("*");
    union address six = address_of("::*");
    (void)state;
    assert_string_equal(address_describe(&four, "").text, "0.0.0.0:1");
    assert_string_equal(address_describe(&six, "").text, "[::]:1");
}

static struct wire *dial(const struct test_server *server, const void *address, socklen_t size)
{
    int descriptor = socket(((const struct sockaddr *)address)->sa_family, SOCK_STREAM, 0);
    assert_int_equal(connect(descriptor, address, size), 0);
    return wire_adopt(server, descriptor);
}

static void it_listens_on_ipv6_or_says_that_the_machine_has_none(void **state)
{
    struct wire *wire =
        start_with(ARGUMENTS("--bind", "127.0.0.1", "-::1", "--loglevel", "verbose"));
    union address six = address_of("::1");
    (void)state;
    six.six.sin6_port = htons((uint16_t)wire->server->port);
    if (!test_server_logged(wire->server, "Skipped: cannot listen on ::1")) {
        struct wire *other = dial(wire->server, &six, sizeof six);
        expect(other, "PING", "+PONG");
        wire_close(other);
    }
    finish(wire);
}

static void a_unix_socket_has_its_mode_survives_a_crash_and_spares_other_files(void **state)
{
    const char *const *arguments = ARGUMENTS("--unixsocket", "s", "--unixsocketperm", "640");
    struct test_server *server = start_server(SERVER_LARDER, arguments);
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    struct stat status;
    (void)state;
    strncpy(address.sun_path, test_server_path(server, "s"), sizeof address.sun_path - 1);
    test_server_await_exit(server, SIGKILL);
    test_server_spawn(server, arguments);
    test_server_await_ready(server);
    assert_int_equal(stat(address.sun_path, &status), 0);
    assert_int_equal(status.st_mode & 0777, 0640);
    struct wire *wire = dial(server, &address, sizeof address);
    expect(wire, "PING", "+PONG");
    wire_close(wire);
    assert_int_equal(test_server_await_exit(server, SIGTERM), 0);
    assert_int_equal(stat(address.sun_path, &status), -1);
    test_server_write_file(server, "s", LITERAL("precious"));
    test_server_spawn(server, arguments);
    assert_int_equal(test_server_await_exit(server, 0), 1);
    assert_true(stat(address.sun_path, &status) == 0 && S_ISREG(status.st_mode));
    test_server_destroy(server);
}

static void the_password_is_required_and_never_logged(void **state)
{
    struct wire *wire = start_with(ARGUMENTS("--requirepass", "hunter2", "--loglevel", "debug"));
    (void)state;
    expect(wire, "GET key", "-NOAUTH ...");
    expect(wire, "HELLO 3", "-NOAUTH HELLO must ...");
    expect(wire, "AUTH hunter", "-WRONGPASS ...");
    expect(wire, "AUTH other hunter2", "-WRONGPASS ...");
    expect(wire, "AUTH hunter2", "+OK");
    expect(wire, "GET key", "(nil)");
    expect(wire, "RESET", "+RESET");
    expect(wire, "GET key", "-NOAUTH ...");
    expect(wire, "HELLO 3 AUTH default hunter2", "{server ...");
    expect(wire, "GET key", "(null)");
    assert_false(test_server_logged(wire->server, "hunter"));
    finish(wire);
}

static void an_http_request_is_logged_and_its_body_not_run(void **state)
{
    struct wire *wire = start_with(ARGUMENTS(NULL));
    struct wire *browser = wire_open(wire->server);
    (void)state;
    wire_send_bytes(browser, LITERAL("POST / HTTP/1.1\r\n\r\nSET key 1\r\n"));
    expect_closed(browser);
    assert_true(test_server_logged(wire->server, "sent an HTTP request"));
    expect(wire, "GET key", "(nil)");
    wire_close(browser);
    finish(wire);
}

static void clients_beyond_maxclients_are_told_so(void **state)
{
    struct wire *wire = start_with(ARGUMENTS("--maxclients", "1"));
    struct wire *extra = wire_open(wire->server);
    (void)state;
    expect_next(extra, "-ERR max number of clients reached");
    expect_closed(extra);
    assert_int_equal(info_number(wire, "rejected_connections"), 1);
    wire_close(extra);
    finish(wire);
}

static void without_descriptors_new_clients_wait_and_old_ones_are_served(void **state)
{
    struct wire *wire = start_with(ARGUMENTS(NULL));
    pid_t pid = wire->server->pid;
    struct rlimit ample;
    (void)state;
    expect(wire, "CONFIG SET maxclients 50", "+OK");
    assert_int_equal(prlimit(pid, RLIMIT_NOFILE, NULL, &ample), 0);
    assert_int_equal(prlimit(pid, RLIMIT_NOFILE, &(struct rlimit){3, ample.rlim_max}, NULL), 0);
    struct wire *late = wire_open(wire->server);
    wait_until(test_server_logged(wire->server, "Cannot accept connections"));
    expect(wire, "PING", "+PONG");
    assert_int_equal(wire_call(wire, "CONFIG SET maxclients 100").type, '-');
    assert_int_equal(prlimit(pid, RLIMIT_NOFILE, &ample, NULL), 0);
    expect(late, "PING", "+PONG");
    wire_close(late);
    finish(wire);
}

static void the_timeout_spares_waiters_and_subscribers(void **state)
{
    struct wire *waiter = start_with(ARGUMENTS("--threads", "1"));
    struct wire *subscriber = wire_open(waiter->server);
    struct wire *idler = wire_open(waiter->server);
    (void)state;
    wire_send(waiter, "BLPOP jobs 0");
    expect(subscriber, "SUBSCRIBE news", "[subscribe news :1]");
    wait_until(info_number(idler, "blocked_clients") == 1);
    expect(idler, "CONFIG SET timeout 1", "+OK");
    expect_closed(idler);
    expect(subscriber, "PING", "[pong '']");
    assert_true(wire_is_silent(waiter, 0));
    wire_close(subscriber);
    wire_close(idler);
    finish(waiter);
}

enum { VALUE_BYTES = 64 * 1024, GETS = 400 };

/* A client that asks for far more than the sockets hold, and has read none of it. */
static struct wire *hoard(struct wire *wire)
{
    struct wire *hoarder = wire_open(wire->server);
    struct tape requests = {0};
    wire_call(wire, "SETRANGE big %d x", VALUE_BYTES - 1);
    for (int i = 0; i < GETS; i++)
        resp_add_command(&requests, "GET big");
    resp_add_command(&requests, "INCR finished");
    assert_true(wire_send_bytes(hoarder, tape_bytes(&requests)));
    tape_free(&requests);
    return hoarder;
}

static void unread_replies_delay_nobody_and_outlast_a_half_close(void **state)
{
    struct wire *wire = start_with(ARGUMENTS("--threads", "1"));
    struct wire *hoarder = hoard(wire);
    (void)state;
    wire_send(hoarder, "BLPOP jobs 0");
    shutdown(hoarder->socket, SHUT_WR);
    wait_until(wire_number(wire, "EXISTS finished") == 1);
    for (int i = 0; i < GETS; i++)
        assert_int_equal(wire_receive(hoarder).text.length, VALUE_BYTES);
    expect_next(hoarder, ":1");
    expect_closed(hoarder);
    wire_close(hoarder);
    finish(wire);
}

static void expect_drop(const char *limits, const char *logged)
{
    struct wire *wire = start_with(ARGUMENTS(NULL));
    expect(wire, formatted("CONFIG SET client-output-buffer-limit '%s'", limits), "+OK");
    struct wire *hoarder = hoard(wire);
    wait_until(test_server_logged(wire->server, logged));
    assert_true(wire_receive_rest(hoarder).length < (size_t)GETS * VALUE_BYTES);
    expect(wire, "PING", "+PONG");
    wire_close(hoarder);
    finish(wire);
}

static void a_client_is_dropped_at_the_hard_limit_or_after_time_above_the_soft_one(void **state)
{
    (void)state;
    expect_drop("normal 2mb 0 0", "passed client-output-buffer-limit");
    expect_drop("normal 0 2mb 0", "stayed above the soft");
}

/* The three are served in one round, in this order. On a Unix socket the very first send fails. */
static void a_waiter_whose_reply_could_not_be_sent_takes_no_job(void **state)
{
    struct test_server *server = start_larder("--threads", "1", "--unixsocket", "s");
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    struct wire *wires[3];
    (void)state;
    strncpy(address.sun_path, test_server_path(server, "s"), sizeof address.sun_path - 1);
    for (size_t i = 0; i < COUNT_OF(wires); i++) {
        wires[i] = dial(server, &address, sizeof address);
        expect(wires[i], "PING", "+PONG");
    }
    struct wire *bystander = wire_open(server);
    expect(bystander, "PING", "+PONG");
    test_server_freeze(server);
    wire_send_bytes(wires[0], LITERAL("PING\r\nBLPOP jobs 0\r\n"));
    wire_close(wires[0]);
    wire_send(wires[1], "QUIT");
    wire_send(wires[2], "RPUSH jobs one");
    assert_int_equal(kill(server->pid, SIGCONT), 0);
    expect_next(wires[2], ":1");
    expect(bystander, "LLEN jobs", ":1");
    wire_close(wires[1]);
    wire_close(wires[2]);
    wire_close(bystander);
    stop_server(server);
}

static void a_client_is_dropped_at_the_input_limit(void **state)
{
    static const char filler[2 * 1024 * 1024];
    struct wire *wire = start_with(ARGUMENTS("--client-query-buffer-limit", "1mb"));
    (void)state;
    wire_send_bytes(wire, LITERAL("*2\r\n$4\r\nECHO\r\n$9000000\r\n"));
    wire_send_bytes(wire, (struct bytes){filler, sizeof filler});
    wait_until(test_server_logged(wire->server, "passed client-query-buffer-limit"));
    finish(wire);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(protected_mode_denies_other_machines_unless_there_is_a_password),
        cmocka_unit_test(stars_stand_for_every_address_of_a_family),
        cmocka_unit_test(it_listens_on_ipv6_or_says_that_the_machine_has_none),
        cmocka_unit_test(a_unix_socket_has_its_mode_survives_a_crash_and_spares_other_files),
        cmocka_unit_test(the_password_is_required_and_never_logged),
        cmocka_unit_test(an_http_request_is_logged_and_its_body_not_run),
        cmocka_unit_test(clients_beyond_maxclients_are_told_so),
        cmocka_unit_test(without_descriptors_new_clients_wait_and_old_ones_are_served),
        cmocka_unit_test(the_timeout_spares_waiters_and_subscribers),
        cmocka_unit_test(unread_replies_delay_nobody_and_outlast_a_half_close),
        cmocka_unit_test(a_client_is_dropped_at_the_hard_limit_or_after_time_above_the_soft_one),
        cmocka_unit_test(a_waiter_whose_reply_could_not_be_sent_takes_no_job),
        cmocka_unit_test(a_client_is_dropped_at_the_input_limit),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

/* What the server makes of any bytes, and how it starts and ends. */
#include "tests/support/wire.h"

#include <signal.h>
#include <stdlib.h>
#include <sys/socket.h>

enum { KB = 1024, MB = 1024 * 1024 };

static struct test_server *oracle;

/* Sends `input` in pieces, ends the stream, and gathers all that comes back. After each piece, a
 * round trip on `pacer` gives the server time to read that piece alone. */
static void converse(const struct test_server *server, struct bytes input, size_t first_piece,
                     size_t other_pieces, struct tape *output)
{
    struct wire *wire = wire_open(server), *pacer = wire_open(server);
    for (size_t sent = 0, size = first_piece; sent < input.length; size = other_pieces) {
        size = size < input.length - sent ? size : input.length - sent;
        wire_send_bytes(wire, (struct bytes){input.data + sent, size});
        expect(pacer, "PING", "+PONG");
        sent += size;
    }
    shutdown(wire->socket, SHUT_WR);
    tape_clear(output);
    resp_describe_string(output, wire_receive_rest(wire));
    wire_close(pacer);
    wire_close(wire);
}

static void assert_like_redis(const struct wire *wire, struct bytes input, size_t first_piece,
                              size_t other_pieces)
{
    struct tape actual = {0}, wanted = {0}, shown = {0};
    converse(wire->server, input, first_piece, other_pieces, &actual);
    converse(oracle, input, SIZE_MAX, SIZE_MAX, &wanted);
    resp_describe_string(&shown, input);
    if (!bytes_equal(tape_bytes(&actual), tape_bytes(&wanted)))
        fail_with_log(wire->server,
                      "input %.300s, split at %zu\n  Larder: %.600s\n  Redis:  %.600s", shown.data,
                      first_piece, actual.data, wanted.data);
    tape_free(&actual);
    tape_free(&wanted);
    tape_free(&shown);
}

static void assert_each_like_redis(const struct wire *wire, const struct bytes *inputs,
                                   size_t count)
{
    for (size_t i = 0; i < count; i++) {
        assert_like_redis(wire, inputs[i], SIZE_MAX, SIZE_MAX);
        assert_like_redis(wire, inputs[i], 1, 1);
    }
}

static void requests_may_be_split_at_any_byte(void **state)
{
    struct bytes input =
        LITERAL("*3\r\n$3\r\nsEt\r\n$3\r\nk\0\n\r\n$12\r\n\r\n$1\r\n*2\r\n\xff\0\r\n"
                "ECHO \"a b\"\r\n\r\n*0\r\n*2\r\n$4\r\nECHO\r\n$0\r\n\r\n"
                "*2\r\n$3\r\nGET\r\n$3\r\nk\0\n\r\nping\n");
    for (size_t split = 1; split <= input.length; split++)
        assert_like_redis(*state, input, split, SIZE_MAX);
    assert_like_redis(*state, input, 1, 1);
}

static void inline_commands_are_unquoted_as_in_redis(void **state)
{
    const struct bytes inputs[] = {
        LITERAL("PING\r\nping\nPiNg   x  \r\n \t ECHO\ta\r\n"),
        LITERAL("\r\n\n   \r\n\r\r\nPING\r\n"),
        LITERAL("ECHO \"\"\r\nECHO ''\r\nECHO \"a b\"\r\nECHO 'a \"b'\r\n"),
        LITERAL("ECHO \"\\n\\r\\t\\b\\a\\\\\\\"\\q\"\r\n"),
        LITERAL("ECHO \"\\x00\\xfF\\x4\\xzz\\X41\"\r\n"),
        LITERAL("ECHO 'a\\'b\\n\\\\c'\r\n"),
        LITERAL("ECHO a\"b c\"\r\nECHO a'b c'\r\nECHO a\\ b\r\n"),
        LITERAL("ECHO a\rb\r\nECHO a\vb\r\nECHO \f\va\r\nECHO \"a\"\v\r\nECHO \xff\xa0\r\n"),
        LITERAL("$4\r\nPING\r\n+PING\r\n:1\r\n"),
        LITERAL("\"\"\r\n'PING'\r\n"),
    };
    assert_each_like_redis(*state, inputs, COUNT_OF(inputs));
}

/* A PING before each must be answered, and one after it must not. */
static void malformed_input_gets_the_error_of_redis(void **state)
{
    static const char *const faults[] = {
        "*x\r\n",
        "*\r\n",
        "*+1\r\n",
        "*01\r\n",
        "*1 \r\n",
        "*1.0\r\n",
        "*-0\r\n",
        "*2147483648\r\n",
        "*99999999999999999999\r\n",
        "*1\n$4\nPING\n",
        "*1\r\nPING\r\n",
        "*1\r\n:1\r\n",
        "*1\r\n*1\r\n",
        "*1\r\n\r\n",
        "*1\r\n\n\r\n",
        "*1\r\n\xff\r\n",
        "*1\r\n$\r\n",
        "*1\r\n$x\r\n",
        "*1\r\n$-1\r\n",
        "*1\r\n$04\r\n",
        "*1\r\n$536870913\r\n",
        "*1\r\n$9223372036854775808\r\n",
        "*2\r\n$4\r\nECHO\r\n",
        "*2\r\n$2\r\nECHO\r\n$1\r\na\r\n",
        "ECHO \"a\r\n",
        "ECHO 'a\r\n",
        "ECHO \"a\"b\r\n",
        "ECHO 'a'b\r\n",
        "ECHO \"a\\\r\n",
    };
    for (size_t i = 0; i < COUNT_OF(faults); i++) {
        struct bytes input = bytes_of(formatted("PING\r\n%sPING\r\n", faults[i]));
        assert_like_redis(*state, input, SIZE_MAX, SIZE_MAX);
    }
}

static void oddities_that_redis_lets_pass_are_let_pass(void **state)
{
    const struct bytes inputs[] = {
        LITERAL("*0\r\n*-1\r\n*-9223372036854775808\r\nPING\r\n"),
        LITERAL("*1\r\n$4\r\nPINGxxPING\r\n"),
        LITERAL("*1\rx$4\rxPING\r\n"),
        LITERAL("*1\r\n$0\r\n\r\n"),
        LITERAL("PING\r\n*2\r\n$4\r\nECHO\r\n$5\r\nab"),
        LITERAL("PING\r\nQUIT\r\n"),
    };
    assert_each_like_redis(*state, inputs, COUNT_OF(inputs));
}

static void a_protocol_error_closes_only_its_own_connection(void **state)
{
    struct wire *good = *state, *bad = wire_open(good->server);
    wire_send_bytes(good, LITERAL("*2\r\n$3\r\nGET\r\n"));
    wire_send_bytes(bad, LITERAL("SET key before\r\n*1\r\n!\r\nSET key after\r\n"));
    expect_next(bad, "+OK");
    expect_next(bad, "-ERR Protocol error: expected '$', got '!'");
    expect_closed(bad);
    wire_close(bad);
    wire_send_bytes(good, LITERAL("$3\r\nkey\r\n"));
    expect_next(good, "before");
}

static void lines_end_at_64_kb(void **state)
{
    static const char *const starts[] = {"ECHO ", "*", "*1\r\n$"};
    struct tape input = {0};
    for (size_t i = 0; i < COUNT_OF(starts); i++) {
        tape_clear(&input);
        tape_add(&input, bytes_of(starts[i]));
        tape_repeat(&input, '1', 64 * KB + 1 - strlen(i == 2 ? "$" : starts[i]));
        assert_like_redis(*state, tape_bytes(&input), SIZE_MAX, SIZE_MAX);
    }
    tape_clear(&input);
    tape_printf(&input, "ECHO %0*d\r\n", 64 * KB - (int)strlen("ECHO "), 7);
    for (size_t split = input.length - 2; split <= input.length; split++) {
        struct tape output = {0};
        converse(((struct wire *)*state)->server, tape_bytes(&input), split, SIZE_MAX, &output);
        assert_true(bytes_start_with(tape_bytes(&output), LITERAL("'$65531\\r\\n000")));
        tape_free(&output);
    }
    tape_free(&input);
}

static void client_text_cannot_break_an_error_line(void **state)
{
    const struct bytes inputs[] = {
        LITERAL("\"no\\r\\n+OK\" \"a\\r\\n:1\" \"%s%n\"\r\n"),
        LITERAL("\"no\\x00such\" \"a\\x00b\" c\r\n"),
        LITERAL("EXPIRE key 1 \"x\\r\\n+OK\"\r\nEXPIRE key 1 \"x\\n\"\r\n"),
        LITERAL("OBJECT \"x\\r\\n+OK\" key\r\nobject \"\"\r\n"),
        LITERAL("HELLO 2 \"x\\r\\n+OK\"\r\n"),
    };
    assert_each_like_redis(*state, inputs, COUNT_OF(inputs));
    const char *long_words = formatted("%0200d %0100d %0100d b\r\nOBJECT %0200d\r\n", 1, 2, 3, 4);
    assert_like_redis(*state, bytes_of(long_words), SIZE_MAX, SIZE_MAX);
}

static void a_deep_pipeline_is_answered_in_order(void **state)
{
    struct wire *wire = *state;
    struct tape requests = {0};
    size_t depth = test_scaled(200000);
    for (size_t i = 0; i < depth; i++)
        tape_add(&requests,
                 i % 3 ? LITERAL("*2\r\n$4\r\nINCR\r\n$1\r\nn\r\n") : LITERAL("INCR n\n"));
    assert_true(wire_send_bytes(wire, tape_bytes(&requests)));
    tape_free(&requests);
    for (size_t i = 1; i <= depth; i++)
        assert_int_equal(wire_receive(wire).integer, i);
}

/* The server is stopped while they write, so that it finds them all ready at once. */
static void serve_a_crowd(const char *io_uring)
{
    enum { CROWD = 100, KINDS = 4 };
    struct test_server *server = start_larder("--threads", "1", "--io-uring", io_uring);
    struct wire *wires[CROWD];
    for (int i = 0; i < CROWD; i++) {
        wires[i] = wire_open(server);
        expect(wires[i], "PING", "+PONG");
    }
    test_server_freeze(server);
    for (int i = 0; i < CROWD; i++) {
        const char *const endings[KINDS] = {"", "ECHO cut", "BLPOP none 0.001\r\n", "QUIT\r\n"};
        wire_send_bytes(wires[i], bytes_of(formatted("ECHO a%d\r\n%s", i, endings[i % KINDS])));
    }
    assert_int_equal(kill(server->pid, SIGCONT), 0);
    for (int i = 0; i < CROWD; i++) {
        const char *const replies[KINDS] = {"+PONG", "cutshort", "(nil array)", "+OK"};
        expect_next(wires[i], formatted("a%d", i));
        if (i % KINDS < 2)
            wire_send_bytes(wires[i], bytes_of(i % KINDS ? "short\r\n" : "PING\r\n"));
        expect_next(wires[i], replies[i % KINDS]);
        wire_close(wires[i]);
    }
    stop_server(server);
}

static void connections_that_are_ready_together_get_their_own_replies(void **state)
{
    (void)state;
    serve_a_crowd("yes");
    serve_a_crowd("no");
}

static void large_binary_values_come_back_whole(void **state)
{
    static const size_t sizes[] = {0, 16 * KB - 1, 16 * KB, 64 * KB + 1, MB, 5 * MB + 3};
    uint64_t random = test_seed();
    struct tape value = {0};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        while (value.length < sizes[i])
            tape_add(&value, (struct bytes){(char *)&(uint64_t){test_random(&random)}, 8});
        struct bytes request[] = {
            LITERAL("SET"), LITERAL("k"), {tape_bytes(&value).data, sizes[i]}};
        wire_send_arguments(*state, COUNT_OF(request), request);
        expect_next(*state, "+OK");
        assert_true(bytes_equal(wire_call(*state, "GET k").text, request[2]));
    }
    tape_free(&value);
}

static void a_request_may_have_very_many_arguments(void **state)
{
    enum { KEYS = 100000 };
    struct tape request = {0};
    tape_printf(&request, "*%d\r\n$6\r\nEXISTS\r\n", KEYS + 1);
    for (size_t i = 0; i < KEYS; i++)
        resp_add_bulk(&request, i % 2 ? LITERAL("here") : LITERAL("absent"));
    expect(*state, "SET here 1", "+OK");
    wire_send_bytes(*state, tape_bytes(&request));
    tape_free(&request);
    assert_int_equal(wire_receive(*state).integer, KEYS / 2);
}

static void a_string_cannot_grow_past_512_mb(void **state)
{
    expect(*state, "SET key value", "+OK");
    expect(*state, "SETRANGE key 536870911 ab", "-ERR string exceeds maximum allowed size...");
    expect(*state, "GET key", "value");
}

/* Address space, since memory that is allocated but untouched does not show in the resident size.
 */
static long mapped_kilobytes(const struct test_server *server)
{
    struct tape status = {0};
    assert_true(tape_add_file(&status, formatted("/proc/%d/status", server->pid)));
    long size = strtol(strstr(status.data, "VmSize:") + strlen("VmSize:"), NULL, 10);
    tape_free(&status);
    return size;
}

static void declared_lengths_allocate_nothing(void **state)
{
    (void)state;
    struct test_server *server = start_larder("--threads", "1");
    struct wire *pacer = wire_open(server), *wires[32];
    expect(pacer, "PING", "+PONG");
    long before = mapped_kilobytes(server);
    for (size_t i = 0; i < COUNT_OF(wires); i++) {
        wires[i] = wire_open(server);
        wire_send_bytes(wires[i], LITERAL("PING\r\n*2147483647\r\n$536870912\r\nsome"));
        expect_next(wires[i], "+PONG");
        wire_send_bytes(wires[i], LITERAL("more"));
        expect(pacer, "PING", "+PONG");
    }
    assert_true(mapped_kilobytes(server) - before < 512L * KB);
    for (size_t i = 0; i < COUNT_OF(wires); i++) {
        assert_true(wire_is_silent(wires[i], 0));
        wire_close(wires[i]);
    }
    wire_close(pacer);
    stop_server(server);
}

/* Runs the server to its end, which must come with this status and one line that holds `text`. */
static void assert_one_line(const char *const *arguments, int status, const char *text)
{
    struct test_server *server = test_server_create(SERVER_LARDER);
    struct tape log = {0};
    test_server_spawn(server, arguments);
    int actual = test_server_await_exit(server, 0);
    tape_add_file(&log, test_server_path(server, SERVER_LOG));
    if (actual != status || !strstr(log.data, text) ||
        strchr(log.data, '\n') != log.data + log.length - 1)
        fail_with_log(server, "wanted status %d, not %d, and one line on %s", status, actual, text);
    tape_free(&log);
    test_server_destroy(server);
}

static void a_subcommand_with_too_many_arguments_points_to_its_help(void **state)
{
    const char *error = "-ERR unknown subcommand or wrong number of arguments for";
    expect(*state, "pubsub Channels a b", formatted("%s 'Channels'. Try PUBSUB HELP.", error));
    expect(*state, "SLOWLOG GET 1 2", formatted("%s 'GET'. Try SLOWLOG HELP.", error));
    expect(*state, "CLIENT UNBLOCK 1 ERROR 2", formatted("%s 'UNBLOCK'. Try CLIENT HELP.", error));
}

static void a_port_in_use_is_named_in_one_line(void **state)
{
    int port = ((struct wire *)*state)->server->port;
    assert_one_line(ARGUMENTS("--port", formatted("%d", port)), 1, "in use");
    assert_one_line(ARGUMENTS("--port", formatted("%d", port)), 1, formatted("%d", port));
}

static void a_bad_option_is_named_in_one_line(void **state)
{
    (void)state;
    assert_one_line(ARGUMENTS("--no-such-option", "1"), 1, "no-such-option");
    assert_one_line(ARGUMENTS("--port", "65536"), 1, "port");
    assert_one_line(ARGUMENTS("--port", "many"), 1, "port");
    assert_one_line(ARGUMENTS("--threads", "-1"), 1, "threads");
    assert_one_line(ARGUMENTS("--threads"), 1, "threads");
    assert_one_line(ARGUMENTS("--threads", "1\n2"), 1, "threads");
    assert_one_line(ARGUMENTS("missing.conf"), 1, "missing.conf");
}

static void help_and_version_start_no_server(void **state)
{
    (void)state;
    assert_one_line(ARGUMENTS("--version"), 0, "Larder ");
    struct test_server *server = test_server_create(SERVER_LARDER);
    test_server_spawn(server, ARGUMENTS("--help"));
    assert_int_equal(test_server_await_exit(server, 0), 0);
    assert_true(test_server_logged(server, "--threads"));
    test_server_destroy(server);
}

/* Leaves a transaction, a watch, unread replies and half a request for the server to free. */
static void leave_work_unfinished(struct wire *wire)
{
    expect(wire, "SETRANGE large 1000000 x", ":1000001");
    expect(wire, "WATCH large", "+OK");
    for (int i = 0; i < 20; i++)
        wire_send(wire, "GET large");
    wire_send_bytes(wire, LITERAL("MULTI\r\nSET a b\r\n*2\r\n$3\r\nGET\r\n$9\r\nhal"));
}

/* The second round also shows that the port can be used again at once. */
static void sigterm_and_sigint_end_it_cleanly(void **state)
{
    (void)state;
    static const int signals[] = {SIGTERM, SIGINT};
    struct test_server *server = test_server_create(SERVER_LARDER);
    for (size_t i = 0; i < COUNT_OF(signals); i++) {
        test_server_spawn(server, ARGUMENTS("--threads", "3"));
        test_server_await_ready(server);
        struct wire *busy = wire_open(server), *idle = wire_open(server);
        leave_work_unfinished(busy);
        expect(idle, "PING", "+PONG");
        int status = test_server_await_exit(server, signals[i]);
        if (status != 0)
            fail_with_log(server, "signal %d gave status %d", signals[i], status);
        expect_closed(idle);
        wire_close(idle);
        wire_close(busy);
    }
    test_server_destroy(server);
}

static void clients_that_vanish_do_no_harm(void **state)
{
    struct wire *wire = *state;
    for (int round = 0; round < 8; round++) {
        struct wire *leaver = wire_open(wire->server);
        leave_work_unfinished(leaver);
        wire_close(leaver);
    }
    expect(wire, "MGET a", "[(nil)]");
    expect(wire, "STRLEN large", ":1000001");
}

static int start_both(void **state)
{
    oracle = start_redis(NULL);
    return larder_group_setup(state);
}

static int stop_both(void **state)
{
    if (oracle)
        stop_server(oracle);
    return larder_group_teardown(state);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        wire_test(requests_may_be_split_at_any_byte),
        wire_test(inline_commands_are_unquoted_as_in_redis),
        wire_test(malformed_input_gets_the_error_of_redis),
        wire_test(oddities_that_redis_lets_pass_are_let_pass),
        wire_test(a_protocol_error_closes_only_its_own_connection),
        wire_test(lines_end_at_64_kb),
        wire_test(client_text_cannot_break_an_error_line),
        wire_test(a_deep_pipeline_is_answered_in_order),
        cmocka_unit_test(connections_that_are_ready_together_get_their_own_replies),
        wire_test(large_binary_values_come_back_whole),
        wire_test(a_request_may_have_very_many_arguments),
        wire_test(a_string_cannot_grow_past_512_mb),
        cmocka_unit_test(declared_lengths_allocate_nothing),
        wire_test(a_subcommand_with_too_many_arguments_points_to_its_help),
        wire_test(a_port_in_use_is_named_in_one_line),
        cmocka_unit_test(a_bad_option_is_named_in_one_line),
        cmocka_unit_test(help_and_version_start_no_server),
        cmocka_unit_test(sigterm_and_sigint_end_it_cleanly),
        wire_test(clients_that_vanish_do_no_harm),
    };
    return cmocka_run_group_tests(tests, start_both, stop_both);
}

/* A client on a plain socket, for RESP2 and RESP3. One thread uses it at a time. Whatever goes
 * wrong, a hang included, fails the test and shows the server's log.
 *
 *   expect(wire, "RPUSH list a 'b c'", ":2");
 *   expect(wire, "LRANGE list 0 -1", "[a 'b c']");
 *   expect(wire, formatted("GET key:%d", 7), "(nil)");
 *   expect(wire, "INCR list", "-WRONGTYPE ...");
 *
 * resp.h gives the notation of commands and of replies.
 */
#ifndef TESTS_SUPPORT_WIRE_H
#define TESTS_SUPPORT_WIRE_H

#include "tests/support/launch.h"
#include "tests/support/resp.h"

struct wire {
    const struct test_server *server;
    int socket;
    bool may_time_out;
    struct tape input;
    size_t consumed;
    struct tape scratch;
};

struct wire *wire_open(const struct test_server *server);
/* Takes over a connected socket, such as a Unix one. `server` may be NULL. */
struct wire *wire_adopt(const struct test_server *server, int socket);
void wire_close(struct wire *wire);
/* From now on, so long a silence counts as hanging up. */
void wire_give_up_after(struct wire *wire, int seconds);

void wire_send(struct wire *wire, const char *format, ...) PRINTF_LIKE(2);
void wire_send_arguments(struct wire *wire, size_t count, const struct bytes *arguments);
/* Sends the bytes as they are. False if the server has hung up. */
bool wire_send_bytes(struct wire *wire, struct bytes bytes);

/* The next whole reply. It lasts until the next read on this wire. */
struct resp wire_receive(struct wire *wire);
/* The same, but false if the server hangs up first. */
bool wire_try_receive(struct wire *wire, struct resp *reply);
/* All that is unread when the server hangs up. */
struct bytes wire_receive_rest(struct wire *wire);
/* Whether nothing is unread, and nothing arrives for this long. */
bool wire_is_silent(struct wire *wire, int milliseconds);

/* Each sends a command and reads its reply. A number may come as an integer or a string. */
struct resp wire_call(struct wire *wire, const char *format, ...) PRINTF_LIKE(2);
int64_t wire_number(struct wire *wire, const char *format, ...) PRINTF_LIKE(2);

/* A field of INFO, which must exist. The text lasts as formatted() does. */
const char *info_text(struct wire *wire, const char *field);
int64_t info_number(struct wire *wire, const char *field);

/* Checks the reply to `command`, or the next reply. A final "..." stands for any rest. */
#define expect(wire, command, reply) expect_at(wire, command, reply, __FILE__, __LINE__)
#define expect_next(wire, reply) expect(wire, NULL, reply)
void expect_at(struct wire *wire, const char *command, const char *reply, const char *file,
               int line);
/* Checks that the server hangs up with nothing more to say. */
void expect_closed(struct wire *wire);

/* Runs `work` on `count` threads at once, each with a wire of its own. */
typedef void wire_work(struct wire *wire, unsigned index, void *context);
void run_wires(const struct test_server *server, unsigned count, wire_work *work, void *context);

/* Fixtures. A group shares one Larder with 8 workers:
 *
 *   cmocka_run_group_tests(tests, larder_group_setup, larder_group_teardown)
 *
 * The state of a wire_test() in it is a new wire, and the server's databases are empty. */
int larder_group_setup(void **state);
int larder_group_teardown(void **state);
int wire_setup(void **state);
int wire_teardown(void **state);
#define wire_test(test) cmocka_unit_test_setup_teardown(test, wire_setup, wire_teardown)

#endif

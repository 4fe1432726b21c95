/* Runs the real server ($LARDER_SERVER), or a real Redis, as a child process.
 *
 * Each runs in a scratch folder of its own, on a loopback port that stays reserved from creation
 * to destruction, so tests can run in parallel and a server can restart where it was. Its output
 * goes to a log that is shown on failure. It is killed if the thread that started it ends.
 *
 *   struct test_server *server = start_larder("--threads", "8");
 *   ...
 *   stop_server(server);
 */
#ifndef TESTS_SUPPORT_LAUNCH_H
#define TESTS_SUPPORT_LAUNCH_H

#include "tests/support/tape.h"
#include "tests/support/testing.h"

#include <sys/types.h>

enum server_kind { SERVER_LARDER, SERVER_REDIS };

struct test_server {
    enum server_kind kind;
    pid_t pid; /* 0 while it is not running */
    int port;
    int reservation;
    char folder[256];
};

/* Each takes more arguments, or just NULL, and returns once the server answers. If the first is no
 * option, it stays first, as a configuration file must. Redis saves no snapshots by default. */
#define start_larder(...) start_server(SERVER_LARDER, ARGUMENTS(__VA_ARGS__))
#define start_redis(...) start_server(SERVER_REDIS, ARGUMENTS(__VA_ARGS__))
#define ARGUMENTS(...) ((const char *const[]){__VA_ARGS__, NULL})
struct test_server *start_server(enum server_kind kind, const char *const *arguments);

/* Sends SIGTERM and requires status 0, which a sanitizer's report spoils. Then destroys it. */
void stop_server(struct test_server *server);

/* The steps of those two, for tests of restarts and of failures to start. */
struct test_server *test_server_create(enum server_kind kind);
void test_server_spawn(struct test_server *server, const char *const *arguments);
void test_server_await_ready(struct test_server *server);
/* Returns when all its threads have stopped. SIGCONT lets it go on. */
void test_server_freeze(const struct test_server *server);
/* Sends `signal` unless it is 0, and returns the exit status, or 128 plus the fatal signal. */
int test_server_await_exit(struct test_server *server, int signal);
/* Kills it if it still runs, and removes its folder. */
void test_server_destroy(struct test_server *server);

/* The path of a file in its folder. It lasts as formatted() does. */
const char *test_server_path(const struct test_server *server, const char *name);
void test_server_write_file(const struct test_server *server, const char *name, struct bytes text);
/* Whether its standard output or error, since it was last spawned, holds `text`. */
bool test_server_logged(const struct test_server *server, const char *text);
void test_server_show_log(const struct test_server *server);
#define SERVER_LOG "output.log"

/* A new blocking socket that is connected to its port, or -1. */
int test_server_dial(const struct test_server *server);

/* Shows the message and the log of `server`, if it is not NULL. Then it fails the running test on
 * the main thread, and aborts on any other. */
_Noreturn void fail_with_log(const struct test_server *server, const char *format, ...)
    PRINTF_LIKE(2);

/* Seconds after which any wait counts as a hang. */
enum { PATIENCE = 60 };

/* Polls a condition, on any thread. */
#define wait_until(condition)                                         \
    for (double deadline_ = test_seconds() + PATIENCE; !(condition);) \
    pause_before(deadline_, #condition)
void pause_before(double deadline, const char *awaited);

#endif

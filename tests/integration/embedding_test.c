/* liblarder, as a host program uses it. Only a few checks look inside. */
#include "server/command_table.h"
#include "server/embedding.h"
#include "server/statistics.h"
#include "store/reclaim.h"
#include "tests/support/faults.h"
#include "tests/support/wire.h"

#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

enum { THREADS = 6, LARGE = 100 * 1000 };

static struct larder *open_with(const char *const arguments[])
{
    struct larder_problem problem;
    struct larder *larder = larder_open(arguments, &problem);
    if (!larder)
        fail_msg("%s", problem.text);
    return larder;
}

static int setup(void **state)
{
    *state = open_with(ARGUMENTS("--threads", "1"));
    return 0;
}

static int teardown(void **state)
{
    return larder_close(*state, NULL) != LARDER_OK;
}

static void describe(struct tape *out, struct larder_reply reply)
{
    struct larder_reply element;
    require(reply.text[reply.length] == '\0');
    if (reply.type == LARDER_REPLY_INTEGER)
        tape_printf(out, ":%ld", (long)reply.integer);
    else if (reply.type == LARDER_REPLY_NULL)
        tape_printf(out, "(nil)");
    else
        tape_printf(out, "%s%s", reply.type == LARDER_REPLY_ERROR ? "-" : "", reply.text);
    if (reply.type != LARDER_REPLY_ARRAY)
        return;
    tape_printf(out, "[");
    while (larder_next(&reply, &element)) {
        describe(out, element);
        tape_printf(out, "%s", reply.count > 0 ? " " : "");
    }
    tape_printf(out, "]");
}

/* Runs a command and describes its reply. */
#define run(larder, ...) run_arguments(larder, ARGUMENTS(__VA_ARGS__))
static const char *run_arguments(struct larder *larder, const char *const arguments[])
{
    size_t count = 0;
    while (arguments[count])
        count++;
    struct larder_reply reply;
    struct tape out = {0};
    enum larder_status status = larder_command(larder, count, arguments, NULL, &reply);
    require((status == LARDER_ERROR) == (reply.type == LARDER_REPLY_ERROR));
    describe(&out, reply);
    larder_reply_free(&reply);
    const char *text = formatted("%s", out.data);
    tape_free(&out);
    return text;
}

static enum larder_status set(struct larder *larder, const char *key, const char *value)
{
    return larder_set(larder, key, strlen(key), value, strlen(value), 0);
}

static const char *get(struct larder *larder, const char *key)
{
    char value[64];
    size_t length = 0;
    enum larder_status status = larder_get(larder, key, strlen(key), value, sizeof value, &length);
    if (status == LARDER_ERROR)
        return formatted("%.9s", larder_error(larder));
    return status == LARDER_OK ? formatted("%.*s", (int)length, value) : "(nil)";
}

static void values_of_any_size_go_in_and_out(void **state)
{
    static char value[LARGE], copy[LARGE];
    static const size_t sizes[] = {0, 1, 8192, 8193, LARGE};
    for (size_t i = 0; i < LARGE; i++)
        value[i] = (char)(i * 7);
    for (size_t i = 0, length = 0; i < COUNT_OF(sizes); i++) {
        assert_int_equal(larder_set(*state, "a\0b", 3, value, sizes[i], 0), LARDER_OK);
        assert_int_equal(larder_get(*state, "a\0b", 3, NULL, 0, &length),
                         sizes[i] > 0 ? LARDER_TOO_SMALL : LARDER_OK);
        assert_int_equal(larder_get(*state, "a\0b", 3, copy, length, &length), LARDER_OK);
        assert_true(bytes_equal((struct bytes){copy, length}, (struct bytes){value, sizes[i]}));
    }
    assert_string_equal(get(*state, "a"), "(nil)");
    assert_int_equal(larder_delete(*state, "a\0b", 3), LARDER_OK);
    assert_int_equal(larder_delete(*state, "a\0b", 3), LARDER_NOT_FOUND);
    assert_int_equal(larder_delete(*state, NULL, 0), LARDER_NOT_FOUND);
}

static void a_key_expires(void **state)
{
    assert_int_equal(larder_set(*state, "k", 1, "v", 1, 1), LARDER_OK);
    wait_until(strcmp(get(*state, "k"), "(nil)") == 0);
    assert_int_equal(larder_set(*state, "k", 1, "v", 1, -1), LARDER_ERROR);
    assert_string_equal(larder_error(*state), "ERR invalid expire time in 'set' command");
}

static void replies_nest_in_either_protocol(void **state)
{
    for (int protocol = 2; protocol <= 3; protocol++) {
        assert_non_null(strstr(run(*state, "HELLO", formatted("%d", protocol)), " proto :"));
        run(*state, "MULTI");
        assert_string_equal(run(*state, "SET", "a", "x\r\ny"), "QUEUED");
        assert_string_equal(get(*state, "a"), "ERR only ");
        run(*state, "SCAN", "0", "COUNT", "1000");
        run(*state, "MGET", "a", "b");
        run(*state, "CONFIG", "GET", "port");
        run(*state, "INCR", "a");
        run(*state, "STRLEN", "a");
        assert_string_equal(run(*state, "EXEC"),
                            "[OK [0 [a]] [x\r\ny (nil)] [port 0] "
                            "-ERR value is not an integer or out of range :4]");
    }
}

static void a_reply_outlives_later_calls(void **state)
{
    struct larder_reply keys, key;
    const char *many[2 * 20 + 1] = {"MSET"};
    for (size_t i = 1; i < COUNT_OF(many); i++)
        many[i] = &"0123456789012345678901234567890123456789"[i - 1];
    assert_int_equal(larder_command(*state, COUNT_OF(many), many, NULL, NULL), LARDER_OK);
    larder_command(*state, 2, ARGUMENTS("KEYS?", "*?"), (size_t[]){4, 1}, &keys);
    assert_int_equal(keys.count, 20);
    while (larder_next(&keys, &key))
        assert_int_equal(larder_delete(*state, key.text, key.length), LARDER_OK);
    larder_reply_free(&keys);
}

static void what_a_thread_cannot_do_is_answered_at_once(void **state)
{
    assert_string_equal(run(*state, "BLPOP", "list", "0"), "(nil)");
    assert_string_equal(run(*state, "RPUSH", "list", "a"), ":1");
    assert_string_equal(get(*state, "list"), "WRONGTYPE");
    assert_string_equal(run(*state, "BLPOP", "list", "0"), "[list a]");
    assert_int_equal(run(*state, "SUBSCRIBE", "news")[0], '-');
    assert_string_equal(run(*state, "POST", "/"), "-ERR unknown command");
    assert_string_equal(run(*state, NULL), "-ERR a command needs a name");
    assert_string_equal(run(*state, "FLUSHALL", "SYNC"), "OK");
}

static void resetstat_forgets_what_direct_calls_counted(void **state)
{
    get(*state, "missing");
    assert_string_equal(run(*state, "CONFIG", "RESETSTAT"), "OK");
    set(*state, "k", "v");
    get(*state, "k");
    const struct larder *larder = *state;
    struct statistics *statistics = statistics_read(embedding_server(larder));
    assert_int_equal(statistics->totals[STAT_MISSES], 0);
    assert_int_equal(statistics->totals[STAT_HITS], 1);
    assert_int_equal(statistics->commands[command_entry_of(larder->get)->number].calls, 1);
    free(statistics);
}

static void run_threads(unsigned count, void *(*work)(void *), void *context)
{
    pthread_t threads[THREADS];
    for (unsigned i = 0; i < count; i++)
        require(pthread_create(&threads[i], NULL, work, context) == 0);
    for (unsigned i = 0; i < count; i++)
        pthread_join(threads[i], NULL);
}

static void *count_and_overwrite(void *larder)
{
    for (size_t i = 0; i < test_scaled(5000); i++) {
        require(larder_command(larder, 2, ARGUMENTS("INCR", "count"), NULL, NULL) == LARDER_OK);
        require(set(larder, "hot", i % 2 ? "aaaaaaaa" : "bbbbbbbbbbbbbbbb") == LARDER_OK);
        const char *seen = get(larder, "hot");
        require(strcmp(seen, "aaaaaaaa") == 0 || strcmp(seen, "bbbbbbbbbbbbbbbb") == 0);
    }
    return NULL;
}

static void threads_need_no_set_up_and_a_sleeping_one_holds_nothing_up(void **state)
{
    set(*state, "count", "0");
    run_threads(THREADS, count_and_overwrite, *state);
    wait_until(reclaim_awaiting(embedding_server(*state)->domain) == 0);
    assert_string_equal(get(*state, "count"), formatted("%zu", THREADS * test_scaled(5000)));
}

static void *leave_a_mess(void *larder)
{
    require(strcmp(get(larder, "k"), "in 0") == 0);
    run(larder, "SELECT", "1");
    run(larder, "WATCH", "k");
    require(strcmp(run(larder, "MULTI"), "OK") == 0);
    return NULL;
}

static void the_state_of_exited_threads_is_cleared_and_reused(void **state)
{
    enum { VISITORS = 200 };
    struct larder *larder = *state;
    set(larder, "k", "in 0");
    for (unsigned i = 0; i < VISITORS; i++)
        run_threads(1, leave_a_mess, larder);
    size_t guests = 0;
    const struct ring *list = &larder->guests.guests;
    for (const struct ring *link = list->next; link != list; link = link->next)
        guests++;
    assert_in_range(guests, 2, VISITORS / 4);
}

static void a_second_instance_serves_clients_and_shares_nothing(void **state)
{
    struct test_server *place = test_server_create(SERVER_LARDER);
    struct larder *second = open_with(
        ARGUMENTS("--port", formatted("%d", place->port), "--bind", "127.0.0.1", "--threads", "2"));
    struct wire *wire = wire_open(place);
    set(*state, "k", "first");
    set(second, "k", "second");
    expect(wire, "GET k", "second");
    expect(wire, "WATCH k", "+OK");
    larder_delete(second, "k", 1);
    expect(wire, "MULTI", "+OK");
    expect(wire, "EXEC", "(nil array)");
    expect(wire, "SHUTDOWN NOSAVE", "-ERR this instance is part of a host program...");
    assert_int_equal(larder_close(second, NULL), LARDER_OK);
    expect_closed(wire);
    assert_string_equal(get(*state, "k"), "first");
    wire_close(wire);
    test_server_destroy(place);
}

static void the_host_needs_no_password_and_keeps_its_signals(void **state)
{
    static const int signals[] = {SIGTERM, SIGINT, SIGPIPE, SIGCHLD, SIGHUP};
    struct sigaction before[COUNT_OF(signals)], after;
    for (size_t i = 0; i < COUNT_OF(signals); i++)
        sigaction(signals[i], NULL, &before[i]);
    struct larder *locked = open_with(ARGUMENTS("--requirepass", "secret"));
    assert_int_equal(set(locked, "k", "v"), LARDER_OK);
    for (size_t i = 0; i < COUNT_OF(signals); i++) {
        sigaction(signals[i], NULL, &after);
        assert_true(after.sa_handler == before[i].sa_handler);
    }
    larder_close(locked, NULL);
    (void)state;
}

static void a_bad_setting_is_reported(void **state)
{
    (void)state;
    struct larder_problem problem;
    assert_null(larder_open(ARGUMENTS("--maxmemory", "lots"), &problem));
    assert_string_equal(problem.text, "--maxmemory: argument must be a memory value");
    assert_null(larder_open(ARGUMENTS("--logfile", "/no/such/log"), NULL));
}

static void a_failed_allocation_is_an_error_that_changes_nothing(void **state)
{
    for (size_t successes = 0, failed = true; failed; successes++) {
        faults_fail_once(successes);
        enum larder_status status = set(*state, "k", "v");
        failed = faults_clear();
        if (status != LARDER_OK)
            assert_string_equal(formatted("%.3s", larder_error(*state)), "OOM");
        assert_string_equal(get(*state, "k"), status == LARDER_OK ? "v" : "(nil)");
    }
}

#define instance_test(test) cmocka_unit_test_setup_teardown(test, setup, teardown)

int main(void)
{
    const struct CMUnitTest tests[] = {
        instance_test(values_of_any_size_go_in_and_out),
        instance_test(a_key_expires),
        instance_test(replies_nest_in_either_protocol),
        instance_test(a_reply_outlives_later_calls),
        instance_test(what_a_thread_cannot_do_is_answered_at_once),
        instance_test(resetstat_forgets_what_direct_calls_counted),
        instance_test(threads_need_no_set_up_and_a_sleeping_one_holds_nothing_up),
        instance_test(the_state_of_exited_threads_is_cleared_and_reused),
        instance_test(a_second_instance_serves_clients_and_shares_nothing),
        cmocka_unit_test(the_host_needs_no_password_and_keeps_its_signals),
        cmocka_unit_test(a_bad_setting_is_reported),
        instance_test(a_failed_allocation_is_an_error_that_changes_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

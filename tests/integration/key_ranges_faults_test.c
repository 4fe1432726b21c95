/* The key index when allocations fail. The instance is embedded, so commands run on this thread,
 * and so does a build that a transaction both starts and needs. */
#include "server/control.h"
#include "server/embedding.h"
#include "server/indexer.h"
#include "server/server.h"
#include "store/key_index.h"
#include "store/key_index_layout.h"
#include "store/skiplist_inspect.h"
#include "tests/support/faults.h"
#include "tests/support/launch.h"

enum { FAILED = -1 };

static int setup(void **state)
{
    *state = larder_open(ARGUMENTS("--threads", "1", "--databases", "2", "--logfile", "/dev/null"),
                         NULL);
    return *state == NULL;
}

static int teardown(void **state)
{
    return larder_close(*state, NULL) != LARDER_OK;
}

static int64_t outcome(struct larder_reply reply)
{
    if (reply.type != LARDER_REPLY_ERROR)
        return reply.type == LARDER_REPLY_ARRAY ? (int64_t)reply.count : reply.integer;
    assert_true(strstr(reply.text, "OOM ") || strcmp(reply.text, INDEX_REFUSED_ERROR) == 0);
    return FAILED;
}

/* An integer, the length of an array, or FAILED for want of memory. Of EXEC, the last reply,
 * which is a refusal if the CONFIG SET before it has failed. */
#define run(larder, ...) run_arguments(larder, ARGUMENTS(__VA_ARGS__))
static int64_t run_arguments(struct larder *larder, const char *const arguments[])
{
    size_t count = 0;
    while (arguments[count])
        count++;
    struct larder_reply reply;
    larder_command(larder, count, arguments, NULL, &reply);
    struct larder_reply last = reply;
    while (strcmp(arguments[0], "EXEC") == 0 && reply.count > 0)
        larder_next(&reply, &last);
    int64_t result = outcome(last);
    larder_reply_free(&reply);
    return result;
}

static void fill(struct larder *larder, unsigned count)
{
    for (unsigned i = 0; i < count; i++)
        assert_int_equal(run(larder, "SET", formatted("k%u", i), "v"), 0);
}

/* A walk would hide a key that is only in the index, so this looks inside. */
static void assert_keys(struct larder *larder, int64_t count)
{
    assert_int_equal(run(larder, "DBSIZE"), count);
    assert_int_equal(run(larder, "KCOUNT", "-", "+"), count);
    struct key_index *index =
        atomic_load(&keyspace_database(embedding_server(larder)->keyspace, 0)->index);
    struct skiplist_census census = skiplist_check(index->keys);
    assert_null(census.fault);
    assert_int_equal(census.elements, count);
}

static void a_failed_write_leaves_index_and_trie_as_they_were(void **state)
{
    assert_keys(*state, 0);
    for (int64_t keys = 0; keys < 200; keys += 2) {
        for (size_t successes = 0, done = false; !done; successes++) {
            faults_fail_from(successes);
            done = run(*state, "MSET", formatted("a%d", (int)keys), "v",
                       formatted("b%0300d", (int)keys), "v") != FAILED;
            faults_clear();
            assert_keys(*state, done ? keys + 2 : keys);
        }
    }
}

/* Tells whether an allocation was refused. */
static bool build_with_fault(struct larder *larder, size_t successes, int64_t keys)
{
    int64_t failures = indexer_failures(embedding_server(larder)->indexer);
    run(larder, "CONFIG", "SET", "key-index", "no");
    run(larder, "MULTI");
    run(larder, "CONFIG", "SET", "key-index", "auto");
    run(larder, "KCOUNT", "-", "+");
    faults_fail_once(successes);
    int64_t count = run(larder, "EXEC");
    bool refused = faults_clear();
    bool given_up = indexer_failures(embedding_server(larder)->indexer) > failures;
    assert_true(count == FAILED ? refused : count == keys && !given_up);
    assert_true(!given_up || key_index_state(embedding_server(larder)->keyspace) == INDEX_OFF);
    return refused;
}

static void a_failed_build_is_reported_and_can_be_tried_again(void **state)
{
    struct larder *larder = *state;
    fill(larder, 70);
    for (size_t successes = 0; build_with_fault(larder, successes, 70); successes++) {
        larder_command(larder, 1, ARGUMENTS("DISCARD"), NULL, NULL); /* if EXEC could not begin */
        run(larder, "CONFIG", "SET", "key-index", "auto");
        assert_keys(larder, 70);
    }
    assert_true(indexer_failures(embedding_server(larder)->indexer) > 0);
}

struct fault_switch {
    struct errand errand;
    bool failing;
    atomic_bool done;
};

static void flip(struct errand *errand)
{
    struct fault_switch *wanted = CONTAINER_OF(errand, struct fault_switch, errand);
    if (wanted->failing)
        faults_fail_from(0);
    else
        faults_clear();
    atomic_store(&wanted->done, true);
}

static void fail_on_control_thread(struct server *server, bool failing)
{
    struct fault_switch wanted = {.errand.run = flip, .failing = failing};
    ring_init(&wanted.errand.link);
    loop_send(&server->control->loop, &wanted.errand);
    wait_until(atomic_load(&wanted.done));
}

static void a_failed_background_build_is_reported_to_those_who_wait(void **state)
{
    struct server *server = embedding_server(*state);
    fill(*state, 100);
    fail_on_control_thread(server, true);
    assert_int_equal(run(*state, "KDEL", "-", "+"), FAILED);
    assert_string_equal(larder_error(*state), INDEX_FAILED_ERROR);
    run(*state, "MULTI");
    run(*state, "SET", "more", "v");
    run(*state, "KCOUNT", "-", "+");
    assert_int_equal(run(*state, "EXEC"), FAILED);
    assert_int_equal(indexer_failures(server->indexer), 2);
    fail_on_control_thread(server, false);
    assert_keys(*state, 100);
}

/* Each is refused its first allocation, then its second, and so on, until it succeeds. */
static void retry_until_done(struct larder *larder, const char *const command[], int64_t keys,
                             int64_t result)
{
    for (size_t successes = 0;; successes++) {
        faults_fail_from(successes);
        int64_t got = run_arguments(larder, command);
        faults_clear();
        if (got != FAILED) {
            assert_int_equal(got, result);
            return;
        }
        assert_keys(larder, keys);
    }
}

static void a_command_without_memory_is_whole_or_has_no_effect(void **state)
{
    fill(*state, 2500);
    assert_keys(*state, 2500);
    retry_until_done(*state, ARGUMENTS("KRANGE", "-", "+", "WITHVALUES"), 2500, 5000);
    retry_until_done(*state, ARGUMENTS("KEYS", "k1*"), 2500, 1111);
    retry_until_done(*state, ARGUMENTS("KDEL", "PREFIX", "k1"), 2500, 1111);
    assert_keys(*state, 1389);
    retry_until_done(*state, ARGUMENTS("FLUSHDB"), 1389, 0);
    assert_keys(*state, 0);
}

#define instance_test(test) cmocka_unit_test_setup_teardown(test, setup, teardown)

int main(void)
{
    const struct CMUnitTest tests[] = {
        instance_test(a_failed_write_leaves_index_and_trie_as_they_were),
        instance_test(a_failed_build_is_reported_and_can_be_tried_again),
        instance_test(a_failed_background_build_is_reported_to_those_who_wait),
        instance_test(a_command_without_memory_is_whole_or_has_no_effect),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

/* The real code under controlled schedules. An argument is a pattern for the tests to run. */
#include "tests/schedule/explore.h"
#include "tests/support/testing.h"

#include <stdlib.h>

static void under_every_bounded_schedule(void **suite)
{
    explore_exhaustively(*suite);
}

static void under_random_schedules(void **suite)
{
    explore_at_random(*suite);
}

static void beside_a_suspended_thread(void **suite)
{
    explore_suspensions(*suite);
}

#define TEST(claim, how, suite) \
    ((struct CMUnitTest){#claim "_" #how, how, NULL, NULL, (void *)&(suite)})

int main(int count, char *arguments[])
{
    const struct CMUnitTest tests[] = {
        TEST(trie_is_linearizable, under_every_bounded_schedule, trie_suite),
        TEST(trie_is_linearizable, under_random_schedules, trie_suite),
        TEST(trie_calls_finish, beside_a_suspended_thread, trie_suite),
        TEST(skiplist_is_linearizable, under_every_bounded_schedule, skiplist_suite),
        TEST(skiplist_is_linearizable, under_random_schedules, skiplist_suite),
        TEST(skiplist_readers_finish, beside_a_suspended_thread, skiplist_suite),
        TEST(queue_is_linearizable, under_every_bounded_schedule, queue_suite),
        TEST(queue_is_linearizable, under_random_schedules, queue_suite),
        TEST(queue_calls_finish, beside_a_suspended_thread, queue_suite),
        TEST(commands_are_atomic, under_every_bounded_schedule, command_suite),
        TEST(commands_are_atomic, under_random_schedules, command_suite),
        TEST(optimistic_reads_are_atomic, under_every_bounded_schedule, read_suite),
    };
    if (count > 1)
        cmocka_set_test_filter(arguments[1]);
    int failures = cmocka_run_group_tests(tests, NULL, NULL);
    if (!getenv("LARDER_SCHEDULE"))
        return failures;
    print_error("LARDER_SCHEDULE names no scenario of these tests\n");
    return EXIT_FAILURE;
}

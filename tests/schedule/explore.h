/* Runs trials under many schedules. Each must end, with a linearizable history, the structure's
 * invariants intact, and no block leaked or used after it was freed.
 *
 * A failure aborts, and prints the environment that runs that schedule alone, and exits:
 *
 *   LARDER_SCHEDULE='two inserts grow one branch/a5b31a9'
 *
 * Thread a takes 5 steps, b 31, and so on. A `!` suspends the thread that has just stepped.
 */
#ifndef TESTS_SCHEDULE_EXPLORE_H
#define TESTS_SCHEDULE_EXPLORE_H

#include "tests/support/trial.h"

struct scenario {
    const char *name;
    struct scripts scripts;
};

struct suite {
    const char *name;
    const struct subject *subject;
    const struct scenario *scenarios; /* up to one with no name */
    const char *lock_free_kinds;      /* calls that must finish while another thread is suspended */
    unsigned extra_preemptions;
};

extern const struct suite trie_suite, skiplist_suite, queue_suite, command_suite, read_suite;

/* Every schedule with at most 2 preemptions for two threads, or 1 for more. The suite's extra ones
 * and $LARDER_DEPTH add to both. It costs no preemption to leave a thread that has finished or is
 * waiting. */
void explore_exhaustively(const struct suite *suite);

/* Random schedules of each scenario, and of random trials if the subject can invent them. */
void explore_at_random(const struct suite *suite);

/* Suspends each thread after each of its steps, until all those whose calls are lock-free end. */
void explore_suspensions(const struct suite *suite);

#endif

/* Runs threads as coroutines, one at a time, and lets a policy choose who takes each step.
 *
 * A step is one atomic operation and the plain code after it. A thread that calls backoff_pause()
 * twice while no other has changed a word cannot step until one does. So a wait loop has finitely
 * many schedules, and a deadlock or a lost wake-up shows as a moment when nobody can step.
 */
#ifndef TESTS_SCHEDULE_SCHEDULER_H
#define TESTS_SCHEDULE_SCHEDULER_H

#include <stddef.h>

enum { SCHEDULE_THREADS = 4, SCHEDULE_STEPS = 20000 };

/* Sets of threads are bit masks. */
struct schedule_moment {
    size_t step;
    unsigned current; /* took the last step */
    unsigned unfinished, able;
};

/* Returns one of the able threads, and aborts if there is none. */
typedef unsigned schedule_policy(const struct schedule_moment *moment);

/* Returns when all the threads have. Aborts after SCHEDULE_STEPS. */
void schedule_run(unsigned threads, void (*work)(unsigned thread), schedule_policy *policy);

/* A scheduling point before an access to a word of at most 8 bytes, which must not have been freed.
 * Returns `word`. Outside schedule_run() it only checks. */
void *schedule_step(const volatile void *word, size_t size);

/* A scheduling point with no access. */
void schedule_yield(void);

#endif

/* What every test program needs: cmocka, seeds, an actor, and threads. */
#ifndef TESTS_SUPPORT_TESTING_H
#define TESTS_SUPPORT_TESTING_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "store/actor.h"

/* $LARDER_SEED, or a fresh seed. It is printed once. */
uint64_t test_seed(void);
uint64_t test_random(uint64_t *state);
uint64_t test_below(uint64_t *state, uint64_t bound);

/* `count` times $LARDER_SCALE percent (100 by default), and at least 1. */
size_t test_scaled(size_t count);

/* A monotonic clock, for benchmarks and for the deadlines that end a hung test. */
double test_seconds(void);

/* Sorts the values. */
double test_median(double values[], size_t count);

/* An assertion for any thread, since cmocka's work only on the main one. It aborts. */
#define require(condition) ((condition) ? (void)0 : test_abort(#condition, __FILE__, __LINE__))
_Noreturn void test_abort(const char *condition, const char *file, int line);

/* A fixture whose state is an online actor in a new domain. Its teardown fails the test unless the
 * memory account is back at zero. */
int actor_setup(void **state);
int actor_teardown(void **state);
#define actor_test(test) cmocka_unit_test_setup_teardown(test, actor_setup, actor_teardown)

/* Runs `work` on `count` threads at once, each with an online actor of its own in the domain of
 * `caller`, which is offline meanwhile. */
typedef void thread_work(struct actor *actor, unsigned index, void *context);
void run_actors(struct actor *caller, unsigned count, thread_work *work, void *context);

#endif

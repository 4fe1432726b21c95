/* The baseline for the k-array skip list: the lazy skip list of Herlihy, Lev, Luchangco and Shavit,
 * with one integer key a node. It has the same allocator, reclamation and prefetching. */
#ifndef TESTS_BENCH_LAZY_SKIPLIST_H
#define TESTS_BENCH_LAZY_SKIPLIST_H

#include "tests/support/set_model.h"

/* Online actors may use the set in parallel. Running out of memory aborts. */
struct integer_set lazy_skiplist_create(struct actor *actor);
void lazy_skiplist_destroy(struct actor *actor, void *set);

#endif

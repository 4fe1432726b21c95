/* Model tests for any concurrent set of integers, so that a benchmark's baseline passes the same
 * ones as the real structure. Both take an empty set, leave it empty, and abort on a fault. */
#ifndef TESTS_SUPPORT_SET_MODEL_H
#define TESTS_SUPPORT_SET_MODEL_H

#include "store/actor.h"

enum { SET_MODEL_KEYS = 2048 }; /* keys are below this */

struct integer_set {
    void *set;
    /* Both tell whether they changed the set. */
    bool (*insert)(struct actor *actor, void *set, uint64_t key);
    bool (*remove)(struct actor *actor, void *set, uint64_t key);
    bool (*contains)(void *set, uint64_t key);
    /* Checks the structure, with no writer at work, against which keys it should have. */
    void (*audit)(void *set, const bool present[SET_MODEL_KEYS]);
};

/* Fills and empties the set in ascending, descending and random order, and mixes operations. */
void set_model_follow(struct actor *actor, const struct integer_set *subject);

/* Threads fight over the same keys: each key must be added as often as it is removed. Between
 * those are keys that only one thread changes, whose every result it can predict. */
void set_model_race(struct actor *actor, const struct integer_set *subject);

#endif

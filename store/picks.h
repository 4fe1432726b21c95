/* Random picks from a collection, which must not change meanwhile. The actor is online. */
#ifndef STORE_PICKS_H
#define STORE_PICKS_H

#include "store/hamt.h"

/* A collection that has a trie is picked from by leaf, and any other by rank. */
union pick {
    size_t rank;
    const void *leaf;
};

struct population {
    size_t size;             /* at least 1 */
    const struct hamt *trie; /* optional, with its class */
    const struct hamt_class *class;
    bool (*take)(void *context, union pick pick); /* returns false to end the picking */
    void *context;
};

/* Takes `count` picks, in time proportional to that. Distinct ones stop at the whole collection.
 * Ranks are equally likely; leaves are about as fair as hamt_random(). Returns false, having taken
 * none, without memory. */
bool picks_take(struct actor *actor, const struct population *population, uint64_t count,
                bool distinct);

#endif

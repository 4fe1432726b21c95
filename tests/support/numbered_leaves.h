/* Leaves for tests of the trie: a number as the key, a value, and hashes of several qualities. */
#ifndef TESTS_SUPPORT_NUMBERED_LEAVES_H
#define TESTS_SUPPORT_NUMBERED_LEAVES_H

#include "store/hamt.h"

struct numbered_leaf {
    uint64_t number, value;
};

/* A good hash; one with only 61 values; and one under which keys differ only at the deepest levels,
 * and collide in pairs. Leaves with an odd value are marked. */
extern const struct hamt_class spread_leaves, colliding_leaves, deep_leaves;

struct numbered_trie {
    struct hamt trie;
    const struct hamt_class *class;
};

struct numbered_leaf *numbered_find(const struct actor *actor, const struct numbered_trie *map,
                                    uint64_t number);

/* hamt_swap() from `old`, which may be NULL, to a new leaf, or to none if `value` is 0. It retires
 * the old leaf or frees the new one. */
enum hamt_result numbered_swap(struct actor *actor, struct numbered_trie *map, uint64_t number,
                               struct numbered_leaf *old, uint64_t value);

/* Requires that the invariants hold. */
struct hamt_census numbered_check(const struct actor *actor, const struct numbered_trie *map);

#endif

/* Union, intersection and difference of sorted sets and plain sets, whose members score 1.
 * The caller holds all the inputs. */
#ifndef STORE_ZSET_COMBINE_H
#define STORE_ZSET_COMBINE_H

#include "store/zset.h"

enum zset_operation { ZSET_UNION, ZSET_INTERSECTION, ZSET_DIFFERENCE };
enum zset_aggregate { ZSET_SUM, ZSET_MIN, ZSET_MAX };

struct zset_input {
    const struct entry *entry; /* NULL if it is empty */
    double weight;
    size_t place; /* among the inputs as they were given */
};

struct zset_combination {
    enum zset_operation operation;
    enum zset_aggregate aggregate;
    struct zset_input *inputs; /* at least one; both functions may reorder them */
    size_t count;
};

/* Gives the result in order, in an array for free() whose members are lent by the inputs.
 * Returns false, with nothing to free, without memory. */
bool zset_combine(const struct actor *actor, const struct zset_combination *combination,
                  struct scored **elements, size_t *count);

/* The size of the intersection, or `most` if that is less. Needs no memory. */
size_t zset_count_common(const struct actor *actor, const struct zset_combination *combination,
                         size_t most);

#endif

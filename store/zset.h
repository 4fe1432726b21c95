/* Sorted sets: members in the order of their scores, and of their bytes among equal scores.
 *
 * A small one is packed into its entry (zset_packed.h). A large one is a body (zset_body.h), and
 * stays one however it shrinks. This header reads both; zset_edit.h changes them.
 *
 * The caller holds the key. A NULL entry is the empty set. Members that are lent out stay valid
 * until the hold ends or the set changes. Ranks count from 0, and no score is NaN.
 */
#ifndef STORE_ZSET_H
#define STORE_ZSET_H

#include "base/bound.h"
#include "store/value.h"

extern const struct value_class zset_class;

struct scored {
    struct bytes member;
    double score;
};

static inline int scored_compare(struct scored a, struct scored b)
{
    if (a.score != b.score)
        return a.score < b.score ? -1 : 1;
    return bytes_compare(a.member, b.member);
}

struct score_bound {
    double score;
    bool exclusive;
};

struct score_range {
    struct score_bound min, max;
};

/* Neighbouring members. */
struct ranks {
    size_t first, count;
};

size_t zset_count(const struct entry *entry);

/* These return false if there is no such member. */
bool zset_score(const struct actor *actor, const struct entry *entry, struct bytes member,
                double *score);
bool zset_rank(const struct actor *actor, const struct entry *entry, struct bytes member,
               size_t *rank);

/* The members in a range, found in O(log n). A range of texts means something only if the members'
 * bytes ascend with their ranks, as they do when all scores are equal. */
struct ranks zset_ranks_by_score(const struct entry *entry, struct score_range range);
struct ranks zset_ranks_by_text(const struct entry *entry, struct text_range range);

/* The rank must exist. */
struct scored zset_at(const struct entry *entry, size_t rank);

/* Returns false to end a walk. It must not change the set. */
typedef bool zset_visitor(void *context, struct scored element);

/* The ranks must exist. Returns false if the visitor ended the walk. */
bool zset_walk(const struct entry *entry, struct ranks ranks, bool reverse, zset_visitor *visit,
               void *context);

struct zset_scan {
    uint64_t cursor;
    size_t budget;
    zset_visitor *visit; /* whose result is ignored */
    void *context;
};

/* As hamt_scan(), but a packed set is visited whole. Returns HAMT_CURSOR_END at the end. */
uint64_t zset_scan(const struct actor *actor, const struct entry *entry,
                   const struct zset_scan *scan);

/* Visits random members of an entry that exists, as picks_take() does. */
bool zset_pick(struct actor *actor, const struct entry *entry, uint64_t count, bool distinct,
               zset_visitor *visit, void *context);

/* Warms the cache for lookups of at most HAMT_PROBES members. With `in_order`, it does so too for
 * the places in the order that they have now, and that they would have with the given scores unless
 * those are NaN. */
void zset_prefetch(const struct actor *actor, const struct entry *entry,
                   const struct scored wanted[], size_t count, bool in_order);

#endif

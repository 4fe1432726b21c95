/* The k-array skip list: an ordered collection whose nodes hold up to SKIPLIST_K elements each.
 *
 * Span counts and parallel writers exclude each other, so a list is made in one of two modes:
 *
 *   ranked     for sorted sets. Holds pointers to the caller's items, and knows their ranks.
 *              One writer at a time, with no reader beside it.
 *   unranked   for the key index. Holds its own copies of byte strings.
 *              Any number of writers, and lock-free readers beside them.
 *
 * In both, an insertion that fails for want of memory changes nothing, and removal needs none.
 * skiplist_tower.h describes the structure, and skiplist_unranked.c argues its concurrency.
 */
#ifndef STORE_SKIPLIST_H
#define STORE_SKIPLIST_H

#include "base/bound.h"
#include "store/actor.h"

#ifndef SKIPLIST_K
#define SKIPLIST_K 128
#endif

struct skiplist;

enum skiplist_outcome { SKIPLIST_ADDED, SKIPLIST_PRESENT, SKIPLIST_NO_MEMORY };

/* Frees a list of either mode at once, so no other thread may be able to reach it: see
 * reclaim_dispose(). The items of a ranked list stay the caller's, and are not read. */
void skiplist_destroy(struct actor *actor, struct skiplist *list);

/* Ranked mode. Functions that take a const list write nothing, so they may run in parallel under a
 * shared latch. The others need the exclusive latch. Ranks count from 0. */

/* Elements are ordered by word, and then by the text of their items. */
struct skiplist_element {
    uint64_t word;
    void *item;
};

/* A place in that order. */
struct skiplist_key {
    uint64_t word;
    struct bytes text;
};

/* An item's text must stay the same while it is in the list. */
typedef struct bytes skiplist_text_of(const void *item);

/* Returns NULL without memory. */
struct skiplist *skiplist_create_ranked(struct actor *actor, skiplist_text_of *text_of);

/* Different items must have different texts. One item may be present under several words. */
enum skiplist_outcome skiplist_insert(struct actor *actor, struct skiplist *list,
                                      struct skiplist_element element);

/* Tells whether the element was present. */
bool skiplist_remove(struct actor *actor, struct skiplist *list, struct skiplist_element element);
/* The element must be present. */
size_t skiplist_rank(const struct skiplist *list, struct skiplist_element element);

size_t skiplist_count(const struct skiplist *list);
/* How many elements come before `key`, or before or at it. */
size_t skiplist_count_below(const struct skiplist *list, struct skiplist_key key, bool or_equal);

/* These two take ranks `first` to `first + count - 1`, which must exist. Reading copies them out
 * in ascending order and prefetches their items. Removal does not read the items. */
void skiplist_read(const struct skiplist *list, size_t first, size_t count,
                   struct skiplist_element *elements);
void skiplist_remove_ranks(struct actor *actor, struct skiplist *list, size_t first, size_t count);

enum { SKIPLIST_PROBES = 128 };

/* Warms the cache for searches of at most SKIPLIST_PROBES keys. They go in lock step, so that their
 * misses overlap. */
void skiplist_prefetch(const struct skiplist *list, const struct skiplist_key keys[], size_t count);

/* Unranked mode. Any thread may call these at any time, with or without latches, while its actor
 * is online. Keys are in bytewise order. Insertion, removal and lookup are linearizable. */

/* Returns NULL without memory. */
struct skiplist *skiplist_create_unranked(struct actor *actor);

/* Copies the key. */
enum skiplist_outcome skiplist_insert_key(struct actor *actor, struct skiplist *list,
                                          struct bytes key);
/* Tells whether the key was present. */
bool skiplist_remove_key(struct actor *actor, struct skiplist *list, struct bytes key);
bool skiplist_has_key(const struct skiplist *list, struct bytes key);

/* Returns false to end the scan. `key` is valid only during the call. No lock is held, so the
 * visitor may take latches and change the list, but it must not quiesce or go offline. */
typedef bool skiplist_visitor(void *context, struct bytes key);

/* Visits the keys of the range in strictly ascending, or descending, order: every key that is
 * present throughout the scan, and none that is absent throughout. To scan in slices, copy the
 * last key and make it an exclusive bound. Returns false if the visitor ended the scan. */
bool skiplist_scan(const struct skiplist *list, struct text_range range, bool reverse,
                   skiplist_visitor *visit, void *context);

#endif

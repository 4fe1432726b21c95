/* A database's horizon: lower bounds on its keys' expiries, which tell where none can be due.
 * Private to store/. Callers are online.
 *
 *   earliest --- bounds the whole database
 *   regions  --> | bound | bound | ... |    equal ranges of hashes, of 32 to 512 keys each
 *
 * A writer *notes* an expiry after the CAS that links its entry: it lowers the region's bound, and
 * then `earliest`, each only if it is too high. A bound rises only by being *reopened*: set to
 * NEVER by a thread that afterwards looks at all that it covers, and notes what it finds.
 *
 * Why no key is missed. All accesses are sequentially consistent. Take an entry that stays in the
 * trie, and the last reopening of its region. If the entry's CAS came first, the reopener's scan
 * meets the entry and notes it. If not, the writer reads the bound after the reopening, and lowers
 * it. The same holds a level up: whoever lowers a region then lowers `earliest`, and whoever
 * reopens `earliest` then reads every region. A new table starts with every region due, so a note
 * that went to the old table, or to none, is made good by the scans that follow.
 *
 * So once those threads have finished, both bounds are at most the entry's expiry. Writers never
 * allocate and are lock-free. Only the sweeper (store/sweep.h) makes tables and reopens `earliest`.
 */
#ifndef STORE_HORIZON_H
#define STORE_HORIZON_H

#include "store/entry.h"
#include "store/hamt.h"

#define HORIZON_NEVER INT64_MAX
enum { HORIZON_DUE = 0 };

struct regions {
    unsigned bits; /* of a cursor, that pick a region */
    atomic_int_least64_t bounds[];
};

struct horizon {
    atomic_int_least64_t earliest;
    _Atomic(struct regions *) regions; /* NULL in a small database, which is one region */
};

/* The region that holds a cursor. `bound` is NULL if there is no table. */
struct region {
    uint64_t start, end;
    atomic_int_least64_t *bound;
};

static inline uint64_t cursor_of_hash(uint64_t hash)
{
    return hash >> (64 - HAMT_CURSOR_BITS);
}

static inline struct region horizon_region(const struct horizon *horizon, uint64_t cursor)
{
    struct regions *regions = atomic_load(&horizon->regions);
    if (!regions)
        return (struct region){0, HAMT_CURSOR_END, NULL};
    unsigned shift = HAMT_CURSOR_BITS - regions->bits;
    uint64_t index = cursor >> shift;
    return (struct region){index << shift, (index + 1) << shift, &regions->bounds[index]};
}

/* For an entry with an expiry. The latest possible one must not read as none. */
static inline int64_t horizon_bound_for(const struct entry *entry)
{
    return entry_expiry(entry) < HORIZON_NEVER ? entry_expiry(entry) : HORIZON_NEVER - 1;
}

static inline void lower_bound(atomic_int_least64_t *bound, int64_t expiry)
{
    int64_t seen = atomic_load(bound);
    while (expiry < seen && !atomic_compare_exchange_weak(bound, &seen, expiry))
        continue;
}

static inline void horizon_note(struct horizon *horizon, struct region region, int64_t expiry)
{
    if (region.bound)
        lower_bound(region.bound, expiry);
    lower_bound(&horizon->earliest, expiry);
}

void horizon_init(struct horizon *horizon);
/* No other thread may be using it. */
void horizon_destroy(struct actor *actor, struct horizon *horizon);

/* The sweeper, between passes: suits the table to so many keys. Without memory it stays as it is.
 */
void horizon_fit(struct actor *actor, struct horizon *horizon, int64_t keys);

/* The first cursor from `from` on whose region may hold a key that expires, or HAMT_CURSOR_END. */
uint64_t horizon_skip_permanent(const struct horizon *horizon, uint64_t from);

/* Reopens a region of a table, scans it and notes what is there. */
void horizon_review(const struct actor *actor, struct horizon *horizon, struct region region,
                    const struct hamt *entries);

#endif

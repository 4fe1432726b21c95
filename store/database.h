/* The layout of the keyspace and its databases. Private to store/. */
#ifndef STORE_DATABASE_H
#define STORE_DATABASE_H

#include "store/keyspace.h"
#include "store/reclaim.h"

enum { TALLY_STRIPES = 16 };

/* An actor's number picks its stripe, so that workers do not share a cache line. */
struct tally {
    struct counter keys, expiring, expiry_seconds;
    char apart[CACHE_LINE];
};

/* FLUSHDB and SWAPDB exchange whole databases, holding every latch. Whoever has no hold may go on
 * using one that has been flushed until it is next quiescent. */
struct database {
    struct hamt entries; /* those with an expiry are marked */
    struct disposal disposal;
    char apart[CACHE_LINE];
    struct tally tallies[TALLY_STRIPES];
};

struct keyspace {
    struct latch latches[LATCH_COUNT];
    struct post *posts[LATCH_COUNT]; /* store/interest.c */
    struct clock clock;
    unsigned database_count;
    _Atomic(struct database *) databases[];
};

extern const struct hamt_class entry_class;

static inline struct database *keyspace_database(const struct keyspace *keyspace, unsigned number)
{
    return atomic_load(&keyspace->databases[number]);
}

static inline struct latch *keyspace_latch(struct keyspace *keyspace, uint64_t hash)
{
    return &keyspace->latches[latch_number(hash)];
}

/* NULL without memory. */
struct database *database_create(struct actor *actor);
void database_destroy(struct actor *actor, struct database *database);

/* hamt_swap() on the entries, which keeps the tallies too. It frees nothing. */
enum store_result database_swap(struct actor *actor, struct database *database,
                                const struct hashed *name, struct entry *old, struct entry *fresh);

#endif

/* The layout of the keyspace and its databases. Private to store/. */
#ifndef STORE_DATABASE_H
#define STORE_DATABASE_H

#include "store/horizon.h"
#include "store/keyspace.h"
#include "store/reclaim.h"
#include "store/usage.h"

enum { TALLY_STRIPES = 16 };

/* An actor's number picks its stripe, so that workers do not share a cache line. */
struct tally {
    /* A key is added here before it enters the trie and removed after it leaves, and a reader sums
     * all removals first. So a count never misses a key that is present throughout. */
    atomic_int_least64_t added, removed;
    struct counter expiring, expiry_seconds;
    char apart[CACHE_LINE];
};

/* FLUSHDB and SWAPDB exchange whole databases, holding every latch. Whoever has no hold may go on
 * using one that has been flushed until it is next quiescent. */
struct database {
    struct hamt entries;               /* those with an expiry are marked */
    _Atomic(struct key_index *) index; /* NULL while the key index is off */
    struct horizon horizon;
    struct disposal disposal;
    char apart[CACHE_LINE];
    struct tally tallies[TALLY_STRIPES];
    atomic_uint_least64_t hand; /* the cursor of store/evict.c */
    uint64_t swept;             /* the cursor of store/sweep.c; 0 between passes */
};

struct keyspace {
    struct latch latches[LATCH_COUNT];
    struct post *posts[LATCH_COUNT]; /* store/interest.c */
    struct clock clock;
    struct usage_rules usage;
    atomic_int index_state; /* store/key_index.h */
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

/* hamt_swap() on the entries, which keeps the tallies, the horizon and the key index too. It frees
 * no entry. With the index on, a key comes or goes only in an exclusive hold. */
enum store_result database_swap(struct access *access, struct database *database,
                                const struct hashed *name, struct entry *old, struct entry *fresh);

/* A visitor for hamt_scan() that collects entries without reading them. */
struct gathering {
    size_t count;
    bool overflowed;
    struct entry *entries[320];
};

void database_gather(void *leaf, void *gathering);

/* Begins an exclusive hold on the key of an entry that a walk has met, and may have gone since. */
struct key database_lock_entry(struct access *access, unsigned number, const struct entry *entry);

#endif

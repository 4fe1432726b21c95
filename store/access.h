/* An access: one thread's hold on the keyspace, which lasts for one command or transaction.
 *
 * The thread is online, begins a hold in one of four ways, calls store/keyspace.h, and releases.
 * A hold is never upgraded: release it, take another, and start again. Nothing that waits for I/O
 * or for a grace period may happen during one.
 */
#ifndef STORE_ACCESS_H
#define STORE_ACCESS_H

#include "store/entry.h"
#include "store/hamt.h"
#include "store/latch.h"

struct keyspace;
struct usage_rules;

struct key {
    struct hashed name;
    unsigned database;
};

enum access_mode {
    ACCESS_NONE,       /* may walk, which sees entries but no bodies */
    ACCESS_OPTIMISTIC, /* may read one key, whose value is packed or absent */
    ACCESS_SHARED,     /* may read one key, and take one lock-free step on it */
    ACCESS_EXCLUSIVE,  /* may do anything to the keys that it has latched */
};

struct access {
    struct keyspace *keyspace;
    struct actor *actor;
    const struct usage_rules *usage;
    enum access_mode mode;
    int64_t now;          /* 0 until access_now() fixes it for this hold */
    int64_t recent;       /* a recent time, which the owner refreshes: for store/usage.h */
    struct entry *peeked; /* optimistic: the key's entry */
    struct latch *shared; /* shared: the latch */
    bool has_interest;    /* exclusive: a latched key may be watched or waited for */
    struct ring ready;    /* exclusive: the posts of store/interest.h whose key has appeared */
    struct counter changes, expired, evicted;
    struct latch_set latched, wanted;
};

void access_init(struct access *access, struct keyspace *keyspace, struct actor *actor);

static inline struct key access_key(const struct access *access, unsigned database,
                                    struct bytes name)
{
    return (struct key){{name, actor_hash(access->actor, name)}, database};
}

/* Begins an optimistic hold by looking the key up. Fails, holding nothing, if an exclusive holder
 * overlapped or the value has a body. What it has found stays true for the hold's one instant. */
bool access_peek(struct access *access, const struct key *key);

/* Begins a shared hold. For a writer it fails, holding nothing, if somebody must hear of writes. */
bool access_share(struct access *access, uint64_t hash, bool writing);

/* Name the keys, and then begin an exclusive hold on them. */
static inline void access_want(struct access *access, uint64_t hash)
{
    latch_set_add(&access->wanted, latch_number(hash));
}

void access_want_all(struct access *access);
void access_lock(struct access *access);
/* For a holder that may create keys, and must then serve their waiters: also latches the keys to
 * which those would move elements, transitively. */
void access_lock_to_create(struct access *access);

/* For a caller with no hold, takes every latch and returns true: it must then release. A caller
 * that has a hold must have every latch already. */
bool access_lock_all(struct access *access);

/* Ends any hold, or a walk, and forgets its time. */
void access_release(struct access *access);

/* The hold's time. The clock is read at most once, and only if somebody asks. */
int64_t access_now(struct access *access);
void access_refresh_recent(struct access *access);

/* For assertions. */
bool access_excludes(const struct access *access, uint64_t hash);

#endif

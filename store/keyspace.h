/* The keyspace: numbered databases, each a trie of entries.
 *
 * Functions that take an access and a key need a hold on that key (store/access.h). An entry that
 * they return is valid until the actor is next quiescent, and its body until the hold ends or the
 * key is replaced or removed. An expired key is absent; an exclusive holder deletes it on sight.
 */
#ifndef STORE_KEYSPACE_H
#define STORE_KEYSPACE_H

#include "store/access.h"

/* Unix time in milliseconds. */
struct clock {
    int64_t (*read)(void *context);
    void *context;
};

/* NULL without memory. */
struct keyspace *keyspace_create(struct actor *actor, unsigned databases, struct clock clock);
/* No other thread may be using it. */
void keyspace_destroy(struct actor *actor, struct keyspace *keyspace);
unsigned keyspace_databases(const struct keyspace *keyspace);
struct usage_rules *keyspace_usage(struct keyspace *keyspace);

/* After any result but STORE_DONE the data is as it was. */
enum store_result {
    STORE_DONE,
    STORE_NO_MEMORY,
    STORE_CONFLICT,        /* shared: another holder changed the key first, so start again */
    STORE_NEEDS_EXCLUSIVE, /* shared: a hard case, so start again with an exclusive hold */
};

struct entry *keyspace_find(struct access *access, const struct key *key);

/* Replaces `old`, which keyspace_find() gave and may be NULL, with `fresh`. It takes `fresh` and
 * its body whatever the result, and a NULL `fresh` means that there was no memory for one. The two
 * may share a body. Replacing an existing key in an exclusive hold cannot fail. */
enum store_result keyspace_put(struct access *access, const struct key *key, struct entry *old,
                               struct entry *fresh);

/* Frees an entry that was never put, and its body unless `owner`, which may be NULL, shares it. */
void keyspace_discard(struct access *access, struct entry *unused, const struct entry *owner);

/* Removes what keyspace_find() gave. In an exclusive hold it cannot fail. */
enum store_result keyspace_remove(struct access *access, const struct key *key, struct entry *old);

/* Reports a change that was made inside the key's body. */
void keyspace_changed(struct access *access, const struct key *key);

/* Exclusive: moves an entry's value and expiry to another key, and replaces what is there. */
enum store_result keyspace_move(struct access *access, const struct key *from, struct entry *entry,
                                const struct key *to);

/* Exclusive: puts all the entries, in order, or none. It takes them whatever the result. */
enum store_result keyspace_put_all(struct access *access, unsigned database,
                                   struct entry *entries[], size_t count);

/* These two need every latch. The janitor frees flushed keys: see reclaim_disposals_begun(). */
enum store_result keyspace_flush(struct access *access, unsigned first, unsigned count);
void keyspace_swap(struct access *access, unsigned one, unsigned other);

/* The rest needs only an online actor, and is no snapshot unless the caller has every latch. */

struct keyspace_tally {
    int64_t keys, expiring; /* with expired keys that have not been deleted yet */
    int64_t mean_expiry;
};

struct keyspace_tally keyspace_tally(const struct keyspace *keyspace, unsigned database);

struct keyspace_walk {
    unsigned database;
    void (*visit)(const struct entry *entry, void *context); /* must not follow a body */
    void *context;
};

/* Visits live entries from `cursor` on, until about `budget` have been passed. Returns the cursor
 * to go on from, or 0 at the end. The promises are those of hamt_scan(). */
uint64_t keyspace_walk(struct access *access, const struct keyspace_walk *walk, uint64_t cursor,
                       size_t budget);

/* A live entry, or NULL if there is none. */
const struct entry *keyspace_random(struct access *access, unsigned database);

/* The probe for hamt_prefetch() that leads to a key. It also starts to load the key's latch. */
struct hamt_probe keyspace_probe(const struct keyspace *keyspace, unsigned database, uint64_t hash);

#endif

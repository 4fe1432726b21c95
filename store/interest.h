/* Interest in keys: who watches one (WATCH), and who waits for one to appear (BLPOP).
 *
 *   latch word -> post (database, key) -> post -> ...
 *                   |- watchers
 *                   '- waiters, oldest first
 *
 * All of it is guarded by the key's exclusive latch, and the latch's interest flag is set while it
 * has a post. A writer that sees the flag goes exclusive. So a write either precedes a
 * registration, whose command then sees it, or follows it and finds the post: none is missed.
 */
#ifndef STORE_INTEREST_H
#define STORE_INTEREST_H

#include "store/access.h"

struct post;

/* The registrant owns this, and zeroes what it does not set. */
struct interest {
    atomic_bool *tripped; /* a watcher's flag, which any change sets; NULL for a waiter */
    void *waiter;
    bool moves;           /* serving this waiter writes to another key ... */
    uint64_t destination; /* ... which has this hash */

    uint64_t hash;     /* set by interest_add() */
    struct post *post; /* NULL when not registered */
    struct ring link;
};

/* Fails only without memory. */
bool interest_add(struct access *access, const struct key *key, struct interest *interest);
/* Does nothing to an interest that is not registered. */
void interest_remove(struct access *access, struct interest *interest);
/* Whether the key has a watcher with this flag. */
bool interest_is_watching(struct access *access, const struct key *key, const atomic_bool *tripped);

/* Offers each key that has appeared during this hold to its waiters, oldest first, until `offer`
 * returns false. `offer` may remove the interest that it is given, and may create further keys. */
typedef bool interest_offer(struct access *access, const struct key *key,
                            struct interest *interest);
void interest_serve(struct access *access, interest_offer *offer);

/* For the keyspace. */

void interest_key_changed(struct access *access, const struct key *key, bool appeared);
/* Reports each key of `database` that somebody is interested in and that exists in `holder`. */
void interest_database_changed(struct access *access, unsigned database, unsigned holder,
                               bool appeared);
/* Wants the destinations of the latched words' waiters; tells whether one is not latched yet. */
bool interest_want_destinations(struct access *access);

#endif

/* The key index: each database's keys in bytewise order. key_index.c has the argument.
 *
 * It is on or off for the whole keyspace. The caller's actor is online throughout.
 */
#ifndef STORE_KEY_INDEX_H
#define STORE_KEY_INDEX_H

#include "base/bound.h"
#include "store/keyspace.h"

enum index_state { INDEX_OFF, INDEX_BUILDING, INDEX_READY };

/* Any thread. It changes only under every latch. */
enum index_state key_index_state(const struct keyspace *keyspace);

/* These two need every latch, and do nothing if the index is that way already. After switching on,
 * call key_index_build() until the state is no longer INDEX_BUILDING. */
enum store_result key_index_switch_on(struct access *access);
void key_index_switch_off(struct access *access);

/* Takes a build a few hundred keys further. The caller has no hold, or every latch. After
 * STORE_NO_MEMORY it may try again, or switch the index off. */
enum store_result key_index_build(struct access *access);

/* A walk over a range of keys, in slices. Zero the fields that are not given. */
struct key_walk {
    unsigned database;
    struct text_range range; /* what remains of it; the texts must outlive the walk */
    bool reverse;
    size_t expected; /* if not 0, the visitor will probably stop after so many keys */
    /* Returns false to end the walk. It must not follow the entry's body, or quiesce. If the walker
     * has no hold, it may take and release one. */
    bool (*visit)(void *context, const struct key *key, const struct entry *entry);
    void *context;
    char *position; /* the walk's copy of the last key of a slice */
};

enum walk_result {
    WALK_ENDED,
    WALK_PAUSED,
    WALK_NO_INDEX, /* nothing was visited, since the database has no whole index */
};

/* Visits live keys in order until about `budget` have been passed, or more if there is no memory to
 * note the place. The caller has no hold, or every latch. Together the slices visit no key twice,
 * and every key that is present throughout. */
enum walk_result key_walk_slice(struct access *access, struct key_walk *walk, size_t budget);
void key_walk_free(struct key_walk *walk);

#endif

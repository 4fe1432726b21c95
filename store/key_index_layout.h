/* One database's part of the key index. Private to store/. */
#ifndef STORE_KEY_INDEX_LAYOUT_H
#define STORE_KEY_INDEX_LAYOUT_H

#include "store/database.h"
#include "store/skiplist.h"

struct key_index {
    struct skiplist *keys;
    atomic_uint_least64_t built; /* a cursor of the trie */
    struct disposal disposal;
};

static inline bool key_index_is_whole(const struct key_index *index)
{
    return atomic_load(&index->built) == HAMT_CURSOR_END;
}

/* The index of an empty database. NULL without memory. */
struct key_index *key_index_create(struct actor *actor);
/* No other thread may be able to reach it. Accepts NULL. */
void key_index_destroy(struct actor *actor, struct key_index *index);

#endif

/* Walks over the key index. The list knows nothing of expiry, so each key is looked up in the trie.
 * Keys are gathered in batches first, so that the cache misses of those lookups overlap. */
#include "store/key_index.h"

#include "store/key_index_layout.h"

#include <stdlib.h>

enum { BATCH_BYTES = 8 * 1024 };

struct slice {
    struct access *access;
    struct key_walk *walk;
    const struct hamt *trie;
    int64_t now;
    size_t budget, passed;
    char *position; /* where it has paused */
    size_t position_length;
    size_t count, most, used; /* of the batch */
    struct key keys[HAMT_PROBES];
    struct hamt_probe probes[HAMT_PROBES];
    char texts[BATCH_BYTES];
};

static bool pause_after(struct slice *slice, struct bytes name)
{
    slice->position = malloc(name.length + 1);
    slice->position_length = name.length;
    if (slice->position)
        memcpy(slice->position, name.data, name.length);
    return slice->position != NULL;
}

/* Empties the batch, and tells whether the slice goes on. */
static bool visit_batch(struct slice *slice)
{
    const struct key_walk *walk = slice->walk;
    size_t count = slice->count;
    slice->count = slice->used = 0;
    slice->most = HAMT_PROBES;
    if (count == 0)
        return true;
    hamt_prefetch(slice->probes, count);
    for (const struct key *key = slice->keys; key < slice->keys + count; key++) {
        const struct entry *entry = hamt_find(slice->trie, &entry_class, &key->name);
        if (entry && !entry_is_expired(entry, slice->now) &&
            !walk->visit(walk->context, key, entry))
            return false;
    }
    slice->passed += count;
    return slice->passed < slice->budget || !pause_after(slice, slice->keys[count - 1].name.text);
}

static void add_to_batch(struct slice *slice, struct bytes name)
{
    struct key key = access_key(slice->access, slice->walk->database, name);
    slice->keys[slice->count] = key;
    slice->probes[slice->count++] = (struct hamt_probe){slice->trie, key.name.hash, NULL};
}

/* The list only lends a key, so one that is too long to copy is visited at once. */
static bool gather(void *context, struct bytes name)
{
    struct slice *slice = context;
    if (name.length > BATCH_BYTES - slice->used) {
        add_to_batch(slice, name);
        return visit_batch(slice);
    }
    char *copy = memcpy(slice->texts + slice->used, name.data, name.length);
    slice->used += name.length;
    add_to_batch(slice, (struct bytes){copy, name.length});
    return slice->count < slice->most || visit_batch(slice);
}

/* The batch's arrays are left as they are, since clearing them would cost more than a short walk.
 */
static void begin_slice(struct slice *slice, struct access *access, struct key_walk *walk)
{
    slice->access = access;
    slice->walk = walk;
    slice->now = access_now(access);
    slice->position = NULL;
    slice->passed = slice->count = slice->used = 0;
    slice->most = walk->expected > 0 && walk->expected < HAMT_PROBES ? walk->expected : HAMT_PROBES;
    if (access->mode == ACCESS_NONE)
        access_release(access); /* the visitor's holds fix times of their own */
}

static enum walk_result end_slice(const struct slice *slice, struct key_walk *walk)
{
    if (!slice->position)
        return WALK_ENDED;
    free(walk->position);
    walk->position = slice->position;
    *(walk->reverse ? &walk->range.max : &walk->range.min) =
        (struct bound){BOUND_EXCLUSIVE, {slice->position, slice->position_length}};
    return WALK_PAUSED;
}

enum walk_result key_walk_slice(struct access *access, struct key_walk *walk, size_t budget)
{
    const struct database *database = keyspace_database(access->keyspace, walk->database);
    const struct key_index *index = atomic_load(&database->index);
    struct slice slice;
    if (!index || !key_index_is_whole(index))
        return WALK_NO_INDEX;
    begin_slice(&slice, access, walk);
    slice.trie = &database->entries;
    slice.budget = budget;
    if (skiplist_scan(index->keys, walk->range, walk->reverse, gather, &slice))
        visit_batch(&slice);
    return end_slice(&slice, walk);
}

void key_walk_free(struct key_walk *walk)
{
    free(walk->position);
    walk->position = NULL;
}

/* The key index: beside each database's trie, an unranked skip list with a copy of every key.
 *
 *   database -+-> trie, in hash order    |=========== built ===========>. . . . . . . . . . .|
 *             |                            every key is in the list       only the newer ones are
 *             '-> index -> skip list     a  ab  b  user:1  user:2  z
 *
 * Invariants:
 *  1. A database gains or loses its index only under every latch, so any hold keeps it as it is.
 *     Either all databases have one or none has. FLUSHDB and SWAPDB move it with its trie.
 *  2. In a database with an index, a key comes or goes only under its exclusive latch, and only in
 *     database_swap(), which changes the list too. Replacing an entry touches neither rule nor
 * list.
 *  3. So unless a key's latch is held exclusively: if the key is in the list it is in the trie, and
 *     if it is in the trie, before the cursor `built`, it is in the list. Expired keys count.
 *  4. In INDEX_READY every cursor is at the end.
 *
 * Building. The builder scans the trie from the cursor, and adds each key that it still finds there
 * under the key's shared latch. That shuts out the key's removal, so it never adds one that has
 * gone. A key that its scan misses was not there throughout, so a writer has added it. Adding twice
 * is harmless and the cursor moves by CAS, so builders may overlap. If the database is flushed or
 * the index switched off meanwhile, the builder finishes its step on a list that nobody needs, and
 * which is not freed before the builder is quiescent. SWAPDB can carry an unfinished database past
 * a search for one, so the end of a build is confirmed under every latch.
 *
 * Linearization points. The trie stays the truth: a key enters the list before the trie and leaves
 * it after, and a walk looks up in the trie each key that the list offers. So writes take effect
 * where they do without an index, and a walk reports each key as of its lookup.
 *
 * Progress. A walk takes no lock. A writer takes the list's node locks while it holds latches, and
 * no holder of a node lock waits for a latch, so there is no deadlock.
 */
#include "store/key_index.h"

#include "store/key_index_layout.h"
#include "store/memory.h"

#include <assert.h>

enum { BUILD_STEP = 256 };

struct key_index *key_index_create(struct actor *actor)
{
    struct key_index *index = memory_allocate_zeroed(actor, sizeof *index);
    struct skiplist *keys = index ? skiplist_create_unranked(actor) : NULL;
    if (!keys) {
        memory_free(actor, index);
        return NULL;
    }
    index->keys = keys;
    atomic_init(&index->built, HAMT_CURSOR_END);
    return index;
}

void key_index_destroy(struct actor *actor, struct key_index *index)
{
    if (index)
        skiplist_destroy(actor, index->keys);
    memory_free(actor, index);
}

enum index_state key_index_state(const struct keyspace *keyspace)
{
    return (enum index_state)atomic_load(&keyspace->index_state);
}

/* Switching */

static void dispose_of_index(struct actor *janitor, struct disposal *disposal)
{
    key_index_destroy(janitor, CONTAINER_OF(disposal, struct key_index, disposal));
}

void key_index_switch_off(struct access *access)
{
    struct keyspace *keyspace = access->keyspace;
    assert(access->mode == ACCESS_EXCLUSIVE);
    atomic_store(&keyspace->index_state, INDEX_OFF);
    for (unsigned i = 0; i < keyspace->database_count; i++) {
        struct key_index *index = atomic_exchange(&keyspace_database(keyspace, i)->index, NULL);
        if (index) {
            index->disposal.destroy = dispose_of_index;
            reclaim_dispose(access->actor, &index->disposal);
        }
    }
}

static bool attach_index(struct access *access, unsigned number)
{
    struct key_index *index = key_index_create(access->actor);
    if (index && keyspace_tally(access->keyspace, number).keys > 0)
        atomic_store(&index->built, 0);
    atomic_store(&keyspace_database(access->keyspace, number)->index, index);
    return index != NULL;
}

/* A builder's step on one database. */
struct step {
    struct access *access;
    struct database *database;
    struct key_index *index;
    bool failed;
};

static bool find_unfinished(struct access *access, struct step *step)
{
    for (unsigned i = 0; i < access->keyspace->database_count; i++) {
        struct database *database = keyspace_database(access->keyspace, i);
        *step = (struct step){access, database, atomic_load(&database->index), false};
        if (step->index && !key_index_is_whole(step->index))
            return true;
    }
    return false;
}

/* Needs every latch. */
static void end_build_if_whole(struct access *access)
{
    struct step step;
    if (key_index_state(access->keyspace) == INDEX_BUILDING && !find_unfinished(access, &step))
        atomic_store(&access->keyspace->index_state, INDEX_READY);
}

enum store_result key_index_switch_on(struct access *access)
{
    assert(access->mode == ACCESS_EXCLUSIVE);
    if (key_index_state(access->keyspace) != INDEX_OFF)
        return STORE_DONE;
    for (unsigned i = 0; i < access->keyspace->database_count; i++) {
        if (!attach_index(access, i)) {
            key_index_switch_off(access);
            return STORE_NO_MEMORY;
        }
    }
    atomic_store(&access->keyspace->index_state, INDEX_BUILDING);
    end_build_if_whole(access);
    return STORE_DONE;
}

/* Building */

static void add_if_present(void *leaf, void *context)
{
    struct step *step = context;
    struct access *access = step->access;
    struct hashed name = {entry_key(leaf), actor_hash(access->actor, entry_key(leaf))};
    bool latched = access_excludes(access, name.hash);
    if (!latched)
        access_share(access, name.hash, false);
    if (hamt_find(&step->database->entries, &entry_class, &name))
        step->failed |=
            skiplist_insert_key(access->actor, step->index->keys, name.text) == SKIPLIST_NO_MEMORY;
    if (!latched)
        access_release(access);
}

static enum store_result take_step(struct step *step)
{
    struct hamt_scan scan = {&step->database->entries, &entry_class, add_if_present, step, false};
    uint64_t from = atomic_load(&step->index->built);
    if (from == HAMT_CURSOR_END)
        return STORE_DONE;
    uint64_t to = hamt_scan(step->access->actor, &scan, from, HAMT_CURSOR_END, BUILD_STEP);
    if (step->failed)
        return STORE_NO_MEMORY;
    atomic_compare_exchange_strong(&step->index->built, &from, to);
    return STORE_DONE;
}

enum store_result key_index_build(struct access *access)
{
    struct step step;
    if (find_unfinished(access, &step))
        return take_step(&step);
    bool latched = access_lock_all(access);
    end_build_if_whole(access);
    if (latched)
        access_release(access);
    return STORE_DONE;
}

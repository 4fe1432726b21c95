#include "store/compact.h"

#include "store/database.h"
#include "store/usage.h"
#include "store/value.h"

#include <limits.h>

enum { STEP_KEYS = 256, STEP_PROBES = 1024, LEAST_WIDTH = 4, MOST_BODY_BYTES = 64 * 1024 };

static struct entry *copy_if_stranded(struct actor *actor, const struct heap *heap,
                                      const struct entry *entry)
{
    if (!entry_has_body(entry))
        return value_copy(actor, entry_key(entry), entry);
    if (value_footprint(entry) <= MOST_BODY_BYTES && heap->is_stranded(entry_body(entry)))
        return value_copy(actor, entry_key(entry), entry);
    return heap->is_stranded(entry)
               ? entry_create_like(actor, entry_key(entry), entry_expiry(entry), entry)
               : NULL;
}

static void replace(struct access *access, struct database *database, const struct key *key,
                    struct entry *old, struct entry *fresh)
{
    struct actor *actor = access->actor;
    atomic_init(&fresh->stamp, usage_stamp(old));
    database_swap(access, database, &key->name, old, fresh);
    if (entry_body(old) != entry_body(fresh))
        value_release_body(actor, entry_type(old), entry_body(old));
    reclaim_retire(actor, old);
}

/* A body may be looked at only under the latch. */
static bool move(struct access *access, const struct heap *heap, unsigned number,
                 struct entry *entry)
{
    if (!entry_has_body(entry) && !heap->is_stranded(entry))
        return false;
    struct key key = database_lock_entry(access, number, entry);
    struct database *database = keyspace_database(access->keyspace, number);
    struct entry *fresh = hamt_find(&database->entries, &entry_class, &key.name) == entry
                              ? copy_if_stranded(access->actor, heap, entry)
                              : NULL;
    if (fresh)
        replace(access, database, &key, entry, fresh);
    access_release(access);
    return fresh != NULL;
}

static bool ends_pass(const struct access *access, struct compaction *compaction)
{
    if (compaction->cursor > 0)
        return false;
    compaction->database = (compaction->database + 1) % keyspace_databases(access->keyspace);
    return compaction->database == 0;
}

bool compact_step(struct access *access, const struct heap *heap, struct compaction *compaction)
{
    unsigned number = compaction->database;
    struct hamt *trie = &keyspace_database(access->keyspace, number)->entries;
    struct gathering found = {.count = 0};
    struct hamt_scan scan = {trie, &entry_class, database_gather, &found, false};
    compaction->cursor =
        hamt_scan(access->actor, &scan, compaction->cursor, HAMT_CURSOR_END, STEP_KEYS) %
        HAMT_CURSOR_END;
    if (found.count > 0)
        heap->flush_cache();
    for (size_t i = 0; i < found.count; i++) {
        struct key key = access_key(access, number, entry_key(found.entries[i]));
        bool moved = move(access, heap, number, found.entries[i]);
        moved |= hamt_renew(access->actor, trie, &entry_class,
                            (struct hamt_renewal){key.name.hash, UINT_MAX, heap->is_stranded});
        compaction->moved += moved;
    }
    compaction->examined += found.count;
    return ends_pass(access, compaction);
}

/* Only one level has many nodes that are growing: the last with a few keys under each. */
bool compact_nodes_step(struct access *access, const struct heap *heap,
                        struct compaction *compaction)
{
    struct hamt *trie = &keyspace_database(access->keyspace, compaction->database)->entries;
    uint64_t keys = (uint64_t)keyspace_tally(access->keyspace, compaction->database).keys;
    unsigned levels = 1;
    uint64_t stride = HAMT_CURSOR_END;
    for (uint64_t width = keys / HAMT_FANOUT; width >= LEAST_WIDTH; width /= HAMT_FANOUT, levels++)
        stride /= HAMT_FANOUT;
    uint64_t cursor = compaction->cursor;
    if (keys > 0)
        heap->flush_cache();
    for (int done = 0; done < STEP_PROBES && cursor < HAMT_CURSOR_END; done += HAMT_PROBES) {
        struct hamt_probe probes[HAMT_PROBES];
        size_t count = 0;
        for (; count < HAMT_PROBES && cursor < HAMT_CURSOR_END; cursor += stride)
            probes[count++] =
                (struct hamt_probe){.trie = trie, .hash = cursor << (64 - HAMT_CURSOR_BITS)};
        hamt_prefetch(probes, count);
        for (size_t i = 0; i < count; i++)
            hamt_renew(access->actor, trie, &entry_class,
                       (struct hamt_renewal){probes[i].hash, levels, heap->is_stranded});
    }
    compaction->cursor = cursor < HAMT_CURSOR_END ? cursor : 0;
    return ends_pass(access, compaction);
}

/* Whole databases: their life, their tallies, and walks over them. */
#include "store/database.h"

#include "store/interest.h"
#include "store/key_index_layout.h"
#include "store/memory.h"
#include "store/value.h"

#include <assert.h>

/* The year 2242. Later expiries count as this in the mean, so that the sum cannot overflow. */
#define LATEST_TALLIED_SECOND ((int64_t)1 << 33)

enum { RANDOM_TRIES = 32, WALK_STEP = 256 };

static struct bytes key_of_entry(const void *leaf)
{
    return entry_key(leaf);
}

static bool has_expiry(const void *leaf)
{
    return entry_expiry(leaf) != NO_EXPIRY;
}

const struct hamt_class entry_class = {key_of_entry, actor_hash, has_expiry};

struct database *database_create(struct actor *actor)
{
    struct database *database = memory_allocate_zeroed(actor, sizeof *database);
    if (database)
        horizon_init(&database->horizon);
    return database;
}

static void destroy_leaf(struct actor *actor, void *leaf)
{
    value_destroy(actor, leaf);
}

void database_destroy(struct actor *actor, struct database *database)
{
    if (!database)
        return;
    hamt_clear(actor, &database->entries, destroy_leaf);
    key_index_destroy(actor, atomic_load(&database->index));
    horizon_destroy(actor, &database->horizon);
    memory_free(actor, database);
}

static int64_t tallied_second(int64_t expiry)
{
    return expiry / 1000 < LATEST_TALLIED_SECOND ? expiry / 1000 : LATEST_TALLIED_SECOND;
}

static void tally_expiry(struct tally *tally, const struct entry *old, const struct entry *fresh)
{
    int64_t before = old ? entry_expiry(old) : NO_EXPIRY;
    int64_t after = fresh ? entry_expiry(fresh) : NO_EXPIRY;
    if (before == after)
        return;
    if (before == NO_EXPIRY || after == NO_EXPIRY)
        counter_add_shared(&tally->expiring, before == NO_EXPIRY ? 1 : -1);
    counter_add_shared(&tally->expiry_seconds, tallied_second(after) - tallied_second(before));
}

static enum store_result swap_entry(struct actor *actor, struct database *database,
                                    const struct hashed *name, struct entry *old,
                                    struct entry *fresh)
{
    struct tally *tally = &database->tallies[actor->number % TALLY_STRIPES];
    if (!old)
        atomic_fetch_add(&tally->added, 1);
    enum hamt_result result = hamt_swap(actor, &database->entries, &entry_class, name, old, fresh);
    if (result == HAMT_DONE ? !fresh : !old)
        atomic_fetch_add(&tally->removed, 1);
    if (result != HAMT_DONE)
        return result == HAMT_CONFLICT ? STORE_CONFLICT : STORE_NO_MEMORY;
    tally_expiry(tally, old, fresh);
    if (fresh && has_expiry(fresh))
        horizon_note(&database->horizon,
                     horizon_region(&database->horizon, cursor_of_hash(name->hash)),
                     horizon_bound_for(fresh));
    return STORE_DONE;
}

/* Only insertions can fail, and removal from the index needs no memory. */
static enum store_result swap_indexed(struct actor *actor, struct database *database,
                                      const struct hashed *name, struct entry *old,
                                      struct entry *fresh)
{
    struct skiplist *keys = atomic_load(&database->index)->keys;
    if (fresh && skiplist_insert_key(actor, keys, name->text) == SKIPLIST_NO_MEMORY)
        return STORE_NO_MEMORY;
    enum store_result result = swap_entry(actor, database, name, old, fresh);
    assert(result != STORE_CONFLICT);
    if (!fresh || result != STORE_DONE)
        skiplist_remove_key(actor, keys, name->text);
    return result;
}

enum store_result database_swap(struct access *access, struct database *database,
                                const struct hashed *name, struct entry *old, struct entry *fresh)
{
    if ((old && fresh) || !atomic_load(&database->index))
        return swap_entry(access->actor, database, name, old, fresh);
    if (access->mode != ACCESS_EXCLUSIVE)
        return STORE_NEEDS_EXCLUSIVE;
    return swap_indexed(access->actor, database, name, old, fresh);
}

void database_gather(void *leaf, void *gathering)
{
    struct gathering *found = gathering;
    if (found->count < COUNT_OF(found->entries))
        found->entries[found->count++] = leaf;
    else
        found->overflowed = true;
}

struct key database_lock_entry(struct access *access, unsigned number, const struct entry *entry)
{
    struct key key = access_key(access, number, entry_key(entry));
    access_want(access, key.name.hash);
    access_lock(access);
    return key;
}

struct keyspace *keyspace_create(struct actor *actor, unsigned databases, struct clock clock)
{
    struct keyspace *keyspace =
        memory_allocate_zeroed(actor, sizeof *keyspace + databases * sizeof keyspace->databases[0]);
    if (!keyspace)
        return NULL;
    keyspace->clock = clock;
    for (; keyspace->database_count < databases; keyspace->database_count++) {
        struct database *database = database_create(actor);
        if (!database) {
            keyspace_destroy(actor, keyspace);
            return NULL;
        }
        atomic_init(&keyspace->databases[keyspace->database_count], database);
    }
    return keyspace;
}

void keyspace_destroy(struct actor *actor, struct keyspace *keyspace)
{
    for (unsigned i = 0; i < keyspace->database_count; i++)
        database_destroy(actor, keyspace_database(keyspace, i));
    memory_free(actor, keyspace);
}

unsigned keyspace_databases(const struct keyspace *keyspace)
{
    return keyspace->database_count;
}

struct usage_rules *keyspace_usage(struct keyspace *keyspace)
{
    return &keyspace->usage;
}

static void dispose_of_database(struct actor *janitor, struct disposal *disposal)
{
    database_destroy(janitor, CONTAINER_OF(disposal, struct database, disposal));
}

static void flush_database(struct access *access, unsigned number, struct database *empty)
{
    counter_add(&access->changes, keyspace_tally(access->keyspace, number).keys);
    interest_database_changed(access, number, number, false);
    struct database *old = atomic_exchange(&access->keyspace->databases[number], empty);
    old->disposal = (struct disposal){.destroy = dispose_of_database};
    reclaim_dispose(access->actor, &old->disposal);
}

static bool has_keys(const struct access *access, unsigned number)
{
    return keyspace_tally(access->keyspace, number).keys > 0;
}

/* An empty database, which has an index if the one that it is to replace has. */
static struct database *create_successor(struct access *access, unsigned number)
{
    struct database *empty = database_create(access->actor);
    if (!empty || !atomic_load(&keyspace_database(access->keyspace, number)->index))
        return empty;
    atomic_init(&empty->index, key_index_create(access->actor));
    if (atomic_load(&empty->index))
        return empty;
    database_destroy(access->actor, empty);
    return NULL;
}

enum store_result keyspace_flush(struct access *access, unsigned first, unsigned count)
{
    struct actor *actor = access->actor;
    struct database **empties = memory_allocate_zeroed(actor, count * sizeof(struct database *));
    bool ready = empties != NULL;
    assert(access->mode == ACCESS_EXCLUSIVE);
    for (unsigned i = 0; ready && i < count; i++) {
        if (has_keys(access, first + i)) {
            empties[i] = create_successor(access, first + i);
            ready = empties[i] != NULL;
        }
    }
    for (unsigned i = 0; empties && i < count; i++) {
        if (ready && empties[i])
            flush_database(access, first + i, empties[i]);
        else
            database_destroy(actor, empties[i]);
    }
    memory_free(actor, empties);
    return ready ? STORE_DONE : STORE_NO_MEMORY;
}

void keyspace_swap(struct access *access, unsigned one, unsigned other)
{
    _Atomic(struct database *) *databases = access->keyspace->databases;
    assert(access->mode == ACCESS_EXCLUSIVE);
    counter_add(&access->changes, 1);
    if (one == other)
        return;
    atomic_store(&databases[one], atomic_exchange(&databases[other], atomic_load(&databases[one])));
    interest_database_changed(access, one, other, false);
    interest_database_changed(access, other, one, false);
    interest_database_changed(access, one, one, true);
    interest_database_changed(access, other, other, true);
}

struct keyspace_tally keyspace_tally(const struct keyspace *keyspace, unsigned database)
{
    const struct tally *tallies = keyspace_database(keyspace, database)->tallies;
    struct keyspace_tally sum = {0, 0, 0};
    int64_t seconds = 0;
    for (unsigned i = 0; i < TALLY_STRIPES; i++)
        sum.keys -= atomic_load(&tallies[i].removed);
    for (unsigned i = 0; i < TALLY_STRIPES; i++) {
        sum.keys += atomic_load(&tallies[i].added);
        sum.expiring += counter_get(&tallies[i].expiring);
        seconds += counter_get(&tallies[i].expiry_seconds);
    }
    /* An expiry may be taken off one stripe before it is put on another. */
    sum.expiring = sum.expiring > 0 ? sum.expiring : 0;
    sum.mean_expiry = sum.expiring > 0 ? seconds / sum.expiring * 1000 + 500 : 0;
    return sum;
}

struct live_walk {
    const struct keyspace_walk *walk;
    int64_t now;
};

static void visit_if_live(void *leaf, void *context)
{
    const struct live_walk *live = context;
    if (!entry_is_expired(leaf, live->now))
        live->walk->visit(leaf, live->walk->context);
}

uint64_t keyspace_walk(struct access *access, const struct keyspace_walk *walk, uint64_t cursor,
                       size_t budget)
{
    struct live_walk live = {walk, access_now(access)};
    struct hamt_scan scan = {&keyspace_database(access->keyspace, walk->database)->entries,
                             &entry_class, visit_if_live, &live, false};
    return hamt_scan(access->actor, &scan, cursor, HAMT_CURSOR_END, budget) % HAMT_CURSOR_END;
}

static void keep_entry(const struct entry *entry, void *context)
{
    *(const struct entry **)context = entry;
}

/* When nearly every key has expired, picking gives way to a search. */
const struct entry *keyspace_random(struct access *access, unsigned database)
{
    const struct hamt *trie = &keyspace_database(access->keyspace, database)->entries;
    int64_t now = access_now(access);
    for (int i = 0; i < RANDOM_TRIES; i++) {
        const struct entry *entry = hamt_random(access->actor, trie, &entry_class);
        if (!entry || !entry_is_expired(entry, now))
            return entry;
    }
    const struct entry *found = NULL;
    struct keyspace_walk walk = {database, keep_entry, &found};
    uint64_t cursor = 0;
    do
        cursor = keyspace_walk(access, &walk, cursor, WALK_STEP);
    while (cursor != 0 && !found);
    return found;
}

struct hamt_probe keyspace_probe(const struct keyspace *keyspace, unsigned database, uint64_t hash)
{
    __builtin_prefetch(&keyspace->latches[latch_number(hash)]);
    return (struct hamt_probe){&keyspace_database(keyspace, database)->entries, hash, NULL};
}

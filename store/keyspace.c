/* Operations on single keys.
 *
 * Time. Holders that are not exclusive run in parallel, each with a time of its own. Each fixes its
 * time *before* the lookup that it acts on. So if it finds an expired entry, the key was absent at
 * that lookup; and if it finds a live one, it takes effect at the later of its time and the entry's
 * arrival. A shared writer that depends on a live entry keeps its expiry, and so can be ordered
 * just before that passes. One that would extend it must be exclusive, or it could bring back a key
 * that a reader has seen expire. Only a write that ignores the old entry, a plain SET, is free of
 * that.
 */
#include "store/database.h"

#include "store/interest.h"
#include "store/memory.h"
#include "store/usage.h"
#include "store/value.h"

#include <assert.h>

static struct database *database_of(const struct access *access, const struct key *key)
{
    return keyspace_database(access->keyspace, key->database);
}

static struct entry *look_up(const struct access *access, const struct key *key)
{
    return hamt_find(&database_of(access, key)->entries, &entry_class, &key->name);
}

static enum store_result swap(struct access *access, const struct key *key, struct entry *old,
                              struct entry *fresh)
{
    assert(access->mode == ACCESS_SHARED || access_excludes(access, key->name.hash));
    return database_swap(access, database_of(access, key), &key->name, old, fresh);
}

static void *body_of(const struct entry *entry)
{
    return entry ? entry_body(entry) : NULL;
}

/* Frees the entry's body, unless `heir` shares it. */
static void release_body(struct access *access, const struct entry *entry, const struct entry *heir)
{
    if (entry_has_body(entry) && entry_body(entry) != body_of(heir))
        value_release_body(access->actor, entry_type(entry), entry_body(entry));
}

static void retire(struct access *access, struct entry *old, const struct entry *heir)
{
    release_body(access, old, heir);
    reclaim_retire(access->actor, old);
}

void keyspace_discard(struct access *access, struct entry *unused, const struct entry *owner)
{
    release_body(access, unused, owner);
    memory_free(access->actor, unused);
}

static void report(struct access *access, const struct key *key, bool appeared)
{
    counter_add(&access->changes, 1);
    if (access->has_interest)
        interest_key_changed(access, key, appeared);
}

/* Watchers are not told: each compares the expiry that it noted with the time of its EXEC. */
static void delete_expired(struct access *access, const struct key *key, struct entry *entry)
{
    swap(access, key, entry, NULL);
    retire(access, entry, NULL);
    counter_add(&access->expired, 1);
}

static struct entry *find_expiring(struct access *access, const struct key *key,
                                   struct entry *entry)
{
    if (access->now == 0) {
        access_now(access);
        if (access->mode != ACCESS_EXCLUSIVE)
            entry = look_up(access, key);
    }
    if (!entry || !entry_is_expired(entry, access->now))
        return entry;
    if (access->mode == ACCESS_EXCLUSIVE)
        delete_expired(access, key, entry);
    return NULL;
}

struct entry *keyspace_find(struct access *access, const struct key *key)
{
    if (access->mode == ACCESS_OPTIMISTIC)
        return access->peeked;
    assert(access->mode != ACCESS_EXCLUSIVE || access_excludes(access, key->name.hash));
    struct entry *entry = look_up(access, key);
    return entry && entry_expiry(entry) != NO_EXPIRY ? find_expiring(access, key, entry) : entry;
}

/* What stands in the way of a shared insertion may be an expired entry, which it cannot delete. */
static enum store_result explain_conflict(struct access *access, const struct key *key)
{
    const struct entry *entry = look_up(access, key);
    assert(access->mode == ACCESS_SHARED);
    return entry && entry_is_expired(entry, access_now(access)) ? STORE_NEEDS_EXCLUSIVE
                                                                : STORE_CONFLICT;
}

static enum store_result exchange(struct access *access, const struct key *key, struct entry *old,
                                  struct entry *fresh)
{
    if (access->mode == ACCESS_SHARED && body_of(old))
        return STORE_NEEDS_EXCLUSIVE;
    enum store_result result = swap(access, key, old, fresh);
    if (result != STORE_DONE)
        return result == STORE_CONFLICT ? explain_conflict(access, key) : result;
    report(access, key, fresh != NULL);
    if (old)
        retire(access, old, fresh);
    return STORE_DONE;
}

enum store_result keyspace_put(struct access *access, const struct key *key, struct entry *old,
                               struct entry *fresh)
{
    if (!fresh)
        return STORE_NO_MEMORY;
    usage_begin(access, fresh, old);
    enum store_result result = exchange(access, key, old, fresh);
    if (result != STORE_DONE)
        keyspace_discard(access, fresh, old);
    return result;
}

enum store_result keyspace_remove(struct access *access, const struct key *key, struct entry *old)
{
    return exchange(access, key, old, NULL);
}

void keyspace_changed(struct access *access, const struct key *key)
{
    report(access, key, false);
}

enum store_result keyspace_move(struct access *access, const struct key *from, struct entry *entry,
                                const struct key *to)
{
    struct entry *moved =
        entry_create_like(access->actor, to->name.text, entry_expiry(entry), entry);
    if (!moved)
        return STORE_NO_MEMORY;
    usage_begin(access, moved, entry);
    enum store_result result = exchange(access, to, keyspace_find(access, to), moved);
    if (result != STORE_DONE) {
        keyspace_discard(access, moved, entry);
        return result;
    }
    swap(access, from, entry, NULL);
    report(access, from, false);
    retire(access, entry, moved);
    return STORE_DONE;
}

static struct key key_of(const struct access *access, unsigned database, const struct entry *entry)
{
    return access_key(access, database, entry_key(entry));
}

/* Only insertions can fail, so they go first and unreported. Returns how far it got. */
static size_t insert_missing(struct access *access, unsigned database, struct entry *entries[],
                             size_t count)
{
    for (size_t i = 0; i < count; i++) {
        struct key key = key_of(access, database, entries[i]);
        if (keyspace_find(access, &key))
            continue;
        usage_begin(access, entries[i], NULL);
        if (swap(access, &key, NULL, entries[i]) != STORE_DONE)
            return i;
    }
    return count;
}

static void take_back(struct access *access, const struct key *key, struct entry *entry)
{
    if (look_up(access, key) == entry) {
        swap(access, key, entry, NULL);
        retire(access, entry, NULL);
    } else {
        keyspace_discard(access, entry, NULL);
    }
}

static void finish_put(struct access *access, const struct key *key, struct entry *entry)
{
    struct entry *old = look_up(access, key);
    if (old == entry)
        report(access, key, true);
    else
        keyspace_put(access, key, old, entry);
}

enum store_result keyspace_put_all(struct access *access, unsigned database,
                                   struct entry *entries[], size_t count)
{
    bool inserted = insert_missing(access, database, entries, count) == count;
    for (size_t i = 0; i < count; i++) {
        struct key key = key_of(access, database, entries[i]);
        if (inserted)
            finish_put(access, &key, entries[i]);
        else
            take_back(access, &key, entries[i]);
    }
    return inserted ? STORE_DONE : STORE_NO_MEMORY;
}

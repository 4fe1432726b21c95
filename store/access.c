#include "store/access.h"

#include "store/database.h"
#include "store/interest.h"

#include <assert.h>

void access_init(struct access *access, struct keyspace *keyspace, struct actor *actor)
{
    *access = (struct access){.keyspace = keyspace, .actor = actor, .usage = &keyspace->usage};
    ring_init(&access->ready);
    access_refresh_recent(access);
}

bool access_peek(struct access *access, const struct key *key)
{
    const struct latch *latch = keyspace_latch(access->keyspace, key->name.hash);
    assert(access->mode == ACCESS_NONE);
    uint64_t observed = latch_observe(latch);
    struct entry *entry = keyspace_find(access, key);
    if (!latch_validate(latch, observed) || (entry && entry_has_body(entry))) {
        access->now = 0;
        return false;
    }
    access->peeked = entry;
    access->mode = ACCESS_OPTIMISTIC;
    return true;
}

bool access_share(struct access *access, uint64_t hash, bool writing)
{
    struct latch *latch = keyspace_latch(access->keyspace, hash);
    assert(access->mode == ACCESS_NONE && access->now == 0);
    latch_share(latch);
    if (writing && latch_has_interest(latch)) {
        latch_unshare(latch);
        return false;
    }
    access->shared = latch;
    access->mode = ACCESS_SHARED;
    return true;
}

void access_want_all(struct access *access)
{
    latch_set_add_all(&access->wanted);
}

void access_lock(struct access *access)
{
    assert(access->mode == ACCESS_NONE && access->now == 0);
    latch_set_absorb(&access->latched, &access->wanted);
    access->has_interest = latch_set_lock(&access->latched, access->keyspace->latches);
    access->mode = ACCESS_EXCLUSIVE;
}

bool access_lock_all(struct access *access)
{
    if (access->mode != ACCESS_NONE)
        return false;
    access_want_all(access);
    access_lock(access);
    return true;
}

/* The set only grows, so this ends. */
void access_lock_to_create(struct access *access)
{
    access_lock(access);
    while (access->has_interest && interest_want_destinations(access)) {
        struct latch_set held = access->latched;
        access_release(access);
        latch_set_absorb(&access->wanted, &held);
        access_lock(access);
    }
}

void access_release(struct access *access)
{
    assert(ring_is_empty(&access->ready));
    if (access->mode == ACCESS_SHARED)
        latch_unshare(access->shared);
    else if (access->mode == ACCESS_EXCLUSIVE)
        latch_set_unlock(&access->latched, access->keyspace->latches);
    access->mode = ACCESS_NONE;
    access->has_interest = false;
    access->now = 0;
}

void access_refresh_recent(struct access *access)
{
    struct clock clock = access->keyspace->clock;
    access->recent = clock.read(clock.context);
}

int64_t access_now(struct access *access)
{
    if (access->now == 0) {
        access_refresh_recent(access);
        access->now = access->recent;
    }
    return access->now;
}

bool access_excludes(const struct access *access, uint64_t hash)
{
    return access->mode == ACCESS_EXCLUSIVE && latch_set_has(&access->latched, latch_number(hash));
}

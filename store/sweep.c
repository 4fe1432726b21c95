#include "store/sweep.h"

#include "store/database.h"

enum { STEP_KEYS = 256, STEP_REGIONS = 1024 };

/* The entries are gathered before any is read, so that their cache misses overlap. */
static int64_t delete_due(struct access *access, unsigned number, const struct database *database,
                          const struct gathering *found)
{
    int64_t now = access->recent;
    int64_t earliest = HORIZON_NEVER;
    for (size_t i = 0; i < found->count; i++) {
        struct entry *entry = found->entries[i];
        bool stays = !entry_is_expired(entry, now);
        if (!stays) {
            struct key key = database_lock_entry(access, number, entry);
            access->now = now;
            stays = keyspace_database(access->keyspace, number) != database; /* after SWAPDB */
            keyspace_find(access, &key); /* which deletes whatever has expired */
            access_release(access);
        }
        if (stays && horizon_bound_for(entry) < earliest)
            earliest = horizon_bound_for(entry);
    }
    return earliest;
}

static void sweep_region(struct access *access, unsigned number, struct database *database,
                         struct region region)
{
    struct gathering found;
    found.count = 0;
    found.overflowed = false;
    struct hamt_scan scan = {&database->entries, &entry_class, database_gather, &found, true};
    if (region.bound && database->swept == region.start)
        atomic_store(region.bound, HORIZON_NEVER);
    database->swept = hamt_scan(access->actor, &scan, database->swept, region.end, STEP_KEYS);
    int64_t earliest = delete_due(access, number, database, &found);
    horizon_note(&database->horizon, region, found.overflowed ? HORIZON_DUE : earliest);
}

/* Passes over regions in which nothing is due, and sweeps the first other one. */
static void advance(struct access *access, unsigned number, struct database *database)
{
    for (int i = 0; i < STEP_REGIONS && database->swept < HAMT_CURSOR_END; i++) {
        struct region region = horizon_region(&database->horizon, database->swept);
        int64_t bound = region.bound ? atomic_load(region.bound) : HORIZON_DUE;
        if (bound < access->recent || database->swept > region.start) {
            sweep_region(access, number, database, region);
            return;
        }
        lower_bound(&database->horizon.earliest, bound);
        database->swept = region.end;
    }
}

static bool begin_pass(struct access *access, unsigned number, struct database *database)
{
    struct horizon *horizon = &database->horizon;
    if (atomic_load(&horizon->earliest) == HORIZON_NEVER && !atomic_load(&horizon->regions))
        return false;
    horizon_fit(access->actor, horizon, keyspace_tally(access->keyspace, number).keys);
    if (atomic_load(&horizon->earliest) >= access->recent)
        return false;
    atomic_store(&horizon->earliest, HORIZON_NEVER);
    return true;
}

/* A database keeps its own place in a pass, which therefore survives SWAPDB. */
bool sweep_step(struct access *access, struct sweep *sweep)
{
    unsigned number = sweep->database;
    struct database *database = keyspace_database(access->keyspace, number);
    if (database->swept > 0 || begin_pass(access, number, database))
        advance(access, number, database);
    database->swept %= HAMT_CURSOR_END;
    if (database->swept > 0)
        return false;
    sweep->database = (number + 1) % keyspace_databases(access->keyspace);
    return sweep->database == 0;
}

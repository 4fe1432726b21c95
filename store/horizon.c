#include "store/horizon.h"

#include "store/database.h"
#include "store/memory.h"

enum { REGION_KEYS = 128, LEAST_BITS = 3, MOST_BITS = 20 };

void horizon_init(struct horizon *horizon)
{
    atomic_init(&horizon->earliest, HORIZON_NEVER);
    atomic_init(&horizon->regions, NULL);
}

void horizon_destroy(struct actor *actor, struct horizon *horizon)
{
    memory_free(actor, atomic_load(&horizon->regions));
}

static unsigned bits_for(int64_t keys)
{
    unsigned bits = 0;
    while (bits < MOST_BITS && keys >> bits > REGION_KEYS)
        bits++;
    return bits < LEAST_BITS ? 0 : bits;
}

/* A new table costs a scan of the database, so it takes a fourfold change in size. */
void horizon_fit(struct actor *actor, struct horizon *horizon, int64_t keys)
{
    struct regions *old = atomic_load(&horizon->regions);
    struct regions *fresh = NULL;
    unsigned present = old ? old->bits : 0;
    unsigned bits = bits_for(keys);
    if (bits < present + 2 && present < bits + 2)
        return;
    if (bits > 0) {
        _Static_assert(HORIZON_DUE == 0, "a zeroed table is due");
        fresh = memory_allocate_zeroed(actor, sizeof *fresh + (sizeof fresh->bounds[0] << bits));
        if (!fresh)
            return;
        fresh->bits = bits;
    }
    atomic_store(&horizon->regions, fresh);
    atomic_store(&horizon->earliest, HORIZON_DUE);
    if (old)
        reclaim_retire(actor, old);
}

uint64_t horizon_skip_permanent(const struct horizon *horizon, uint64_t from)
{
    struct region region = horizon_region(horizon, from);
    uint64_t size = region.end - region.start;
    uint64_t start = region.start;
    while (region.bound && start < HAMT_CURSOR_END && atomic_load(region.bound++) == HORIZON_NEVER)
        start += size;
    return start > from ? start : from;
}

static void keep_earliest(void *leaf, void *context)
{
    int64_t *earliest = context;
    if (horizon_bound_for(leaf) < *earliest)
        *earliest = horizon_bound_for(leaf);
}

void horizon_review(const struct actor *actor, struct horizon *horizon, struct region region,
                    const struct hamt *entries)
{
    int64_t earliest = HORIZON_NEVER;
    struct hamt_scan scan = {entries, &entry_class, keep_earliest, &earliest, true};
    atomic_store(region.bound, HORIZON_NEVER);
    hamt_scan(actor, &scan, region.start, region.end, SIZE_MAX);
    horizon_note(horizon, region, earliest);
}

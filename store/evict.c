/* Neighbours in a trie have nothing in common but a hash prefix, so a run of them is a fair sample,
 * and one that is cheap to read. Each database has a hand that goes round it in hash order. Every
 * key is therefore judged once a turn, where independent samples would overlook some for long.
 */
#include "store/evict.h"

#include "store/database.h"
#include "store/memory.h"
#include "store/usage.h"

enum {
    WINDOW = 128,
    MOST_VICTIMS = WINDOW / 2,
    RANDOM_SHARE = 4,   /* one in so many of a window goes, when all are equal */
    MOST_PASSED = 1024, /* keys in one scan for those that expire */
    ENOUGH_SCANS = 16,  /* after these, a window of rare keys may stay part empty */
};

struct victim {
    uint64_t score;
    struct entry *entry;
    unsigned database;
};

struct selection {
    struct access *access;
    const struct eviction *eviction;
    size_t examined, count, room;
    struct victim victims[MOST_VICTIMS]; /* worst first */
};

static uint64_t score_of(const struct selection *selection, const struct entry *entry)
{
    struct access *access = selection->access;
    enum eviction_order order = selection->eviction->order;
    if (order == EVICT_AT_RANDOM)
        return actor_random(access->actor);
    if (entry_is_expired(entry, access->recent))
        return UINT64_MAX;
    if (order == EVICT_SOONEST)
        return (uint64_t)(INT64_MAX - entry_expiry(entry));
    return order == EVICT_STALEST ? usage_staleness(access, entry) : usage_rarity(access, entry);
}

static void consider(struct selection *selection, struct victim victim)
{
    struct victim *victims = selection->victims;
    selection->examined++;
    if (selection->count < selection->room)
        selection->count++;
    else if (victim.score <= victims[selection->count - 1].score)
        return;
    size_t place = selection->count - 1;
    for (; place > 0 && victims[place - 1].score < victim.score; place--)
        victims[place] = victims[place - 1];
    victims[place] = victim;
}

/* Scoring has a loop of its own, where no mispredicted branch keeps cache misses apart. */
static void rank(struct selection *selection, const struct gathering *found, unsigned database)
{
    uint64_t scores[COUNT_OF(found->entries)];
    for (size_t i = 0; i < found->count; i++)
        scores[i] = score_of(selection, found->entries[i]);
    for (size_t i = 0; i < found->count; i++)
        consider(selection, (struct victim){scores[i], found->entries[i], database});
}

/* One database's part of a window. */
struct sample {
    const struct selection *selection;
    struct database *database;
    size_t wanted;
    size_t rarity; /* keys for each that may be evicted */
    bool thorough; /* skips no region */
    struct gathering found;
};

/* Regions without an expiry are skipped, and one that proves to be such is marked for next time. */
static uint64_t scan_expiring(struct sample *sample, const struct hamt_scan *scan, uint64_t from,
                              uint64_t to)
{
    const struct actor *actor = sample->selection->access->actor;
    struct horizon *horizon = &sample->database->horizon;
    size_t before = sample->found.count;
    size_t budget = (sample->wanted - before) * sample->rarity;
    from = sample->thorough ? from : horizon_skip_permanent(horizon, from);
    if (from >= to)
        return to;
    struct region region = horizon_region(horizon, from);
    uint64_t reached = hamt_scan(actor, scan, from, region.end < to ? region.end : to,
                                 budget < MOST_PASSED ? budget : MOST_PASSED);
    if (region.bound && sample->found.count == before && from == region.start &&
        reached == region.end)
        horizon_review(actor, horizon, region, scan->trie);
    return reached;
}

static bool has_enough(const struct sample *sample, unsigned scans)
{
    return sample->found.count >= sample->wanted ||
           (scans >= ENOUGH_SCANS && sample->found.count >= sample->selection->eviction->samples);
}

/* Gathers from `start` on, at most once around, and returns where it got to. */
static uint64_t gather(struct sample *sample, uint64_t start)
{
    const struct selection *selection = sample->selection;
    struct hamt_scan scan = {&sample->database->entries, &entry_class, database_gather,
                             &sample->found, selection->eviction->only_expiring};
    uint64_t cursor = start;
    unsigned scans = 0;
    sample->found.count = 0;
    do {
        uint64_t to = cursor < start ? start : HAMT_CURSOR_END;
        cursor = scan.marked_only ? scan_expiring(sample, &scan, cursor, to)
                                  : hamt_scan(selection->access->actor, &scan, cursor, to,
                                              sample->wanted - sample->found.count);
        cursor %= HAMT_CURSOR_END;
    } while (cursor != start && !has_enough(sample, ++scans));
    return cursor;
}

/* A thread that loses the race for the hand looks elsewhere, or both would pick the same keys. One
 * that finds nothing may have skipped a region that is reopened, and does not wait for its note. */
static void examine(struct selection *selection, unsigned number, size_t wanted, size_t rarity)
{
    struct sample sample;
    sample.selection = selection;
    sample.database = keyspace_database(selection->access->keyspace, number);
    sample.wanted = wanted;
    sample.rarity = rarity;
    sample.thorough = false;
    uint64_t hand = atomic_load(&sample.database->hand);
    uint64_t reached = gather(&sample, hand);
    sample.thorough = sample.found.count == 0;
    if (sample.thorough || !atomic_compare_exchange_strong(&sample.database->hand, &hand, reached))
        gather(&sample, actor_random(selection->access->actor) % HAMT_CURSOR_END);
    rank(selection, &sample.found, number);
}

struct population {
    uint64_t keys, eligible;
};

static struct population population_of(const struct selection *selection, unsigned number)
{
    const struct keyspace *keyspace = selection->access->keyspace;
    if (!atomic_load(&keyspace_database(keyspace, number)->entries.root))
        return (struct population){0, 0};
    struct keyspace_tally tally = keyspace_tally(keyspace, number);
    int64_t eligible = selection->eviction->only_expiring ? tally.expiring : tally.keys;
    return (struct population){(uint64_t)tally.keys, (uint64_t)eligible};
}

/* Databases share the window by their sizes, and their keys compete as equals. Returns whether
 * there are eligible keys. */
static bool select_victims(struct selection *selection)
{
    unsigned databases = keyspace_databases(selection->access->keyspace);
    uint64_t total = 0;
    for (unsigned i = 0; i < databases; i++)
        total += population_of(selection, i).eligible;
    if (total == 0)
        return false;
    uint64_t owed = actor_random(selection->access->actor) % total;
    for (unsigned i = 0; i < databases; i++) {
        struct population population = population_of(selection, i);
        owed += population.eligible * WINDOW;
        if (owed >= total)
            examine(selection, i, owed / total < WINDOW ? owed / total : WINDOW,
                    population.keys > population.eligible ? population.keys / population.eligible
                                                          : 1);
        owed %= total;
    }
    return true;
}

/* The entry cannot have been freed and made again, because this thread has stayed online. */
static void evict(struct access *access, const struct victim *victim)
{
    struct key key = database_lock_entry(access, victim->database, victim->entry);
    access->now = access->recent;
    if (keyspace_find(access, &key) == victim->entry) {
        keyspace_remove(access, &key, victim->entry);
        counter_add(&access->evicted, 1);
    }
    access_release(access);
}

static size_t quota(const struct eviction *eviction, size_t examined)
{
    size_t victims =
        examined / (eviction->order == EVICT_AT_RANDOM ? RANDOM_SHARE : eviction->samples + 1);
    return victims > 0 ? victims : 1;
}

bool evict_step(struct access *access, const struct eviction *eviction, size_t goal)
{
    struct selection selection;
    selection.access = access;
    selection.eviction = eviction;
    selection.examined = selection.count = 0;
    selection.room = quota(eviction, WINDOW);
    if (!select_victims(&selection))
        return false;
    size_t most = quota(eviction, selection.examined);
    for (size_t i = 0; i < selection.count && i < most; i++) {
        if (memory_used_roughly(access->actor) <= goal)
            break;
        evict(access, &selection.victims[i]);
    }
    return true;
}

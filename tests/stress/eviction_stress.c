/* A sweeper, evictors and a compactor race with writers. */
#include "store/compact.h"
#include "store/evict.h"
#include "store/reclaim.h"
#include "store/string.h"
#include "store/sweep.h"
#include "tests/support/tape.h"
#include "tests/support/testing.h"

#include <sched.h>

enum { WRITERS = 4, KEYS_EACH = 1500, LONGEST_LIFE = 40, ROUNDS = 6 };
enum { SWEEPER = WRITERS, COMPACTOR, FIRST_EVICTOR, THREADS = FIRST_EVICTOR + 2 };

struct race {
    struct keyspace *keyspace;
    struct sweep sweep;
    atomic_int_least64_t now;
    atomic_int writing;
    atomic_int_least64_t created, gone;
    bool permanent[WRITERS][KEYS_EACH]; /* what each writer last wrote */
};

static int64_t read_clock(void *context)
{
    return atomic_load(&((struct race *)context)->now);
}

/* Only this thread writes the key, so one without an expiry must still be there. */
static void write_key(struct race *race, struct access *access, unsigned writer, unsigned number)
{
    static const char large[STRING_PACKED_LIMIT + 1];
    uint64_t random = actor_random(access->actor);
    struct key key = access_key(access, number % 2, bytes_of(formatted("%u:%u", writer, number)));
    struct bytes value = {large, random % 64 == 0 ? sizeof large : 8};
    int64_t life = (int64_t)(random >> 8) % LONGEST_LIFE;
    int64_t expiry = life % 3 == 0 ? NO_EXPIRY : read_clock(race) + life;
    for (enum store_result result = STORE_CONFLICT; result != STORE_DONE; access_release(access)) {
        if (result == STORE_NEEDS_EXCLUSIVE || !access_share(access, key.name.hash, true)) {
            access_want(access, key.name.hash);
            access_lock(access);
        }
        struct entry *old = keyspace_find(access, &key);
        require(old || !race->permanent[writer][number]);
        result = keyspace_put(access, &key, old,
                              string_create(access->actor, key.name.text, expiry, value));
        atomic_fetch_add(&race->created, result == STORE_DONE && !old);
    }
    race->permanent[writer][number] = expiry == NO_EXPIRY;
}

static void pause_now_and_then(struct access *access, uint64_t odds)
{
    reclaim_quiesce(access->actor);
    if (actor_random(access->actor) % odds == 0)
        sched_yield();
    access_refresh_recent(access);
}

static void write_keys(struct race *race, struct access *access, unsigned writer)
{
    for (size_t i = test_scaled(3000); i > 0; i--) {
        write_key(race, access, writer, (unsigned)(actor_random(access->actor) % KEYS_EACH));
        atomic_fetch_add(&race->now, i % 256 == 0);
        pause_now_and_then(access, 32);
    }
    atomic_fetch_sub(&race->writing, 1);
}

static bool every_other(const void *block)
{
    return (uintptr_t)block / CACHE_LINE % 2;
}

static void yield(void)
{
    sched_yield();
}

static void take_part(struct actor *actor, unsigned index, void *context)
{
    const struct heap heap = {.is_stranded = every_other, .flush_cache = yield};
    struct race *race = context;
    struct compaction compaction = {0};
    struct access access;
    access_init(&access, race->keyspace, actor);
    if (index < WRITERS)
        write_keys(race, &access, index);
    for (; index >= WRITERS && atomic_load(&race->writing) > 0; pause_now_and_then(&access, 1)) {
        if (index == SWEEPER)
            sweep_step(&access, &race->sweep);
        else if (index == COMPACTOR && actor_random(actor) % 4 == 0)
            compact_nodes_step(&access, &heap, &(struct compaction){0});
        else if (index == COMPACTOR)
            compact_step(&access, &heap, &compaction);
        else
            evict_step(&access,
                       &(struct eviction){index % 2 ? EVICT_STALEST : EVICT_SOONEST, true, 8}, 0);
    }
    atomic_fetch_add(&race->gone, counter_get(&access.expired) + counter_get(&access.evicted));
}

static int64_t count_permanent(const struct race *race)
{
    int64_t count = 0;
    for (size_t writer = 0; writer < WRITERS; writer++)
        for (size_t number = 0; number < KEYS_EACH; number++)
            count += race->permanent[writer][number];
    return count;
}

/* The first round ends the one that the race interrupted. */
static void sweep_all(struct race *race, struct actor *actor)
{
    struct access access;
    atomic_fetch_add(&race->now, LONGEST_LIFE);
    access_init(&access, race->keyspace, actor);
    for (int rounds = 0; rounds < 2;)
        rounds += sweep_step(&access, &race->sweep);
    atomic_fetch_add(&race->gone, counter_get(&access.expired));
}

static void every_expiring_key_goes_once_and_no_other_does(void **state)
{
    struct race race = {.now = 1000000};
    race.keyspace = keyspace_create(*state, 2, (struct clock){read_clock, &race});
    for (int round = 0; round < ROUNDS; round++) {
        atomic_store(&race.writing, WRITERS);
        run_actors(*state, THREADS, take_part, &race);
        sweep_all(&race, *state);
        int64_t keys =
            keyspace_tally(race.keyspace, 0).keys + keyspace_tally(race.keyspace, 1).keys;
        assert_int_equal(keys, count_permanent(&race));
        assert_int_equal(keys, atomic_load(&race.created) - atomic_load(&race.gone));
    }
    keyspace_destroy(*state, race.keyspace);
}

int main(void)
{
    const struct CMUnitTest tests[] = {actor_test(every_expiring_key_goes_once_and_no_other_does)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}

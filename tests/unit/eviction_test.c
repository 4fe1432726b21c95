/* Stamps, active expiry, eviction and compaction, on a clock that the tests turn. */
#include "server/footprint.h"
#include "store/compact.h"
#include "store/evict.h"
#include "store/hamt.h"
#include "store/memory.h"
#include "store/reclaim.h"
#include "store/string.h"
#include "store/sweep.h"
#include "store/usage.h"
#include "tests/support/faults.h"
#include "tests/support/tape.h"
#include "tests/support/testing.h"

#include <stdlib.h>

#define START ((int64_t)1700000000000)

enum { DATABASES = 3, SECOND = 1000, MINUTE = 60 * SECOND };

struct store {
    struct access access;
    struct sweep sweep;
    int64_t now;
    unsigned database; /* of the keys below */
};

static int64_t read_clock(void *context)
{
    return ((struct store *)context)->now;
}

static int setup(void **state)
{
    struct store *store = calloc(1, sizeof *store);
    actor_setup(state);
    store->now = START;
    access_init(&store->access,
                keyspace_create(*state, DATABASES, (struct clock){read_clock, store}), *state);
    *state = store;
    return 0;
}

static int teardown(void **state)
{
    struct store *store = *state;
    *state = store->access.actor;
    keyspace_destroy(*state, store->access.keyspace);
    free(store);
    return actor_teardown(state);
}

static void pass_time(struct store *store, int64_t milliseconds)
{
    store->now += milliseconds;
    access_refresh_recent(&store->access);
}

static void set_usage(struct store *store, enum usage_mode mode)
{
    *keyspace_usage(store->access.keyspace) = (struct usage_rules){{mode}, {10}, {1}};
}

static struct key lock(struct store *store, int number)
{
    struct key key = access_key(&store->access, store->database, bytes_of(formatted("%d", number)));
    access_want(&store->access, key.name.hash);
    access_lock(&store->access);
    return key;
}

static void put_value(struct store *store, int number, int64_t expiry, struct bytes value)
{
    struct access *access = &store->access;
    struct key key = lock(store, number);
    struct entry *fresh = string_create(access->actor, key.name.text, expiry, value);
    assert_int_equal(keyspace_put(access, &key, keyspace_find(access, &key), fresh), STORE_DONE);
    access_release(access);
}

static void put(struct store *store, int first, int count, int64_t expiry)
{
    for (int i = first; i < first + count; i++)
        put_value(store, i, expiry, bytes_of("value"));
}

static struct entry *find(struct store *store, int number)
{
    struct key key = lock(store, number);
    struct entry *entry = keyspace_find(&store->access, &key);
    access_release(&store->access);
    return entry;
}

static void touch(struct store *store, int first, int count)
{
    for (int i = first; i < first + count; i++)
        usage_touch(&store->access, find(store, i));
}

static int survivors(struct store *store, int first, int count)
{
    int found = 0;
    for (int i = first; i < first + count; i++)
        found += find(store, i) != NULL;
    return found;
}

static int64_t keys_in(const struct store *store, unsigned database)
{
    return keyspace_tally(store->access.keyspace, database).keys;
}

/* Returns the steps that it took. */
static int sweep_round(struct store *store)
{
    int steps = 1;
    for (; !sweep_step(&store->access, &store->sweep); steps++)
        reclaim_quiesce(store->access.actor);
    return steps;
}

static void evict(struct store *store, struct eviction eviction, int64_t keys)
{
    for (keys += counter_get(&store->access.evicted); counter_get(&store->access.evicted) < keys;)
        assert_true(evict_step(&store->access, &eviction, 0));
}

static void a_sweep_deletes_exactly_the_expired_keys(void **state)
{
    struct store *store = *state;
    put(store, 0, 5000, NO_EXPIRY);
    for (int i = 0; i < 10; i++)
        put(store, 5000 + 300 * i, 300, START + i);
    store->database = 2;
    put(store, 0, 1, START + 4);
    for (int i = 0; i <= 10; i++, pass_time(store, 1)) {
        sweep_round(store);
        assert_int_equal(keys_in(store, 0), 8000 - 300 * i);
        assert_int_equal(keys_in(store, 2), i <= 4);
    }
    assert_int_equal(counter_get(&store->access.expired), 3001);
}

static void a_sweep_looks_only_where_a_key_is_due(void **state)
{
    struct store *store = *state;
    put(store, 0, 20000, START + MINUTE);
    assert_true(sweep_round(store) > 100);
    assert_int_equal(sweep_round(store), DATABASES);
    put(store, 7, 1, START + SECOND);
    pass_time(store, 2 * SECOND);
    assert_in_range(sweep_round(store), DATABASES, DATABASES + 2);
    assert_int_equal(keys_in(store, 0), 19999);
}

static void a_sweep_misses_no_key_that_is_written_or_swapped_during_it(void **state)
{
    struct store *store = *state;
    put(store, 0, 6000, START);
    pass_time(store, 1);
    for (int i = 0; i < 20; i++)
        assert_false(sweep_step(&store->access, &store->sweep));
    put(store, 6000, 500, START + 1);
    access_want_all(&store->access);
    access_lock(&store->access);
    keyspace_swap(&store->access, 0, 1);
    access_release(&store->access);
    pass_time(store, 1);
    sweep_round(store);
    sweep_round(store);
    assert_int_equal(keys_in(store, 1), 0);
}

static void a_sweep_needs_no_memory_for_its_table(void **state)
{
    struct store *store = *state;
    put(store, 0, 3000, NO_EXPIRY);
    put(store, 3000, 100, START);
    pass_time(store, 1);
    faults_fail_once(0);
    sweep_round(store);
    assert_true(faults_clear());
    assert_int_equal(keys_in(store, 0), 3000);
}

static void lru_keeps_the_keys_that_were_used_last(void **state)
{
    struct store *store = *state;
    set_usage(store, USAGE_RECENCY);
    put(store, 0, 4000, NO_EXPIRY);
    touch(store, 0, 4000);
    pass_time(store, 50);
    touch(store, 0, 1000);
    evict(store, (struct eviction){EVICT_STALEST, false, 5}, 2000);
    assert_int_equal(survivors(store, 0, 1000), 1000);
}

static void lfu_keeps_the_keys_that_were_used_most(void **state)
{
    struct store *store = *state;
    set_usage(store, USAGE_FREQUENCY);
    put(store, 0, 1000, NO_EXPIRY);
    for (int i = 0; i < 20; i++)
        touch(store, 0, 1000);
    pass_time(store, 10 * SECOND);
    put(store, 1000, 3000, NO_EXPIRY);
    touch(store, 1000, 3000);
    evict(store, (struct eviction){EVICT_RAREST, false, 5}, 2000);
    assert_int_equal(survivors(store, 0, 1000), 1000);
}

static void a_cold_database_gives_way_to_a_hot_one(void **state)
{
    struct store *store = *state;
    put(store, 0, 2000, NO_EXPIRY);
    pass_time(store, MINUTE);
    store->database = 2;
    put(store, 0, 2000, NO_EXPIRY);
    evict(store, (struct eviction){EVICT_STALEST, false, 5}, 1500);
    assert_int_equal(keys_in(store, 2), 2000);
}

static void ttl_order_takes_the_soonest_first(void **state)
{
    struct store *store = *state;
    put(store, 0, 1000, INT64_MAX);
    put(store, 1000, 1000, START + MINUTE);
    put(store, 2000, 1000, NO_EXPIRY);
    evict(store, (struct eviction){EVICT_SOONEST, true, 5}, 500);
    assert_int_equal(survivors(store, 0, 1000) + survivors(store, 2000, 1000), 2000);
}

static void volatile_policies_find_every_rare_key_and_no_other(void **state)
{
    struct store *store = *state;
    put(store, 0, 20000, NO_EXPIRY);
    for (enum eviction_order order = EVICT_STALEST; order <= EVICT_SOONEST; order++) {
        struct eviction eviction = {order, true, 5};
        put(store, 20000, 3, order % 2 ? INT64_MAX : START + MINUTE);
        evict(store, eviction, 3);
        assert_false(evict_step(&store->access, &eviction, 0));
        assert_int_equal(survivors(store, 20000, 3), 0);
        put(store, 20000, 1, START - 1);
        sweep_round(store);
        assert_int_equal(keys_in(store, 0), 20000);
    }
}

static void eviction_stops_at_its_goal(void **state)
{
    struct store *store = *state;
    put(store, 0, 1000, NO_EXPIRY);
    size_t goal = memory_used_roughly(store->access.actor) - 1;
    assert_true(evict_step(&store->access, &(struct eviction){EVICT_AT_RANDOM, false, 5}, goal));
    assert_int_equal(keys_in(store, 0), 999);
}

static void frequency_grows_slowly_and_decays_by_the_minute(void **state)
{
    struct store *store = *state;
    set_usage(store, USAGE_FREQUENCY);
    put(store, 0, 1, NO_EXPIRY);
    struct entry *entry = find(store, 0);
    int writes = 0;
    assert_int_equal(usage_frequency(&store->access, entry), 5);
    for (int i = 0; i < 100000; i++) {
        uint32_t before = usage_stamp(entry);
        usage_touch(&store->access, entry);
        writes += usage_stamp(entry) != before;
    }
    int64_t frequency = usage_frequency(&store->access, entry);
    assert_in_range(frequency, 130, 165);
    assert_in_range(writes, 1, 1500);
    put(store, 0, 1, NO_EXPIRY);
    pass_time(store, 10 * MINUTE);
    assert_int_equal(usage_frequency(&store->access, find(store, 0)), frequency - 10);
}

static void idle_time_survives_a_change_of_rules_and_a_slower_clock(void **state)
{
    struct store *store = *state;
    set_usage(store, USAGE_FREQUENCY);
    put(store, 0, 1, NO_EXPIRY);
    set_usage(store, USAGE_RECENCY);
    put(store, 1, 1, NO_EXPIRY);
    pass_time(store, -SECOND);
    assert_int_equal(usage_idle_seconds(&store->access, find(store, 1)), 0);
    pass_time(store, SECOND + MINUTE);
    assert_int_equal(usage_idle_seconds(&store->access, find(store, 0)), 60);
    assert_int_equal(usage_idle_seconds(&store->access, find(store, 1)), 60);
}

static bool always(const void *block)
{
    return block != NULL;
}

static void do_nothing(void)
{
}

static void compaction_moves_keys_and_changes_nothing_about_them(void **state)
{
    static const char large[2 * STRING_PACKED_LIMIT] = "large";
    const struct heap heap = {.is_stranded = always, .flush_cache = do_nothing};
    struct store *store = *state;
    struct compaction pass = {0};
    put(store, 1, 999, START + 2 * MINUTE);
    put_value(store, 0, NO_EXPIRY, (struct bytes){large, sizeof large});
    const struct entry *before = find(store, 1);
    int64_t changes = counter_get(&store->access.changes);
    pass_time(store, MINUTE);
    while (!compact_step(&store->access, &heap, &pass))
        continue;
    assert_int_equal(pass.moved, 1000);
    assert_ptr_not_equal(find(store, 1), before);
    assert_int_equal(survivors(store, 0, 1000), 1000);
    assert_int_equal(entry_expiry(find(store, 1)), START + 2 * MINUTE);
    assert_int_equal(usage_idle_seconds(&store->access, find(store, 1)), 60);
    assert_true(bytes_equal(string_of(find(store, 0)), (struct bytes){large, sizeof large}));
    assert_int_equal(counter_get(&store->access.changes), changes);
}

static size_t holes;

static struct heap_figures measure_holes(void)
{
    return (struct heap_figures){.holes = holes};
}

static void a_rest_from_compaction_ends_when_the_holes_grow(void **state)
{
    const size_t megabyte = 1 << 20, limit = 128 * megabyte;
    const struct heap heap = {
        .measure = measure_holes, .is_stranded = always, .flush_cache = do_nothing};
    struct access *access = &((struct store *)*state)->access;
    struct footprint footprint;
    footprint_init(&footprint);
    footprint.heap = &heap;
    holes = 20 * megabyte;
    footprint_review(&footprint, limit, limit);
    counter_set(&footprint.resting_until, INT64_MAX);
    holes += 2 * megabyte;
    footprint_review(&footprint, limit, limit);
    assert_false(footprint_compact(&footprint, access));
    holes += 2 * megabyte;
    footprint_review(&footprint, limit, limit);
    assert_true(footprint_compact(&footprint, access));
    footprint_destroy(&footprint);
}

#define store_test(test) cmocka_unit_test_setup_teardown(test, setup, teardown)

int main(void)
{
    const struct CMUnitTest tests[] = {
        store_test(a_sweep_deletes_exactly_the_expired_keys),
        store_test(a_sweep_looks_only_where_a_key_is_due),
        store_test(a_sweep_misses_no_key_that_is_written_or_swapped_during_it),
        store_test(a_sweep_needs_no_memory_for_its_table),
        store_test(lru_keeps_the_keys_that_were_used_last),
        store_test(lfu_keeps_the_keys_that_were_used_most),
        store_test(a_cold_database_gives_way_to_a_hot_one),
        store_test(ttl_order_takes_the_soonest_first),
        store_test(volatile_policies_find_every_rare_key_and_no_other),
        store_test(eviction_stops_at_its_goal),
        store_test(frequency_grows_slowly_and_decays_by_the_minute),
        store_test(idle_time_survives_a_change_of_rules_and_a_slower_clock),
        store_test(compaction_moves_keys_and_changes_nothing_about_them),
        store_test(a_rest_from_compaction_ends_when_the_holes_grow),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

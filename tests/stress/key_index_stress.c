/* The key index is built while writers, a sweeper, an evictor and readers race with it. */
#include "store/evict.h"
#include "store/key_index.h"
#include "store/key_index_layout.h"
#include "store/skiplist_inspect.h"
#include "store/string.h"
#include "store/sweep.h"
#include "tests/support/tape.h"
#include "tests/support/testing.h"

#include <sched.h>

enum { DATABASES = 3, FLUSHED = 2, KEYS = 3000, STABLE_KEYS = 300, LONGEST_LIFE = 20, ROUNDS = 6 };
enum { WRITERS = 4, SWEEPER = WRITERS, EVICTOR, READER, SWAPPER, FIRST_BUILDER };
enum { THREADS = FIRST_BUILDER + 2, WRITES_BETWEEN_STEPS = 40 };

struct race {
    struct keyspace *keyspace;
    struct sweep sweep;
    atomic_int_least64_t now;
    atomic_int writing;
    atomic_size_t writes, writes_in_build, walks;
};

static int64_t read_clock(void *context)
{
    return atomic_load(&((struct race *)context)->now);
}

/* Takes the holds that dispatch would. A negative `expiry` deletes the key. */
static void write_key(struct access *access, unsigned database, const char *name, int64_t expiry)
{
    struct key key = access_key(access, database, bytes_of(name));
    for (enum store_result result = STORE_CONFLICT; result != STORE_DONE; access_release(access)) {
        if (result == STORE_NEEDS_EXCLUSIVE || !access_share(access, key.name.hash, true)) {
            access_want(access, key.name.hash);
            access_lock(access);
        }
        struct entry *old = keyspace_find(access, &key);
        if (expiry < 0)
            result = old ? keyspace_remove(access, &key, old) : STORE_DONE;
        else
            result =
                keyspace_put(access, &key, old,
                             string_create(access->actor, key.name.text, expiry, bytes_of("")));
    }
}

static void write_at_random(struct race *race, struct access *access)
{
    uint64_t random = actor_random(access->actor);
    int64_t expiries[] = {-1, NO_EXPIRY, NO_EXPIRY,
                          read_clock(race) + (int64_t)(random % LONGEST_LIFE)};
    write_key(access, (unsigned)(random >> 8 & 0xff) % DATABASES,
              formatted("k%u", (unsigned)(random >> 32) % KEYS), expiries[random >> 16 & 3]);
    atomic_fetch_add(&race->now, atomic_fetch_add(&race->writes, 1) % 256 == 0);
    atomic_fetch_add(&race->writes_in_build, key_index_state(race->keyspace) == INDEX_BUILDING);
}

static void pause_now_and_then(struct access *access, uint64_t odds)
{
    reclaim_quiesce(access->actor);
    if (actor_random(access->actor) % odds == 0)
        sched_yield();
    access_refresh_recent(access);
}

static void write_keys(struct race *race, struct access *access)
{
    for (size_t left = test_scaled(1000); left > 0; pause_now_and_then(access, 64)) {
        write_at_random(race, access);
        left -= key_index_state(race->keyspace) == INDEX_READY && atomic_load(&race->walks) > 0;
    }
    atomic_fetch_sub(&race->writing, 1);
}

struct reading {
    bool reverse;
    size_t count, stable;
    struct bytes last;
    char room[16];
};

static bool read_key(void *context, const struct key *key, const struct entry *entry)
{
    struct reading *reading = context;
    struct bytes name = key->name.text;
    int order = reading->count++ > 0 ? bytes_compare(reading->last, name) : 0;
    require(reading->count == 1 || (reading->reverse ? order > 0 : order < 0));
    require(bytes_equal(entry_key(entry), name));
    reading->last = (struct bytes){memcpy(reading->room, name.data, name.length), name.length};
    reading->stable += name.data[name.length - 1] == '!';
    return true;
}

/* Databases 0 and 1 have the same stable keys, so a swap between two slices hides none. */
static void read_keys(struct race *race, struct access *access)
{
    struct reading reading = {.reverse = actor_random(access->actor) % 2};
    struct key_walk walk = {0, WHOLE_TEXT_RANGE, reading.reverse, .visit = read_key,
                            .context = &reading};
    enum walk_result result;
    while ((result = key_walk_slice(access, &walk, 200)) == WALK_PAUSED)
        pause_now_and_then(access, 4);
    key_walk_free(&walk);
    require(result == WALK_NO_INDEX || reading.stable == STABLE_KEYS);
    atomic_fetch_add(&race->walks, result == WALK_ENDED);
}

static void swap_or_flush(struct access *access)
{
    uint64_t choice = actor_random(access->actor) % 64;
    if (choice >= 8)
        return;
    access_lock_all(access);
    if (choice == 0)
        require(keyspace_flush(access, FLUSHED, 1) == STORE_DONE);
    else
        keyspace_swap(access, 0, 1);
    access_release(access);
}

/* A builder also writes, so that no schedule lets a build pass undisturbed. */
static void build(struct race *race, struct access *access)
{
    if (key_index_state(race->keyspace) == INDEX_OFF) {
        access_lock_all(access);
        require(key_index_switch_on(access) == STORE_DONE);
        access_release(access);
    }
    for (int i = 0; i < WRITES_BETWEEN_STEPS; i++)
        write_at_random(race, access);
    if (key_index_state(race->keyspace) == INDEX_BUILDING)
        require(key_index_build(access) == STORE_DONE);
}

static void take_part(struct actor *actor, unsigned index, void *context)
{
    struct race *race = context;
    struct access access;
    access_init(&access, race->keyspace, actor);
    if (index < WRITERS)
        write_keys(race, &access);
    for (; index >= WRITERS && atomic_load(&race->writing) > 0; pause_now_and_then(&access, 1)) {
        if (index == SWEEPER)
            sweep_step(&access, &race->sweep);
        else if (index == EVICTOR)
            evict_step(&access, &(struct eviction){EVICT_SOONEST, true, 8}, 0);
        else if (index == READER)
            read_keys(race, &access);
        else if (index == SWAPPER)
            swap_or_flush(&access);
        else
            build(race, &access);
    }
}

struct comparison {
    const struct skiplist *keys;
    size_t leaves;
};

static void assert_indexed(void *leaf, void *context)
{
    struct comparison *comparison = context;
    assert_true(skiplist_has_key(comparison->keys, entry_key(leaf)));
    comparison->leaves++;
}

static void assert_same_keys(struct actor *actor, const struct database *database)
{
    struct comparison comparison = {atomic_load(&database->index)->keys, 0};
    struct skiplist_census census = skiplist_check(comparison.keys);
    assert_null(census.fault);
    hamt_each(actor, &database->entries, assert_indexed, &comparison);
    assert_int_equal(census.elements, comparison.leaves);
}

static void run_round(struct race *race, struct access *access)
{
    atomic_store(&race->writing, WRITERS);
    atomic_store(&race->writes_in_build, 0);
    atomic_store(&race->walks, 0);
    run_actors(access->actor, THREADS, take_part, race);
    assert_true(atomic_load(&race->writes_in_build) > 0);
    for (unsigned i = 0; i < DATABASES; i++)
        assert_same_keys(access->actor, keyspace_database(race->keyspace, i));
    access_lock_all(access);
    key_index_switch_off(access);
    access_release(access);
}

static void index_and_trie_end_with_the_same_keys(void **state)
{
    struct race race = {.now = 1000000};
    struct access access;
    race.keyspace = keyspace_create(*state, DATABASES, (struct clock){read_clock, &race});
    access_init(&access, race.keyspace, *state);
    for (unsigned i = 0; i < 2 * STABLE_KEYS; i++)
        write_key(&access, i % 2, formatted("k%u!", i / 2 * (KEYS / STABLE_KEYS)), NO_EXPIRY);
    for (unsigned i = 0; i < DATABASES * KEYS; i++)
        write_at_random(&race, &access);
    for (int round = 0; round < ROUNDS; round++)
        run_round(&race, &access);
    keyspace_destroy(*state, race.keyspace);
}

struct ambush {
    struct keyspace *keyspace;
    atomic_bool building;
};

/* The builder meets a key and waits for its latch, while the holder removes that key for good. */
static void remove_under_the_builder(struct ambush *ambush, struct access *access)
{
    access_lock_all(access);
    require(key_index_switch_on(access) == STORE_DONE);
    for (int yields = 0; yields < 10; yields += atomic_load(&ambush->building))
        sched_yield();
    for (unsigned i = 0; i < STABLE_KEYS; i++) {
        struct key key = access_key(access, 0, bytes_of(formatted("k%u", i)));
        require(keyspace_remove(access, &key, keyspace_find(access, &key)) == STORE_DONE);
    }
    access_release(access);
}

static void build_or_remove(struct actor *actor, unsigned index, void *context)
{
    struct ambush *ambush = context;
    struct access access;
    access_init(&access, ambush->keyspace, actor);
    if (index == 0)
        remove_under_the_builder(ambush, &access);
    while (key_index_state(ambush->keyspace) == INDEX_OFF)
        sched_yield();
    atomic_store(&ambush->building, true);
    while (key_index_state(ambush->keyspace) == INDEX_BUILDING)
        require(key_index_build(&access) == STORE_DONE);
}

static void a_builder_adds_no_key_that_has_gone_since_it_met_it(void **state)
{
    struct race race = {.now = 1};
    for (int round = 0; round < ROUNDS; round++) {
        struct ambush ambush = {.keyspace =
                                    keyspace_create(*state, 1, (struct clock){read_clock, &race})};
        struct access access;
        access_init(&access, ambush.keyspace, *state);
        for (unsigned i = 0; i < STABLE_KEYS; i++)
            write_key(&access, 0, formatted("k%u", i), NO_EXPIRY);
        run_actors(*state, 2, build_or_remove, &ambush);
        assert_same_keys(*state, keyspace_database(ambush.keyspace, 0));
        keyspace_destroy(*state, ambush.keyspace);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        actor_test(index_and_trie_end_with_the_same_keys),
        actor_test(a_builder_adds_no_key_that_has_gone_since_it_met_it),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

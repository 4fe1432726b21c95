#include "tests/support/faults.h"
#include "tests/support/numbered_leaves.h"
#include "tests/support/testing.h"

#include "store/hamt_node.h"
#include "store/memory.h"
#include "store/reclaim.h"

#include <sched.h>
#include <stdlib.h>

enum { KEYS = 2000, THREADS = 6 };

static const struct hamt_class *const classes[] = {&spread_leaves, &colliding_leaves, &deep_leaves};

static void put(struct actor *actor, struct numbered_trie *map, uint64_t number, uint64_t value)
{
    struct numbered_leaf *old = numbered_find(actor, map, number);
    if (old || value)
        assert_int_equal(numbered_swap(actor, map, number, old, value), HAMT_DONE);
}

static struct numbered_trie filled(struct actor *actor, const struct hamt_class *class,
                                   size_t count)
{
    struct numbered_trie map = {.class = class};
    for (uint64_t number = 0; number < count; number++)
        put(actor, &map, number, number + 1);
    return map;
}

static void assert_empty(const struct numbered_trie *map)
{
    assert_int_equal(atomic_load(&map->trie.root), 0);
}

static void follow_model(struct actor *actor, const struct hamt_class *class)
{
    struct numbered_trie map = {.class = class};
    uint64_t model[KEYS] = {0};
    size_t present = 0;
    for (size_t step = 0, steps = test_scaled(150000); step < steps; step++) {
        uint64_t number = actor_random(actor) % KEYS;
        bool growing = step / (8 * (size_t)KEYS) % 2 == 0;
        uint64_t value = (actor_random(actor) % 32 != 0) == growing ? step + 1 : 0;
        const struct numbered_leaf *leaf = numbered_find(actor, &map, number);
        assert_int_equal(leaf ? leaf->value : 0, model[number]);
        put(actor, &map, number, value);
        present = present + (value != 0) - (model[number] != 0);
        model[number] = value;
        if (step % 1000 == 0)
            assert_int_equal(numbered_check(actor, &map).leaves, present);
        reclaim_quiesce(actor);
    }
    for (uint64_t number = 0; number < KEYS; number++)
        put(actor, &map, number, 0);
    assert_empty(&map);
}

static void it_follows_a_model_under_each_hash(void **state)
{
    for (size_t i = 0; i < COUNT_OF(classes); i++)
        follow_model(*state, classes[i]);
}

static void a_swap_from_a_stale_leaf_conflicts(void **state)
{
    struct numbered_trie map = filled(*state, &colliding_leaves, 200);
    struct numbered_leaf *stale = numbered_find(*state, &map, 7);
    put(*state, &map, 7, 100);
    assert_int_equal(numbered_swap(*state, &map, 7, stale, 5), HAMT_CONFLICT);
    assert_int_equal(numbered_swap(*state, &map, 7, stale, 0), HAMT_CONFLICT);
    assert_int_equal(numbered_swap(*state, &map, 7, NULL, 5), HAMT_CONFLICT);
    assert_int_equal(numbered_find(*state, &map, 7)->value, 100);
    hamt_clear(*state, &map.trie, memory_free);
}

static void a_path_is_only_as_deep_as_it_must_be(void **state)
{
    struct numbered_trie map = filled(*state, &deep_leaves, 2);
    struct hamt_census census = numbered_check(*state, &map);
    assert_true(census.collisions == 1 && census.branches == 0);
    put(*state, &map, 2, 1);
    assert_int_equal(numbered_check(*state, &map).depth, DEPTH_LIMIT);
    put(*state, &map, 2, 0);
    assert_int_equal(numbered_check(*state, &map).branches, 0);
    put(*state, &map, 1, 0);
    assert_int_equal(numbered_check(*state, &map).collisions, 0);
    hamt_clear(*state, &map.trie, memory_free);
}

static void insert_through_failures(struct actor *actor, struct numbered_trie *map, uint64_t number)
{
    for (size_t allowed = 0;; allowed++) {
        faults_fail_from(allowed);
        enum hamt_result result = numbered_swap(actor, map, number, NULL, 1);
        faults_clear();
        assert_int_equal(numbered_check(actor, map).leaves, number + (result == HAMT_DONE));
        if (result == HAMT_DONE)
            return;
        assert_int_equal(result, HAMT_NO_MEMORY);
    }
}

static void without_memory_inserts_change_nothing_and_removals_succeed(void **state)
{
    enum { COUNT = 300 };
    for (size_t i = 0; i < COUNT_OF(classes); i++) {
        struct numbered_trie map = {.class = classes[i]};
        for (uint64_t number = 0; number < COUNT; number++)
            insert_through_failures(*state, &map, number);
        for (uint64_t number = 0; number < COUNT; number++) {
            faults_fail_from(0);
            put(*state, &map, number, 0);
            faults_clear();
            reclaim_quiesce(*state);
            assert_null(numbered_find(*state, &map, number));
        }
        hamt_clear(*state, &map.trie, memory_free);
    }
}

static void tally_leaf(void *leaf, void *context)
{
    ((unsigned *)context)[((struct numbered_leaf *)leaf)->number]++;
}

static void scan_while_changing(struct actor *actor, const struct hamt_class *class, bool marked)
{
    struct numbered_trie map = filled(actor, class, KEYS);
    unsigned seen[2 * KEYS] = {0};
    struct hamt_scan scan = {&map.trie, class, tally_leaf, seen, marked};
    for (uint64_t cursor = 0; cursor < HAMT_CURSOR_END;) {
        uint64_t limit = cursor + 1 + actor_random(actor) % (HAMT_CURSOR_END / 16);
        uint64_t next =
            hamt_scan(actor, &scan, cursor, limit < HAMT_CURSOR_END ? limit : HAMT_CURSOR_END,
                      1 + actor_random(actor) % 20);
        assert_true(next > cursor);
        cursor = next;
        for (int i = 0; i < 20; i++)
            put(actor, &map, KEYS + actor_random(actor) % KEYS, actor_random(actor) % 2);
    }
    for (size_t number = 0; number < KEYS; number++) {
        assert_int_equal(seen[number], !marked || number % 2 == 0);
        assert_in_range(seen[KEYS + number], 0, 1);
    }
    hamt_clear(actor, &map.trie, memory_free);
}

static void a_scan_sees_each_lasting_key_once(void **state)
{
    for (size_t i = 0; i < 2 * COUNT_OF(classes); i++)
        scan_while_changing(*state, classes[i / 2], i % 2);
}

static void random_picks_are_nearly_uniform(void **state)
{
    enum { COUNT = 100, EACH = 400 };
    struct numbered_trie map = filled(*state, &spread_leaves, COUNT);
    unsigned picks[COUNT] = {0};
    for (int i = 0; i < COUNT * EACH; i++)
        tally_leaf(hamt_random(*state, &map.trie, map.class), picks);
    for (int i = 0; i < COUNT; i++)
        assert_in_range(picks[i], EACH / 3, EACH * 2);
    hamt_clear(*state, &map.trie, memory_free);
    assert_null(hamt_random(*state, &map.trie, map.class));
}

static void a_prefetch_reaches_each_leaf(void **state)
{
    struct numbered_trie map = filled(*state, &spread_leaves, KEYS);
    struct hamt_probe probes[HAMT_PROBES];
    for (uint64_t i = 0; i < HAMT_PROBES; i++)
        probes[i] = (struct hamt_probe){
            &map.trie, map.class->hash(*state, (struct bytes){(char *)&i, sizeof i}), NULL};
    hamt_prefetch(probes, HAMT_PROBES);
    for (uint64_t i = 0; i < HAMT_PROBES; i++)
        assert_ptr_equal(probes[i].leaf, numbered_find(*state, &map, i));
    hamt_clear(*state, &map.trie, memory_free);
}

static void the_checker_finds_damage(void **state)
{
    struct numbered_trie map = filled(*state, &spread_leaves, 100);
    struct hamt_census census;
    struct numbered_leaf *leaf = numbered_find(*state, &map, 5);
    slot *first = view_of(atomic_load(&map.trie.root)).slots;
    leaf->number = 6;
    assert_string_equal(hamt_check(*state, &map.trie, map.class, &census),
                        "a leaf is off the path of its hash");
    leaf->number = 5;
    atomic_fetch_or(first, TAG_FROZEN);
    assert_string_equal(hamt_check(*state, &map.trie, map.class, &census),
                        "a slot was left frozen");
    hamt_clear(*state, &map.trie, memory_free);
}

static void a_drawing_has_an_edge_to_every_part_but_the_root(void **state)
{
    struct numbered_trie map = filled(*state, &colliding_leaves, 100);
    struct hamt_census census = numbered_check(*state, &map);
    char *text;
    size_t size;
    size_t edges = 0;
    FILE *out = open_memstream(&text, &size);
    hamt_draw(&map.trie, map.class, out);
    fclose(out);
    for (const char *at = text; (at = strstr(at, " -> ")); at++)
        edges++;
    assert_int_equal(edges, census.leaves + census.branches + census.collisions - 1);
    free(text);
    hamt_clear(*state, &map.trie, memory_free);
}

/* Keys below OWNED belong to one thread each, which knows what they must hold. The rest are
 * counters that all threads raise, and that whoever finds one at BANK removes and banks. */
enum { OWNED = 40 * THREADS, COUNTERS = 8, BANK = 3 };

struct race {
    struct numbered_trie map;
    atomic_uint_least64_t raised, banked;
};

static void raise_counter(struct actor *actor, struct race *race)
{
    uint64_t number = OWNED + actor_random(actor) % COUNTERS;
    struct numbered_leaf *old = numbered_find(actor, &race->map, number);
    uint64_t value = old ? (old->value + 1) % BANK : 1;
    if (numbered_swap(actor, &race->map, number, old, value) != HAMT_DONE)
        return;
    race->raised++;
    race->banked += value == 0 ? BANK : 0;
}

static void change_own(struct actor *actor, struct race *race, uint64_t number, uint64_t *model,
                       uint64_t value)
{
    struct numbered_leaf *old = numbered_find(actor, &race->map, number);
    require((old ? old->value : 0) == *model);
    require((!old && !value) || numbered_swap(actor, &race->map, number, old, value) == HAMT_DONE);
    *model = value;
}

static void run_race(struct actor *actor, unsigned index, void *context)
{
    uint64_t model[OWNED] = {0};
    for (size_t step = 1, steps = test_scaled(60000); step <= steps; step++) {
        uint64_t number = actor_random(actor) % (OWNED / THREADS) * THREADS + index;
        bool growing = step / 300 % 2;
        change_own(actor, context, number, &model[number], growing ? step : 0);
        raise_counter(actor, context);
        reclaim_quiesce(actor);
        if (actor_random(actor) % 512 == 0)
            sched_yield();
    }
    for (uint64_t number = index; number < OWNED; number += THREADS)
        change_own(actor, context, number, &model[number], 0);
}

static void racing_writers_lose_nothing_and_leave_no_nodes(void **state)
{
    for (size_t i = 0; i < COUNT_OF(classes); i++) {
        struct race race = {.map.class = classes[i]};
        run_actors(*state, THREADS, run_race, &race);
        assert_in_range(numbered_check(*state, &race.map).leaves, 0, COUNTERS);
        for (uint64_t number = OWNED; number < OWNED + COUNTERS; number++) {
            const struct numbered_leaf *leaf = numbered_find(*state, &race.map, number);
            race.banked += leaf ? leaf->value : 0;
            put(*state, &race.map, number, 0);
        }
        assert_int_equal(race.banked, race.raised);
        assert_empty(&race.map);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        actor_test(it_follows_a_model_under_each_hash),
        actor_test(a_swap_from_a_stale_leaf_conflicts),
        actor_test(a_path_is_only_as_deep_as_it_must_be),
        actor_test(without_memory_inserts_change_nothing_and_removals_succeed),
        actor_test(a_scan_sees_each_lasting_key_once),
        actor_test(random_picks_are_nearly_uniform),
        actor_test(a_prefetch_reaches_each_leaf),
        actor_test(the_checker_finds_damage),
        actor_test(a_drawing_has_an_edge_to_every_part_but_the_root),
        actor_test(racing_writers_lose_nothing_and_leave_no_nodes),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

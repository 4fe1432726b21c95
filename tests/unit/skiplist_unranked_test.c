#include "tests/support/faults.h"
#include "tests/support/set_model.h"
#include "tests/support/testing.h"

#include "store/memory.h"
#include "store/reclaim.h"
#include "store/skiplist_inspect.h"

#include <sched.h>
#include <stdlib.h>

enum { KEYS = SET_MODEL_KEYS, LONGEST = 160, WRITERS = 4, READERS = 3 };

/* A list, and the keys that it may have, in order. Tests name a key by its index. */
struct fixture {
    struct skiplist *list;
    struct bytes keys[KEYS];
    char texts[KEYS][LONGEST];
    uint64_t random;
    atomic_uint writers_done;
};

/* After the common prefix, the keys are the paths of a ternary tree in preorder: some are prefixes
 * of others, and they have NULs and high bytes. */
static void grow_keys(struct fixture *fixture, size_t *count, char *text, size_t length, int depth)
{
    if (*count == KEYS)
        return;
    fixture->keys[*count] = (struct bytes){memcpy(fixture->texts[*count], text, length), length};
    ++*count;
    for (int branch = 0; branch < 3 && depth > 0; branch++) {
        text[length] = "\0a\xff"[branch];
        grow_keys(fixture, count, text, length + 1, depth - 1);
    }
}

static struct fixture *create_fixture(struct actor *actor, size_t prefix)
{
    struct fixture *fixture = calloc(1, sizeof *fixture);
    char text[LONGEST];
    size_t count = 0;
    require(fixture);
    memset(text, 0xff, sizeof text);
    grow_keys(fixture, &count, text, prefix, 7);
    fixture->list = skiplist_create_unranked(actor);
    fixture->random = test_seed();
    return fixture;
}

static void destroy_fixture(struct actor *actor, struct fixture *fixture)
{
    skiplist_destroy(actor, fixture->list);
    free(fixture);
}

static bool insert(struct actor *actor, void *set, uint64_t key)
{
    struct fixture *fixture = set;
    return skiplist_insert_key(actor, fixture->list, fixture->keys[key]) == SKIPLIST_ADDED;
}

static bool erase(struct actor *actor, void *set, uint64_t key)
{
    struct fixture *fixture = set;
    return skiplist_remove_key(actor, fixture->list, fixture->keys[key]);
}

static bool contains(void *set, uint64_t key)
{
    struct fixture *fixture = set;
    return skiplist_has_key(fixture->list, fixture->keys[key]);
}

/* A scan that must stay in order and in its range, and what it has met. */
struct walk {
    const struct fixture *fixture;
    long from, to; /* the range's first key, and the one after its last */
    long next, step;
    size_t left; /* keys until the visitor ends the scan */
    bool yields;
    bool seen[KEYS];
};

static bool note_key(void *context, struct bytes key)
{
    struct walk *walk = context;
    for (;; walk->next += walk->step) {
        require(walk->next >= walk->from && walk->next < walk->to);
        if (bytes_equal(walk->fixture->keys[walk->next], key))
            break;
    }
    walk->seen[walk->next] = true;
    walk->next += walk->step;
    if (walk->yields && walk->next % 37 == 0)
        sched_yield();
    return --walk->left > 0;
}

static void scan_random_range(struct walk *walk, uint64_t *random, long keys)
{
    struct text_range range = WHOLE_TEXT_RANGE;
    long low = (long)test_below(random, (uint64_t)keys);
    long high = (long)test_below(random, (uint64_t)keys);
    uint64_t choices = test_random(random);
    walk->from = 0;
    walk->to = KEYS;
    if (choices & 1) {
        range.min.kind = choices & 2 ? BOUND_EXCLUSIVE : BOUND_INCLUSIVE;
        range.min.text = walk->fixture->keys[low];
        walk->from = low + (range.min.kind == BOUND_EXCLUSIVE);
    }
    if (choices & 4) {
        range.max.kind = choices & 8 ? BOUND_EXCLUSIVE : BOUND_INCLUSIVE;
        range.max.text = walk->fixture->keys[high];
        walk->to = high + (range.max.kind == BOUND_INCLUSIVE);
    }
    walk->step = choices & 16 ? -1 : 1;
    walk->next = walk->step < 0 ? walk->to - 1 : walk->from;
    walk->left = SIZE_MAX;
    require(skiplist_scan(walk->fixture->list, range, walk->step < 0, note_key, walk));
}

static struct skiplist_census checked(const struct fixture *fixture)
{
    struct skiplist_census census = skiplist_check(fixture->list);
    assert_string_equal(census.fault ? census.fault : "", "");
    return census;
}

static void audit(void *set, const bool present[KEYS])
{
    struct fixture *fixture = set;
    struct walk walk = {.fixture = fixture};
    size_t count = 0;
    scan_random_range(&walk, &fixture->random, KEYS);
    for (long key = 0; key < KEYS; key++) {
        require(walk.seen[key] == (present[key] && key >= walk.from && key < walk.to));
        count += present[key];
    }
    assert_int_equal(checked(fixture).elements, count);
}

/* No prefix, one that ties every fence word, and one that puts keys on both sides of the longest
 * that a page holds whole. */
static const size_t PREFIXES[] = {0, 20, 115};

static void run_model(struct actor *actor,
                      void (*model)(struct actor *, const struct integer_set *))
{
    for (size_t i = 0; i < COUNT_OF(PREFIXES); i++) {
        struct fixture *fixture = create_fixture(actor, PREFIXES[i]);
        model(actor, &(struct integer_set){fixture, insert, erase, contains, audit});
        assert_int_equal(checked(fixture).nodes, 1);
        destroy_fixture(actor, fixture);
    }
}

static void follows_the_model_in_every_order(void **state)
{
    run_model(*state, set_model_follow);
}

static void racing_writers_change_each_key_exactly_once(void **state)
{
    run_model(*state, set_model_race);
}

/* Among these, one key in PINNED is always present, and the one after it never. */
enum { CHURNED = 600, PINNED = 3 * SKIPLIST_K / 2 };

static void churn(struct actor *actor, struct fixture *fixture)
{
    for (size_t round = test_scaled(800); round > 0; round--) {
        uint64_t first = actor_random(actor) % CHURNED;
        bool add = actor_random(actor) % 2;
        for (uint64_t key = first; key < first + 100 && key < CHURNED; key++)
            if (key % PINNED > 1)
                (add ? insert : erase)(actor, fixture, key);
        reclaim_quiesce(actor);
        sched_yield();
    }
    atomic_fetch_add(&fixture->writers_done, 1);
}

static void churn_or_read(struct actor *actor, unsigned index, void *context)
{
    struct fixture *fixture = context;
    if (index < WRITERS)
        churn(actor, fixture);
    while (index >= WRITERS && atomic_load(&fixture->writers_done) < WRITERS) {
        struct walk walk = {.fixture = fixture, .yields = true};
        scan_random_range(&walk, &actor->random_state, CHURNED);
        for (long key = 0; key < CHURNED; key += PINNED) {
            require(walk.seen[key] == (key >= walk.from && key < walk.to) && !walk.seen[key + 1]);
            require(contains(fixture, (uint64_t)key) && !contains(fixture, (uint64_t)key + 1));
        }
        reclaim_quiesce(actor);
    }
}

static void scans_beside_writers_are_sorted_and_miss_no_lasting_key(void **state)
{
    struct fixture *fixture = create_fixture(*state, 115);
    for (uint64_t key = 0; key < CHURNED; key += PINNED)
        insert(*state, fixture, key);
    run_actors(*state, WRITERS + READERS, churn_or_read, fixture);
    checked(fixture);
    destroy_fixture(*state, fixture);
}

static void a_visitor_can_end_a_scan_and_inverted_ends_match_nothing(void **state)
{
    struct fixture *fixture = create_fixture(*state, 0);
    struct text_range all = WHOLE_TEXT_RANGE;
    struct walk walk = {.fixture = fixture, .to = KEYS, .step = 1, .left = 70};
    for (uint64_t key = 0; key < 100; key++)
        insert(*state, fixture, key);
    assert_true(
        skiplist_scan(fixture->list, (struct text_range){all.max, all.max}, 0, note_key, &walk));
    assert_true(
        skiplist_scan(fixture->list, (struct text_range){all.min, all.min}, 1, note_key, &walk));
    assert_false(skiplist_scan(fixture->list, all, false, note_key, &walk));
    assert_int_equal(walk.next, 70);
    destroy_fixture(*state, fixture);
}

static void insert_despite_each_failure(struct actor *actor, struct fixture *fixture, uint64_t key)
{
    for (size_t successes = 0;; successes++) {
        size_t before = memory_used(actor->domain);
        faults_fail_from(successes);
        enum skiplist_outcome outcome =
            skiplist_insert_key(actor, fixture->list, fixture->keys[key]);
        bool refused = faults_clear();
        if (outcome == SKIPLIST_ADDED)
            return;
        assert_true(refused && outcome == SKIPLIST_NO_MEMORY && !contains(fixture, key));
        assert_int_equal(memory_used(actor->domain), before);
    }
}

static void failed_insertion_changes_nothing_and_removal_needs_no_memory(void **state)
{
    struct actor *actor = *state;
    struct fixture *fixture = create_fixture(actor, 115);
    for (size_t successes = 0; successes < 3; successes++) {
        faults_fail_once(successes);
        assert_null(skiplist_create_unranked(actor));
    }
    for (uint64_t step = 0; step < KEYS; step++) {
        insert_despite_each_failure(actor, fixture, step * 77 % KEYS);
        reclaim_quiesce(actor);
    }
    assert_int_equal(checked(fixture).elements, KEYS);
    faults_fail_from(0);
    for (uint64_t step = 0; step < KEYS; step++) {
        require(erase(actor, fixture, step * 91 % KEYS));
        reclaim_quiesce(actor);
    }
    assert_true(faults_clear());
    assert_int_equal(checked(fixture).elements, 0);
    assert_int_equal(checked(fixture).nodes, 1);
    destroy_fixture(actor, fixture);
}

static void descending_keys_fill_nodes_and_sparse_nodes_merge(void **state)
{
    struct fixture *fixture = create_fixture(*state, 0);
    for (uint64_t key = KEYS; key-- > 0;)
        insert(*state, fixture, key);
    assert_in_range(checked(fixture).nodes, 1, KEYS / SKIPLIST_K + 1);
    for (uint64_t key = 0; key < KEYS; key++)
        if (key % SKIPLIST_K != 0)
            erase(*state, fixture, key);
    assert_in_range(checked(fixture).nodes, 1, KEYS / SKIPLIST_K / 2 + 1);
    destroy_fixture(*state, fixture);
}

#if SKIPLIST_K >= 16
static void a_random_key_of_16_bytes_takes_under_45(void **state)
{
    enum { COUNT = 20000 };
    struct actor *actor = *state;
    struct skiplist *list = skiplist_create_unranked(actor);
    for (size_t i = 0; i < COUNT; i++) {
        uint64_t key[] = {actor_random(actor), actor_random(actor)};
        skiplist_insert_key(actor, list, (struct bytes){(char *)key, sizeof key});
        reclaim_quiesce(actor);
    }
    assert_in_range(memory_used(actor->domain) / COUNT, 16, 44);
    skiplist_destroy(actor, list);
}
#endif

static void the_dump_shows_live_and_dead_keys(void **state)
{
    char text[1024] = "";
    struct skiplist *list = skiplist_create_unranked(*state);
    FILE *file = fmemopen(text, sizeof text, "w");
    skiplist_insert_key(*state, list, bytes_of("b|\""));
    skiplist_insert_key(*state, list, bytes_of("a"));
    skiplist_remove_key(*state, list, bytes_of("a"));
    skiplist_dump(list, file);
    fclose(file);
    assert_non_null(strstr(text, "[label=\"<0> |head|a (dead)\\lb..\\l\"];\n}"));
    skiplist_destroy(*state, list);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        actor_test(follows_the_model_in_every_order),
        actor_test(racing_writers_change_each_key_exactly_once),
        actor_test(scans_beside_writers_are_sorted_and_miss_no_lasting_key),
        actor_test(a_visitor_can_end_a_scan_and_inverted_ends_match_nothing),
        actor_test(failed_insertion_changes_nothing_and_removal_needs_no_memory),
        actor_test(descending_keys_fill_nodes_and_sparse_nodes_merge),
#if SKIPLIST_K >= 16
        actor_test(a_random_key_of_16_bytes_takes_under_45),
#endif
        actor_test(the_dump_shows_live_and_dead_keys),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

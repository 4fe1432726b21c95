#include "tests/support/faults.h"
#include "tests/support/testing.h"

#include "store/memory.h"
#include "store/reclaim.h"
#include "store/skiplist_inspect.h"
#include "store/zset_body.h"
#include "store/zset_combine.h"
#include "store/zset_edit.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { MEMBERS = 400, LONGEST_EDIT = 40 };

/* One key under an exclusive hold, and the scores that its members should have: NaN if absent. */
struct model {
    struct access access;
    struct key key;
    char names[MEMBERS][16];
    double scores[MEMBERS];
};

static int64_t read_clock(void *context)
{
    (void)context;
    return 1;
}

static void hold(struct model *model)
{
    access_want(&model->access, model->key.name.hash);
    access_lock(&model->access);
}

static struct model *create_model(struct actor *actor)
{
    struct model *model = calloc(1, sizeof *model);
    require(model);
    access_init(&model->access, keyspace_create(actor, 1, (struct clock){read_clock, NULL}), actor);
    model->key = access_key(&model->access, 0, bytes_of("key"));
    for (int i = 0; i < MEMBERS; i++) {
        snprintf(model->names[i], sizeof model->names[i], "%d", i);
        model->scores[i] = NAN;
    }
    hold(model);
    return model;
}

static void destroy_model(struct model *model)
{
    access_release(&model->access);
    keyspace_destroy(model->access.actor, model->access.keyspace);
    free(model);
}

static struct entry *entry_of(struct model *model)
{
    return keyspace_find(&model->access, &model->key);
}

static void expect_contents(struct model *model, const struct entry *entry)
{
    const struct actor *actor = model->access.actor;
    size_t count = 0;
    for (size_t i = 0; i < MEMBERS; i++) {
        struct scored element = {bytes_of(model->names[i]), 0};
        size_t rank;
        require(zset_score(actor, entry, element.member, &element.score) !=
                isnan(model->scores[i]));
        if (!zset_rank(actor, entry, element.member, &rank))
            continue;
        require(element.score == model->scores[i]);
        require(scored_compare(zset_at(entry, rank), element) == 0);
        require(rank == 0 || scored_compare(zset_at(entry, rank - 1), element) < 0);
        count++;
    }
    assert_int_equal(zset_count(entry), count);
    assert_true(count > 0 || !entry);
    if (entry && entry_has_body(entry))
        assert_null(skiplist_check(((struct zset_body *)entry_body(entry))->order).fault);
}

static bool try_adding(struct model *model, const size_t members[], const double scores[],
                       size_t count)
{
    struct zset_edit edit;
    struct entry *old = entry_of(model);
    if (!zset_edit_begin(&edit, model->access.actor, old, count))
        return false;
    for (size_t i = 0; i < count; i++) {
        struct scored element = {bytes_of(model->names[members[i]]), scores[i]};
        if (zset_edit_add(&edit, &element, 0) == ZSET_NO_MEMORY) {
            zset_edit_abort(&edit);
            return false;
        }
    }
    return zset_edit_commit(&edit, &model->access, &model->key, old) == STORE_DONE;
}

/* Few scores and neighbouring members, so that one edit often moves a member away and back. */
static void add_despite_each_failure(struct model *model)
{
    static const double choices[] = {-INFINITY, -1e300, 0, 0.1, 3};
    uint64_t *random = &model->access.actor->random_state;
    size_t members[LONGEST_EDIT];
    double scores[LONGEST_EDIT];
    size_t count = 1 + test_below(random, LONGEST_EDIT);
    size_t first = test_below(random, MEMBERS);
    for (size_t i = 0; i < count; i++) {
        members[i] = (first + test_below(random, LONGEST_EDIT / 2)) % MEMBERS;
        scores[i] = choices[test_below(random, COUNT_OF(choices))];
    }
    for (size_t successes = 0;; successes += 1 + successes / 16) {
        faults_fail_from(successes);
        bool done = try_adding(model, members, scores, count);
        assert_true(faults_clear() || done);
        if (done)
            break;
        expect_contents(model, entry_of(model));
    }
    for (size_t i = 0; i < count; i++)
        model->scores[members[i]] = scores[i];
}

static void fill_past_packing(struct model *model)
{
    while (zset_count(entry_of(model)) < 2 * (size_t)ZSET_PACKED_COUNT) {
        add_despite_each_failure(model);
        expect_contents(model, entry_of(model));
        access_release(&model->access);
        reclaim_quiesce(model->access.actor);
        hold(model);
    }
}

static void an_edit_that_runs_out_of_memory_changes_nothing(void **state)
{
    for (size_t round = test_scaled(5); round > 0; round--) {
        struct model *model = create_model(*state);
        fill_past_packing(model);
        destroy_model(model);
    }
}

static void remove_ranks(struct model *model, struct ranks ranks)
{
    struct zset_edit edit;
    struct entry *old = entry_of(model);
    for (size_t i = 0; i < ranks.count; i++)
        for (size_t member = 0; member < MEMBERS; member++)
            if (bytes_equal(zset_at(old, ranks.first + i).member, bytes_of(model->names[member])))
                model->scores[member] = NAN;
    assert_true(zset_edit_begin(&edit, model->access.actor, old, 0));
    zset_edit_remove_ranks(&edit, ranks);
    assert_int_equal(zset_edit_commit(&edit, &model->access, &model->key, old), STORE_DONE);
}

static void removal_from_a_large_set_needs_no_memory(void **state)
{
    struct model *model = create_model(*state);
    fill_past_packing(model);
    faults_fail_from(0);
    for (size_t count; (count = zset_count(entry_of(model))) > 0;) {
        remove_ranks(model, (struct ranks){count / 3, (count + 1) / 2});
        expect_contents(model, entry_of(model));
    }
    assert_true(faults_clear());
    destroy_model(model);
}

static void copying_survives_each_failure(void **state)
{
    struct model *model = create_model(*state);
    struct entry *copy = NULL;
    fill_past_packing(model);
    for (size_t successes = 0; !copy; successes += 1 + successes / 16) {
        faults_fail_from(successes);
        copy = value_copy(*state, bytes_of("copy"), entry_of(model));
        assert_true(faults_clear() || copy);
    }
    expect_contents(model, copy);
    value_destroy(*state, copy);
    destroy_model(model);
}

static void combining_survives_each_failure(void **state)
{
    struct model *model = create_model(*state);
    fill_past_packing(model);
    for (enum zset_operation operation = ZSET_UNION; operation <= ZSET_DIFFERENCE; operation++) {
        const struct entry *entry = entry_of(model);
        struct zset_input inputs[] = {{entry, 1, 0},
                                      {operation == ZSET_DIFFERENCE ? NULL : entry, 1, 1}};
        struct zset_combination combination = {operation, ZSET_MAX, inputs, COUNT_OF(inputs)};
        struct scored *elements = NULL;
        size_t count = 0;
        for (size_t successes = 0; !elements; successes++) {
            faults_fail_once(successes);
            bool done = zset_combine(*state, &combination, &elements, &count);
            assert_true(faults_clear() != done);
        }
        assert_int_equal(count, zset_count(entry));
        for (size_t i = 0; i < count; i++)
            require(scored_compare(elements[i], zset_at(entry, i)) == 0);
        free(elements);
    }
    destroy_model(model);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        actor_test(an_edit_that_runs_out_of_memory_changes_nothing),
        actor_test(removal_from_a_large_set_needs_no_memory),
        actor_test(copying_survives_each_failure),
        actor_test(combining_survives_each_failure),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

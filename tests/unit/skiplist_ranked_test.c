#include "tests/support/faults.h"
#include "tests/support/testing.h"

#include "store/memory.h"
#include "store/skiplist_inspect.h"

#include <stdlib.h>

enum { ITEMS = 2048, CHECK_PERIOD = 97 };

/* Item i has i as its text, and a word that never falls as i grows, so i gives the order. */
struct model {
    struct actor *actor;
    struct skiplist *list;
    size_t ties; /* items for each word */
    char texts[ITEMS][16];
    bool present[ITEMS];
};

static struct bytes text_of(const void *item)
{
    return bytes_of(item);
}

static struct model *create_model(struct actor *actor, size_t ties)
{
    struct model *model = calloc(1, sizeof *model);
    require(model);
    model->actor = actor;
    model->list = skiplist_create_ranked(actor, text_of);
    model->ties = ties;
    for (int i = 0; i < ITEMS; i++)
        snprintf(model->texts[i], sizeof model->texts[i], "m%04d", i);
    return model;
}

static void destroy_model(struct model *model)
{
    skiplist_destroy(model->actor, model->list);
    free(model);
}

static struct skiplist_element element(struct model *model, size_t i)
{
    return (struct skiplist_element){i / model->ties, model->texts[i]};
}

static bool insert(struct model *model, size_t i)
{
    return skiplist_insert(model->actor, model->list, element(model, i)) == SKIPLIST_ADDED;
}

static void toggle(struct model *model, size_t i)
{
    if (model->present[i])
        require(skiplist_remove(model->actor, model->list, element(model, i)));
    else
        require(insert(model, i));
    model->present[i] = !model->present[i];
}

static void expect_at_rank(struct model *model, size_t i, size_t rank)
{
    struct skiplist_key key = {element(model, i).word, bytes_of(model->texts[i])};
    struct skiplist_element found;
    assert_int_equal(skiplist_count_below(model->list, key, false), rank);
    assert_int_equal(skiplist_count_below(model->list, key, true), rank + model->present[i]);
    if (!model->present[i])
        return;
    assert_int_equal(skiplist_rank(model->list, element(model, i)), rank);
    skiplist_read(model->list, rank, 1, &found);
    assert_ptr_equal(found.item, model->texts[i]);
}

/* Returns the number of nodes. */
static size_t check(struct model *model)
{
    struct skiplist_element all[ITEMS];
    struct skiplist_census census = skiplist_check(model->list);
    size_t rank = 0;
    assert_string_equal(census.fault ? census.fault : "", "");
    skiplist_read(model->list, 0, census.elements, all);
    for (size_t i = 0; i < ITEMS; rank += model->present[i++]) {
        require(!model->present[i] || all[rank].item == model->texts[i]);
        if (actor_random(model->actor) % 32 == 0)
            expect_at_rank(model, i, rank);
    }
    assert_int_equal(skiplist_count(model->list), rank);
    return census.nodes;
}

/* An odd stride visits every item once. */
static void toggle_all(struct model *model, size_t stride)
{
    for (size_t step = 0; step < ITEMS; step++) {
        toggle(model, (step * stride + (stride > 1 ? stride : 0)) % ITEMS);
        if (step % CHECK_PERIOD == 0)
            check(model);
    }
}

static const size_t TIES[] = {1, 50, ITEMS};

static void follows_the_model_in_every_order(void **state)
{
    const size_t strides[] = {1, ITEMS - 1, actor_random(*state) % ITEMS | 1};
    for (size_t i = 0; i < 27; i++) {
        struct model *model = create_model(*state, TIES[i / 9]);
        toggle_all(model, strides[i / 3 % 3]);
        if (i / 3 % 3 < 2)
            assert_int_equal(check(model), (ITEMS + SKIPLIST_K - 1) / SKIPLIST_K);
        toggle_all(model, strides[i % 3]);
        assert_int_equal(check(model), 1);
        destroy_model(model);
    }
}

static void remove_random_ranks(struct model *model)
{
    size_t first = actor_random(model->actor) % (skiplist_count(model->list) + 1);
    size_t count = actor_random(model->actor) % (skiplist_count(model->list) - first + 1);
    skiplist_remove_ranks(model->actor, model->list, first, count);
    for (size_t i = 0, rank = 0; i < ITEMS; i++)
        if (model->present[i] && rank++ >= first && rank <= first + count)
            model->present[i] = false;
}

static void follows_the_model_through_random_changes_and_range_removals(void **state)
{
    for (size_t i = 0; i < COUNT_OF(TIES); i++) {
        struct model *model = create_model(*state, TIES[i]);
        for (size_t round = test_scaled(200); round > 0; round--) {
            for (size_t step = 0; step < 400; step++)
                toggle(model, actor_random(*state) % ITEMS);
            remove_random_ranks(model);
            check(model);
        }
        destroy_model(model);
    }
}

static void sparse_nodes_merge(void **state)
{
    struct model *model = create_model(*state, 1);
    toggle_all(model, 1);
    for (size_t i = 0; i < ITEMS; i++)
        if (i % SKIPLIST_K != 0)
            toggle(model, i);
    assert_in_range(check(model), 1, ITEMS / SKIPLIST_K / 2 + 1);
    destroy_model(model);
}

static void one_item_can_be_under_two_words(void **state)
{
    struct model *model = create_model(*state, 1);
    struct skiplist_element moved = {7, model->texts[3]};
    toggle(model, 3);
    assert_int_equal(skiplist_insert(*state, model->list, moved), SKIPLIST_ADDED);
    assert_int_equal(skiplist_insert(*state, model->list, moved), SKIPLIST_PRESENT);
    assert_int_equal(skiplist_rank(model->list, moved), 1);
    assert_true(skiplist_remove(*state, model->list, moved));
    assert_false(skiplist_remove(*state, model->list, moved));
    check(model);
    destroy_model(model);
}

static void insert_despite_each_failure(struct model *model, size_t i)
{
    for (size_t successes = 0; !model->present[i]; successes++) {
        size_t before = memory_used(model->actor->domain);
        faults_fail_from(successes);
        model->present[i] = insert(model, i);
        assert_true(faults_clear() || model->present[i]);
        if (!model->present[i]) {
            assert_int_equal(memory_used(model->actor->domain), before);
            check(model);
        }
    }
}

static void failed_insertion_changes_nothing_and_removal_needs_no_memory(void **state)
{
    struct model *model = create_model(*state, 50);
    for (size_t step = 0; step < ITEMS; step++)
        insert_despite_each_failure(model, step * 77 % ITEMS);
    faults_fail_from(0);
    toggle_all(model, 91);
    assert_true(faults_clear());
    assert_int_equal(check(model), 1);
    destroy_model(model);
}

static void the_checker_notices_disorder_and_the_dump_shows_spans(void **state)
{
    char text[16384] = "";
    char span[32];
    struct model *model = create_model(*state, ITEMS);
    FILE *file = fmemopen(text, sizeof text, "w");
    for (size_t i = 0; i <= SKIPLIST_K; i++)
        toggle(model, i);
    skiplist_dump(model->list, file);
    fclose(file);
    snprintf(span, sizeof span, ":0 [label=%d];", SKIPLIST_K);
    assert_non_null(strstr(text, span));
    assert_non_null(strstr(text, "head|0 m0000\\l0 m0001\\l"));
    model->texts[1][0] = 'z';
    assert_string_equal(skiplist_check(model->list).fault, "an array is out of order");
    destroy_model(model);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        actor_test(follows_the_model_in_every_order),
        actor_test(follows_the_model_through_random_changes_and_range_removals),
        actor_test(sparse_nodes_merge),
        actor_test(one_item_can_be_under_two_words),
        actor_test(failed_insertion_changes_nothing_and_removal_needs_no_memory),
        actor_test(the_checker_notices_disorder_and_the_dump_shows_spans),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

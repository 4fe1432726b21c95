/* Hashes and sets in the store: what a comparison with Redis cannot see. */
#include "store/members.h"

#include "store/memory.h"
#include "store/reclaim.h"
#include "tests/support/faults.h"
#include "tests/support/launch.h"

#include <stdio.h>
#include <stdlib.h>

struct fixture {
    struct access access;
    struct key key, other;
};

static int64_t read_clock(void *context)
{
    (void)context;
    return 1;
}

static int setup(void **state)
{
    struct fixture *fixture = malloc(sizeof *fixture);
    actor_setup(state);
    struct actor *actor = *state;
    access_init(&fixture->access, keyspace_create(actor, 1, (struct clock){read_clock, NULL}),
                actor);
    fixture->key = access_key(&fixture->access, 0, bytes_of("key"));
    fixture->other = access_key(&fixture->access, 0, bytes_of("other"));
    access_want(&fixture->access, fixture->key.name.hash);
    access_want(&fixture->access, fixture->other.name.hash);
    access_lock(&fixture->access);
    *state = fixture;
    return 0;
}

static int teardown(void **state)
{
    struct fixture *fixture = *state;
    struct actor *actor = fixture->access.actor;
    access_release(&fixture->access);
    keyspace_destroy(actor, fixture->access.keyspace);
    free(fixture);
    reclaim_offline(actor);
    wait_until(reclaim_disposals_finished(actor->domain) == reclaim_disposals_begun(actor->domain));
    reclaim_online(actor);
    *state = actor;
    return actor_teardown(state);
}

static struct entry *found(struct fixture *fixture)
{
    return keyspace_find(&fixture->access, &fixture->key);
}

static void clear(struct fixture *fixture)
{
    keyspace_remove(&fixture->access, &fixture->key, found(fixture));
}

/* Without a value, it is for a set. */
static void put(struct fixture *fixture, const char *name, const char *value)
{
    struct bytes words[] = {bytes_of(name), bytes_of(value ? value : "")};
    struct member_list list = {words, 1, value != NULL};
    size_t added;
    assert_int_equal(members_put(&fixture->access, &fixture->key, found(fixture), list, &added),
                     STORE_DONE);
}

static void drop(struct fixture *fixture, const char *name)
{
    struct bytes word = bytes_of(name);
    size_t removed;
    members_remove(&fixture->access, &fixture->key, found(fixture),
                   (struct member_list){&word, 1, false}, &removed);
    assert_int_equal(removed, 1);
}

static void put_numbers(struct fixture *fixture, size_t count, const char *value)
{
    for (size_t i = 0; i < count; i++)
        put(fixture, formatted("%zu", i), value);
}

static bool spell(void *tape, const struct member *member)
{
    tape_add(tape, member->name);
    tape_printf(tape, "%.*s ", (int)member->value.length, member->value.data);
    return true;
}

static void assert_spelling(struct fixture *fixture, const char *wanted)
{
    struct tape tape = {0};
    members_each(fixture->access.actor, found(fixture), spell, &tape);
    assert_string_equal(tape.data, wanted);
    tape_free(&tape);
}

static void a_pack_keeps_the_order_of_arrival(void **state)
{
    put(*state, "b", "=1");
    put(*state, "9", "=2");
    put(*state, "a", "=3");
    put(*state, "1", "=4");
    put(*state, "9", "=longer");
    drop(*state, "b");
    put(*state, "b", "");
    assert_spelling(*state, "9=longer a=3 1=4 b ");
}

static void the_integers_of_a_packed_set_ascend(void **state)
{
    const char *names[] = {"10", "x",   "-9", "9223372036854775807",  "007", "9", "", "0",
                           "-",  "-10", "11", "-9223372036854775808", "-11"};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        put(*state, names[i], NULL);
    drop(*state, "x");
    drop(*state, "007");
    drop(*state, "");
    drop(*state, "-");
    assert_spelling(*state, "-9223372036854775808 -11 -10 -9 0 9 10 11 9223372036854775807 ");
}

static void assert_unpacked_by(struct fixture *fixture, const char *name, const char *value,
                               size_t count)
{
    assert_false(entry_has_body(found(fixture)));
    put(fixture, name, value);
    assert_true(entry_has_body(found(fixture)));
    assert_int_equal(members_count(found(fixture)), count);
    clear(fixture);
}

static void fill_to_the_byte_limit(struct fixture *fixture)
{
    for (int i = 0; i < PACK_BYTE_LIMIT / 64; i++)
        put(fixture, formatted("%32d", i), formatted("%32d", i));
}

static void a_pack_becomes_a_table_just_past_each_limit(void **state)
{
    put_numbers(*state, PACK_MEMBER_LIMIT, NULL);
    assert_unpacked_by(*state, "more", NULL, PACK_MEMBER_LIMIT + 1);
    put_numbers(*state, PACK_MEMBER_LIMIT, "v");
    put(*state, "0", "replaced");
    assert_unpacked_by(*state, "more", "v", PACK_MEMBER_LIMIT + 1);
    put(*state, formatted("%*s", PACK_WORD_LIMIT, ""), NULL);
    assert_unpacked_by(*state, formatted("%*s", PACK_WORD_LIMIT + 1, ""), NULL, 2);
    put(*state, "name", formatted("%*s", PACK_WORD_LIMIT, ""));
    assert_unpacked_by(*state, "name", formatted("%*s", PACK_WORD_LIMIT + 1, ""), 1);
    fill_to_the_byte_limit(*state);
    assert_unpacked_by(*state, "x", "", PACK_BYTE_LIMIT / 64 + 1);
    fill_to_the_byte_limit(*state);
    assert_unpacked_by(*state, formatted("%32d", 0), formatted("%33d", 0), PACK_BYTE_LIMIT / 64);
}

static bool add_hash(void *sum, const struct member *member)
{
    uint64_t state = member->name.length;
    for (size_t i = 0; i < member->name.length + member->value.length; i++) {
        const char *byte = i < member->name.length ? member->name.data + i
                                                   : member->value.data + i - member->name.length;
        state = test_random(&state) + (unsigned char)*byte;
    }
    *(uint64_t *)sum += test_random(&state);
    return true;
}

/* The same for equal collections, whatever their form. */
static uint64_t digest(const struct actor *actor, const struct entry *entry)
{
    uint64_t sum = members_count(entry);
    members_each(actor, entry, add_hash, &sum);
    return sum;
}

static uint64_t digest_of_both(struct fixture *fixture)
{
    struct access *access = &fixture->access;
    return digest(access->actor, found(fixture)) +
           3 * digest(access->actor, keyspace_find(access, &fixture->other)) +
           (uint64_t)counter_get(&access->changes);
}

typedef enum store_result write_attempt(struct fixture *fixture, struct member_list list);

static enum store_result try_put(struct fixture *fixture, struct member_list list)
{
    size_t added;
    return members_put(&fixture->access, &fixture->key, found(fixture), list, &added);
}

static enum store_result try_remove(struct fixture *fixture, struct member_list list)
{
    size_t removed;
    return members_remove(&fixture->access, &fixture->key, found(fixture), list, &removed);
}

static enum store_result try_move(struct fixture *fixture, struct member_list list)
{
    return members_move(&fixture->access, &fixture->key, found(fixture), &fixture->other,
                        keyspace_find(&fixture->access, &fixture->other), list.words[0]);
}

/* Lets one more allocation pass each time, until the write is done. Returns how often it failed. */
static size_t fail_each_allocation(struct fixture *fixture, write_attempt *attempt,
                                   struct member_list list)
{
    uint64_t before = digest_of_both(fixture);
    for (size_t successes = 0;; successes++) {
        faults_fail_from(successes);
        enum store_result result = attempt(fixture, list);
        faults_clear();
        if (result == STORE_DONE)
            return successes;
        assert_int_equal(result, STORE_NO_MEMORY);
        assert_int_equal(digest_of_both(fixture), before);
    }
}

/* 40 members, of which the last 10 repeat the first, and whose names are multiples of 10. */
static void check_put_is_whole(struct fixture *fixture, size_t size, bool paired)
{
    char names[40][8];
    struct bytes words[80];
    struct bytes value;
    for (size_t i = 0; i < 40; i++) {
        snprintf(names[i], sizeof names[i], "%zu", i % 30 * 10);
        words[i << paired] = bytes_of(names[i]);
        words[(i << paired) + 1] = bytes_of(i < 30 ? "first" : "the second value");
    }
    put_numbers(fixture, size, paired ? "old" : NULL);
    assert_true(fail_each_allocation(fixture, try_put, (struct member_list){words, 40, paired}));
    assert_int_equal(members_count(found(fixture)), size + 30 - size / 10);
    assert_true(members_find(fixture->access.actor, found(fixture), bytes_of("0"), &value));
    assert_true(bytes_equal(value, bytes_of(paired ? "the second value" : "")));
    clear(fixture);
}

static void a_put_without_memory_changes_nothing(void **state)
{
    const size_t sizes[] = {0, 10, 120, 200};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        check_put_is_whole(*state, sizes[i], false);
        check_put_is_whole(*state, sizes[i], true);
    }
}

static void only_a_pack_needs_memory_for_a_removal(void **state)
{
    struct member_list names = {(struct bytes[]){bytes_of("1"), bytes_of("2")}, 2, false};
    put_numbers(*state, 5, "v");
    assert_int_equal(fail_each_allocation(*state, try_remove, names), 1);
    assert_spelling(*state, "0v 3v 4v ");
    put_numbers(*state, 200, "v");
    assert_int_equal(fail_each_allocation(*state, try_remove, names), 0);
    assert_int_equal(members_count(found(*state)), 198);
}

/* The target goes from missing through packed to a table, while the source empties. */
static void a_move_without_memory_loses_no_member(void **state)
{
    struct fixture *fixture = *state;
    for (size_t round = 0; round < 2; round++) {
        for (size_t i = 0; i < 70; i++)
            put(fixture, formatted("%zu:%zu", round, i), NULL);
        for (size_t i = 0; i < 70; i++) {
            struct bytes name = bytes_of(formatted("%zu:%zu", round, i));
            assert_true(fail_each_allocation(fixture, try_move, (struct member_list){&name, 1, 0}));
        }
        assert_null(found(fixture));
    }
    assert_int_equal(members_count(keyspace_find(&fixture->access, &fixture->other)), 140);
}

static void a_copy_is_whole_or_missing(void **state)
{
    struct fixture *fixture = *state;
    struct actor *actor = fixture->access.actor;
    struct entry *copy = NULL;
    put_numbers(fixture, 140, "v");
    for (size_t successes = 0; !copy; successes++) {
        faults_fail_once(successes);
        copy = value_copy(actor, bytes_of("copy"), found(fixture));
        faults_clear();
    }
    assert_int_equal(digest(actor, copy), digest(actor, found(fixture)));
    members_discard(actor, copy);
}

static void the_footprint_follows_the_account(void **state)
{
    struct fixture *fixture = *state;
    struct domain *domain = fixture->access.actor->domain;
    size_t empty = memory_used(domain);
    const char *values[] = {"short", "a value that is a good deal longer than the first one", ""};
    for (size_t i = 0; i < COUNT_OF(values); i++) {
        put_numbers(fixture, 5000, values[i]);
        size_t used = memory_used(domain) - empty;
        assert_in_range(value_footprint(found(fixture)), used - used / 5, used + used / 5);
    }
}

static void the_janitor_frees_a_large_collection(void **state)
{
    struct fixture *fixture = *state;
    struct domain *domain = fixture->access.actor->domain;
    put_numbers(fixture, PACK_MEMBER_LIMIT + 1, NULL);
    clear(fixture);
    assert_int_equal(reclaim_disposals_begun(domain), 0);
    put_numbers(fixture, 200000, NULL);
    size_t used = memory_used(domain);
    size_t footprint = value_footprint(found(fixture));
    clear(fixture);
    assert_int_equal(reclaim_disposals_begun(domain), 1);
    assert_int_equal(reclaim_disposals_finished(domain), 0);
    assert_in_range(memory_used(domain), 0, used - footprint / 2);
}

struct ballot {
    size_t votes[400], last_round[400];
    size_t round, total;
    bool distinct;
};

static bool vote(void *context, const struct member *member)
{
    struct ballot *ballot = context;
    size_t number = 0;
    for (size_t i = 0; i < member->name.length; i++)
        number = 10 * number + (size_t)(member->name.data[i] - '0');
    assert_false(ballot->distinct && ballot->last_round[number] == ballot->round);
    ballot->last_round[number] = ballot->round;
    ballot->votes[number]++;
    ballot->total++;
    return true;
}

/* Each member's share must be within a factor of the mean. */
static void check_fairness(struct fixture *fixture, size_t count, bool distinct, double factor)
{
    size_t size = members_count(found(fixture));
    struct ballot ballot = {.distinct = distinct};
    while (ballot.total < size * (factor < 2 ? 2000 : 300)) {
        ballot.round++;
        assert_true(
            members_pick(fixture->access.actor, found(fixture), count, distinct, vote, &ballot));
        assert_int_equal(ballot.total, ballot.round * (distinct && count > size ? size : count));
    }
    double mean = (double)ballot.total / (double)size;
    for (size_t i = 0; i < size; i++)
        assert_in_range(ballot.votes[i], (size_t)(mean / factor), (size_t)(mean * factor));
}

/* Ranks and whole passes are uniform: the bound is over 7 standard deviations. Draws from a trie
 * follow its gaps, which differ with the hash secret. */
static void picks_are_fair_and_as_distinct_as_asked(void **state)
{
    const double uniform = 1.2;
    const double by_gaps = 5;
    put_numbers(*state, 40, NULL);
    check_fairness(*state, 100, false, uniform);
    check_fairness(*state, 1, true, uniform);
    check_fairness(*state, 4, true, uniform);
    check_fairness(*state, 20, true, uniform);
    check_fairness(*state, 50, true, uniform);
    put_numbers(*state, 200, NULL);
    check_fairness(*state, 100, true, uniform);
    check_fairness(*state, 10, true, by_gaps);
    check_fairness(*state, 100, false, by_gaps);
}

static bool stop_at_the_third(void *visits, const struct member *member)
{
    (void)member;
    return ++*(size_t *)visits < 3;
}

static void a_visitor_ends_any_walk(void **state)
{
    struct actor *actor = ((struct fixture *)*state)->access.actor;
    for (size_t size = 100; size <= 1000; size *= 10) {
        size_t visits[4] = {0};
        put_numbers(*state, size, NULL);
        assert_false(members_each(actor, found(*state), stop_at_the_third, &visits[0]));
        members_pick(actor, found(*state), UINT64_MAX, false, stop_at_the_third, &visits[1]);
        members_pick(actor, found(*state), 5, true, stop_at_the_third, &visits[2]);
        members_pick(actor, found(*state), size, true, stop_at_the_third, &visits[3]);
        assert_memory_equal(visits, ((size_t[]){3, 3, 3, 3}), sizeof visits);
    }
}

#define members_test(test) cmocka_unit_test_setup_teardown(test, setup, teardown)

int main(void)
{
    const struct CMUnitTest tests[] = {
        members_test(a_pack_keeps_the_order_of_arrival),
        members_test(the_integers_of_a_packed_set_ascend),
        members_test(a_pack_becomes_a_table_just_past_each_limit),
        members_test(a_put_without_memory_changes_nothing),
        members_test(only_a_pack_needs_memory_for_a_removal),
        members_test(a_move_without_memory_loses_no_member),
        members_test(a_copy_is_whole_or_missing),
        members_test(the_footprint_follows_the_account),
        members_test(the_janitor_frees_a_large_collection),
        members_test(picks_are_fair_and_as_distinct_as_asked),
        members_test(a_visitor_ends_any_walk),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

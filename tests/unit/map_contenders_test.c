/* The maps of the trie's benchmark all behave as a set. */
#include "tests/bench/map_contender.h"
#include "tests/support/testing.h"

enum { KEYS = 2048 };

static void check_batch(struct actor *actor, const struct map_contender *contender, void *map,
                        const bool model[])
{
    struct map_key keys[MAP_BATCH];
    size_t present = 0;
    for (size_t i = 0; i < MAP_BATCH; i++) {
        uint64_t number = actor_random(actor) % KEYS;
        keys[i] = map_key_of(number);
        present += model[number];
    }
    assert_int_equal(contender->count_present(actor, map, keys), present);
}

static void follow_model(struct actor *actor, const struct map_contender *contender)
{
    void *map = contender->create(actor, KEYS);
    bool model[KEYS] = {false};
    for (size_t step = 0, steps = test_scaled(60000); step < steps; step++) {
        uint64_t number = actor_random(actor) % KEYS;
        struct map_key key = map_key_of(number);
        bool adds = (actor_random(actor) % 16 != 0) == (step / (4 * (size_t)KEYS) % 2 == 0);
        assert_int_equal(contender->contains(actor, map, &key), model[number]);
        assert_int_equal((adds ? contender->insert : contender->remove)(actor, map, &key),
                         model[number] != adds);
        model[number] = adds;
        if (step % 64 == 0)
            check_batch(actor, contender, map, model);
    }
    for (uint64_t number = 0; number < KEYS; number++) {
        struct map_key key = map_key_of(number);
        assert_int_equal(contender->remove(actor, map, &key), model[number]);
    }
    contender->destroy(actor, map);
}

static void every_map_follows_the_model(void **state)
{
    const struct map_contender *const contenders[] = {MAP_CONTENDERS};
    for (size_t i = 0; i < COUNT_OF(contenders); i++)
        follow_model(*state, contenders[i]);
}

int main(void)
{
    const struct CMUnitTest tests[] = {actor_test(every_map_follows_the_model)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}

/* The baseline of the skip list's benchmark passes the same model tests as the real one. */
#include "tests/bench/lazy_skiplist.h"
#include "tests/support/testing.h"

static void run_model(struct actor *actor,
                      void (*model)(struct actor *, const struct integer_set *))
{
    struct integer_set lazy = lazy_skiplist_create(actor);
    model(actor, &lazy);
    lazy_skiplist_destroy(actor, lazy.set);
}

static void follows_the_model_in_every_order(void **state)
{
    run_model(*state, set_model_follow);
}

static void racing_writers_change_each_key_exactly_once(void **state)
{
    run_model(*state, set_model_race);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        actor_test(follows_the_model_in_every_order),
        actor_test(racing_writers_change_each_key_exactly_once),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

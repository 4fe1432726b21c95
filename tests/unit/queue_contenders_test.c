/* The benchmark's queues, baseline included, all pass one model test. */
#include "tests/bench/queue_contender.h"
#include "tests/support/testing.h"

#include "store/reclaim.h"

/* Messages are numbered as they are sent, so the model of the queue is two counts. */
static void check_against_model(struct actor *actor, const struct queue_contender *contender)
{
    void *queue = contender->create(actor);
    uint64_t sent = 0;
    uint64_t received = 0;
    for (size_t rounds = test_scaled(400); rounds > 0 || received<sent; rounds -= rounds> 0) {
        uint64_t bound = rounds % 8 ? 4 : 3000;
        for (uint64_t n = rounds ? test_below(&actor->random_state, bound) : 0; n > 0; n--, sent++)
            contender->enqueue(actor, queue, &(struct message){~sent, sent});
        for (uint64_t n = test_below(&actor->random_state, bound); n > 0; n--) {
            struct message message;
            bool found = contender->dequeue(actor, queue, &message);
            require(found == (received < sent));
            require(!found || (message.number == received && message.sender == ~received));
            received += found;
        }
        reclaim_quiesce(actor);
    }
    assert_false(contender->dequeue(actor, queue, &(struct message){0}));
    contender->destroy(actor, queue);
}

static void every_contender_is_first_in_first_out(void **state)
{
    const struct queue_contender *const contenders[] = {QUEUE_CONTENDERS};
    for (size_t i = 0; i < COUNT_OF(contenders); i++)
        check_against_model(*state, contenders[i]);
}

int main(void)
{
    const struct CMUnitTest tests[] = {actor_test(every_contender_is_first_in_first_out)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}

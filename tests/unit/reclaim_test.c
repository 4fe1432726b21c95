#include "tests/support/faults.h"
#include "tests/support/testing.h"

#include "store/memory.h"
#include "store/reclaim.h"

#include <sched.h>

enum { BLOCK = 1024, LIMIT = 256 * 1024, THREADS = 6 };

static void retiring_leaves_the_account_at_once(void **state)
{
    struct actor *actor = *state;
    void *block = memory_allocate(actor, 100);
    assert_in_range(memory_used(actor->domain), 100, 128);
    reclaim_retire(actor, block);
    assert_int_equal(memory_used(actor->domain), 0);
}

static void retiring_needs_no_memory(void **state)
{
    struct actor *actor = *state;
    void *block = memory_allocate(actor, 100);
    faults_fail_from(0);
    reclaim_retire(actor, block);
    reclaim_flush(actor);
    assert_true(faults_clear());
    assert_int_equal(memory_used(actor->domain), 0);
}

static void swap_and_read(struct actor *actor, unsigned index, void *context)
{
    _Atomic(unsigned char *) *shared = context;
    for (size_t round = test_scaled(20000); round > 0; round--) {
        unsigned char *held = atomic_load(shared);
        unsigned char mark = held[0];
        unsigned char *fresh = memory_allocate(actor, BLOCK);
        memset(fresh, (int)(index + round), BLOCK);
        reclaim_retire(actor, atomic_exchange(shared, fresh));
        if (round % 256 == 0)
            sched_yield();
        require(held[0] == mark && held[BLOCK - 1] == mark);
        reclaim_quiesce(actor);
        require(reclaim_awaiting(actor->domain) < 2 * LIMIT);
    }
}

static void a_held_block_stays_whole_and_garbage_stays_bounded(void **state)
{
    struct actor *actor = *state;
    _Atomic(unsigned char *) shared = memory_allocate_zeroed(actor, BLOCK);
    reclaim_set_limit(actor->domain, LIMIT);
    run_actors(actor, THREADS, swap_and_read, &shared);
    memory_free(actor, shared);
}

static void free_disposal(struct actor *janitor, struct disposal *disposal)
{
    memory_free(janitor, disposal);
}

static void a_disposal_waits_for_online_actors(void **state)
{
    struct actor *actor = *state;
    struct disposal *disposal = memory_allocate_zeroed(actor, sizeof *disposal);
    disposal->destroy = free_disposal;
    reclaim_dispose(actor, disposal);
    for (int i = 0; i < 1000; i++)
        sched_yield();
    assert_int_equal(reclaim_disposals_finished(actor->domain), 0);
    assert_true(reclaim_account_is_stale(actor->domain));
    while (reclaim_disposals_finished(actor->domain) == 0)
        reclaim_quiesce(actor);
    assert_false(reclaim_account_is_stale(actor->domain));
}

struct large_disposal {
    struct disposal disposal;
    void *blocks[LIMIT / BLOCK];
    atomic_size_t *least_used;
};

static void free_and_watch_account(struct actor *janitor, struct disposal *disposal)
{
    struct large_disposal *large = CONTAINER_OF(disposal, struct large_disposal, disposal);
    for (size_t i = 0; i < COUNT_OF(large->blocks); i++) {
        memory_free(janitor, large->blocks[i]);
        size_t used = memory_used(janitor->domain);
        if (used < *large->least_used)
            *large->least_used = used;
    }
}

static void a_disposal_leaves_the_account_only_once(void **state)
{
    struct actor *actor = *state;
    void *lasting = memory_allocate(actor, LIMIT);
    atomic_size_t least_used = SIZE_MAX;
    struct large_disposal large = {{free_and_watch_account, LIMIT, NULL},
                                   .least_used = &least_used};
    for (size_t i = 0; i < COUNT_OF(large.blocks); i++)
        large.blocks[i] = memory_allocate(actor, BLOCK);
    reclaim_dispose(actor, &large.disposal);
    while (reclaim_disposals_finished(actor->domain) == 0)
        reclaim_quiesce(actor);
    assert_true(least_used >= LIMIT - MEMORY_REPORT_STEP);
    memory_free(actor, lasting);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        actor_test(retiring_leaves_the_account_at_once),
        actor_test(retiring_needs_no_memory),
        actor_test(a_held_block_stays_whole_and_garbage_stays_bounded),
        actor_test(a_disposal_waits_for_online_actors),
        actor_test(a_disposal_leaves_the_account_only_once),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

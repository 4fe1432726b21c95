/* The checker itself, on histories of one register. */
#include "tests/support/linearizability.h"
#include "tests/support/testing.h"

enum { READ, WRITE, INCREMENT };

static bool apply(void *state, const struct history_call *call)
{
    int64_t *value = state;
    if (call->kind == WRITE)
        *value = call->arguments[0];
    *value += call->kind == INCREMENT;
    return *value == call->arguments[0];
}

static const struct sequential_model one_register = {sizeof(int64_t), apply, NULL};

#define CALL(thread, from, to, kind, value)        \
    {                                              \
        from, to, thread, kind, {value}, {0}, NULL \
    }
#define HISTORY(...) ((struct history_call[]){__VA_ARGS__})
#define ACCEPTS(...) accepts(HISTORY(__VA_ARGS__), COUNT_OF(HISTORY(__VA_ARGS__)))

static bool accepts(struct history_call calls[], size_t count)
{
    return history_is_linearizable(&one_register, &(int64_t){0}, calls, count);
}

static void overlapping_calls_take_either_order(void **state)
{
    (void)state;
    assert_true(ACCEPTS(CALL(0, 1, 4, WRITE, 7), CALL(1, 2, 3, READ, 0)));
    assert_true(ACCEPTS(CALL(0, 2, 3, WRITE, 7), CALL(1, 1, 4, READ, 7)));
    assert_true(ACCEPTS(CALL(0, 1, 2, WRITE, 7), CALL(1, 2, 3, READ, 0)));
    assert_true(ACCEPTS(CALL(2, 5, 6, READ, 1), CALL(0, 1, 4, WRITE, 1), CALL(1, 2, 3, WRITE, 2)));
}

static void stale_and_early_reads_are_rejected(void **state)
{
    (void)state;
    assert_false(ACCEPTS(CALL(0, 1, 2, WRITE, 7), CALL(1, 3, 4, READ, 0)));
    assert_false(ACCEPTS(CALL(0, 3, 4, WRITE, 7), CALL(1, 1, 2, READ, 7)));
    assert_false(ACCEPTS(CALL(0, 1, 9, WRITE, 7), CALL(1, 2, 3, READ, 7), CALL(2, 4, 5, READ, 0)));
}

static void a_lost_update_is_rejected(void **state)
{
    (void)state;
    assert_true(ACCEPTS(CALL(0, 1, 3, INCREMENT, 2), CALL(1, 2, 4, INCREMENT, 1)));
    assert_false(ACCEPTS(CALL(0, 1, 3, INCREMENT, 1), CALL(1, 2, 4, INCREMENT, 1)));
}

static void pipelined_calls_keep_their_order(void **state)
{
    (void)state;
    assert_true(ACCEPTS(CALL(0, 1, 4, WRITE, 7), CALL(0, 1, 4, READ, 7)));
    assert_false(ACCEPTS(CALL(0, 1, 4, WRITE, 7), CALL(0, 1, 4, READ, 0)));
}

/* There are 24^200 orders, so this ends only if no position is searched twice. */
static void a_fault_at_the_end_of_a_long_history_is_found(void **state)
{
    (void)state;
    static struct history_call calls[801];
    for (unsigned i = 0; i < 800; i++)
        calls[i] = (struct history_call)CALL(i % 4, i / 4, i / 4, WRITE, i);
    calls[800] = (struct history_call)CALL(0, 200, 200, READ, 796);
    assert_true(accepts(calls, COUNT_OF(calls)));
    calls[800].arguments[0] = 795;
    assert_false(accepts(calls, COUNT_OF(calls)));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(overlapping_calls_take_either_order),
        cmocka_unit_test(stale_and_early_reads_are_rejected),
        cmocka_unit_test(a_lost_update_is_rejected),
        cmocka_unit_test(pipelined_calls_keep_their_order),
        cmocka_unit_test(a_fault_at_the_end_of_a_long_history_is_found),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

/* A copy to cold memory writes exactly what memcpy() would. */
#include "base/copy.h"
#include "tests/support/testing.h"

enum { LINE = 64, ROOM = COPY_STREAMS_FROM + 4 * LINE, UNTOUCHED = '#' };

static char source[ROOM], target[ROOM], expected[ROOM];

static void check_copy(size_t to, size_t from, size_t length)
{
    memset(target, UNTOUCHED, ROOM);
    memset(expected, UNTOUCHED, ROOM);
    memcpy(expected + to, source + from, length);
    copy_to_cold(target + to, (struct bytes){source + from, length});
    assert_int_equal(memcmp(target, expected, ROOM), 0);
}

static void every_alignment_and_tail_is_copied_exactly(void **state)
{
    (void)state;
    uint64_t random = test_seed();
    for (size_t i = 0; i < ROOM; i++)
        source[i] = (char)test_random(&random);
    for (size_t offset = 0; offset <= LINE; offset++) {
        size_t from = test_below(&random, LINE);
        check_copy(offset, from, offset);
        check_copy(offset, from, COPY_STREAMS_FROM);
        check_copy(1, from, COPY_STREAMS_FROM - 1 + offset);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_alignment_and_tail_is_copied_exactly),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

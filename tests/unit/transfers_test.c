/* Transfers have the same results with io_uring, without it, and when it fails. */
#include "server/transfers.h"
#include "tests/support/testing.h"

#include <errno.h>
#include <liburing.h>
#include <sys/socket.h>
#include <unistd.h>

enum { QUIET, TALKING, CLOSED, FULL, PAIRS, LARGE = 4 * 1024 * 1024 };

static void check_every_outcome(struct transfer_ring *ring)
{
    static char large[LARGE];
    char rooms[PAIRS][8] = {""};
    int pairs[PAIRS][2];
    struct transfer transfers[PAIRS];
    for (size_t i = 0; i < PAIRS; i++) {
        assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM, 0, pairs[i]), 0);
        transfers[i] = (struct transfer){pairs[i][0], rooms[i], 4, 0};
    }
    assert_int_equal(write(pairs[TALKING][1], "abcdef", 6), 6);
    assert_int_equal(shutdown(pairs[CLOSED][1], SHUT_RDWR), 0);
    transfer_all(ring, RECEIVE, transfers, PAIRS);
    assert_int_equal(transfers[QUIET].result, -EAGAIN);
    assert_int_equal(transfers[TALKING].result, 4);
    assert_string_equal(rooms[TALKING], "abcd");
    assert_int_equal(transfers[CLOSED].result, 0);

    transfers[FULL] = (struct transfer){pairs[FULL][0], large, LARGE, 0};
    transfer_all(ring, SEND, transfers, PAIRS);
    assert_int_equal(transfers[TALKING].result, 4);
    assert_int_equal(transfers[CLOSED].result, -EPIPE);
    assert_in_range(transfers[FULL].result, 1, LARGE - 1);
    assert_int_equal(read(pairs[TALKING][1], rooms[QUIET], sizeof rooms[QUIET]), 4);
    assert_string_equal(rooms[QUIET], "abcd");
    transfer_all(ring, SEND, transfers, PAIRS);
    assert_int_equal(transfers[FULL].result, -EAGAIN);
    for (size_t i = 0; i < PAIRS; i++) {
        close(pairs[i][0]);
        close(pairs[i][1]);
    }
}

static void plain_calls_report_every_outcome(void **state)
{
    struct transfer_ring ring = {.wanted = false};
    (void)state;
    check_every_outcome(&ring);
    assert_null(ring.uring);
}

/* Where the kernel forbids io_uring, this covers the fall back at the first use. */
static void so_does_a_ring_even_if_it_breaks(void **state)
{
    struct transfer_ring ring = {.wanted = true};
    (void)state;
    check_every_outcome(&ring);
    assert_true((ring.uring != NULL) == (ring.error == 0));
    if (ring.uring)
        assert_int_not_equal(dup2(STDERR_FILENO, ring.uring->ring_fd), -1);
    check_every_outcome(&ring);
    assert_null(ring.uring);
    assert_int_not_equal(ring.error, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(plain_calls_report_every_outcome),
        cmocka_unit_test(so_does_a_ring_even_if_it_breaks),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

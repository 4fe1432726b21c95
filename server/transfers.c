#include "server/transfers.h"

#include <errno.h>
#include <liburing.h>
#include <stdlib.h>
#include <sys/socket.h>

/* With MSG_DONTWAIT, io_uring too answers EAGAIN, and does not wait for the socket. */
enum { SEND_FLAGS = MSG_DONTWAIT | MSG_NOSIGNAL, RECEIVE_FLAGS = MSG_DONTWAIT };

void transfer_ring_close(struct transfer_ring *ring)
{
    if (ring->uring)
        io_uring_queue_exit(ring->uring);
    free(ring->uring);
    ring->uring = NULL;
    ring->wanted = false;
}

/* The flags need Linux 5.19. */
static void open_ring(struct transfer_ring *ring)
{
    struct io_uring *uring = malloc(sizeof *uring);
    if (!uring)
        return;
    ring->error = -io_uring_queue_init(TRANSFER_LIMIT, uring,
                                       IORING_SETUP_SUBMIT_ALL | IORING_SETUP_COOP_TASKRUN);
    ring->wanted = ring->error == 0;
    if (ring->wanted)
        ring->uring = uring;
    else
        free(uring);
}

void transfer_one(enum direction direction, struct transfer *transfer)
{
    ssize_t moved = direction == SEND
                        ? send(transfer->socket, transfer->data, transfer->length, SEND_FLAGS)
                        : recv(transfer->socket, transfer->data, transfer->length, RECEIVE_FLAGS);
    transfer->result = moved < 0 ? -errno : moved;
}

static void prepare(struct io_uring *uring, enum direction direction, struct transfer *transfer)
{
    struct io_uring_sqe *entry = io_uring_get_sqe(uring);
    if (direction == SEND)
        io_uring_prep_send(entry, transfer->socket, transfer->data, transfer->length, SEND_FLAGS);
    else
        io_uring_prep_recv(entry, transfer->socket, transfer->data, transfer->length,
                           RECEIVE_FLAGS);
    io_uring_sqe_set_data(entry, transfer);
    transfer->result = -EIO; /* if its outcome never comes, its stream cannot be trusted */
}

static int collect(struct io_uring *uring, size_t count)
{
    while (count > 0) {
        struct io_uring_cqe *completion;
        int status = io_uring_wait_cqe(uring, &completion);
        if (status == -EINTR)
            continue;
        if (status < 0)
            return -status;
        ((struct transfer *)io_uring_cqe_get_data(completion))->result = completion->res;
        io_uring_cqe_seen(uring, completion);
        count--;
    }
    return 0;
}

/* Returns how many the kernel took, from the first on. Closing the ring withdraws the rest. */
static size_t submit(struct transfer_ring *ring, enum direction direction,
                     struct transfer transfers[], size_t count)
{
    for (size_t i = 0; i < count; i++)
        prepare(ring->uring, direction, &transfers[i]);
    int status = io_uring_submit(ring->uring);
    size_t taken = status > 0 ? (size_t)status : 0;
    ring->error = collect(ring->uring, taken);
    if (ring->error == 0 && taken < count)
        ring->error = status < 0 ? -status : ENOMEM;
    if (ring->error != 0)
        transfer_ring_close(ring);
    return taken;
}

void transfer_all(struct transfer_ring *ring, enum direction direction, struct transfer transfers[],
                  size_t count)
{
    if (count > 1 && ring->wanted && !ring->uring)
        open_ring(ring);
    size_t done = count > 1 && ring->uring ? submit(ring, direction, transfers, count) : 0;
    for (; done < count; done++)
        transfer_one(direction, &transfers[done]);
}

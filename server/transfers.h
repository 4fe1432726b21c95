/* Sends or receives on several sockets with one system call, through io_uring. Where the kernel is
 * too old or forbids that, it makes a call for each, with the same results. Nothing blocks, and
 * nothing is in flight after a call. */
#ifndef SERVER_TRANSFERS_H
#define SERVER_TRANSFERS_H

#include <stdbool.h>
#include <stddef.h>
#include <sys/types.h>

enum { TRANSFER_LIMIT = 64 };

enum direction { SEND, RECEIVE };

struct transfer {
    int socket;
    char *data;
    size_t length;
    ssize_t result; /* the bytes moved, or minus an errno */
};

/* Belongs to one thread. A zeroed one makes plain calls. */
struct transfer_ring {
    bool wanted; /* opened on first use, and given up for good if it fails */
    int error;   /* why it was given up, until the owner clears this */
    struct io_uring *uring;
};

void transfer_ring_close(struct transfer_ring *ring);

void transfer_one(enum direction direction, struct transfer *transfer);
/* At most TRANSFER_LIMIT, each on a socket of its own. */
void transfer_all(struct transfer_ring *ring, enum direction direction, struct transfer transfers[],
                  size_t count);

#endif

/* A worker's outbox: short replies wait here until the round of turns ends, and then go out
 * together. That takes one system call with io_uring, and wakes a client with many connections
 * once. All of it is for the worker's thread. */
#ifndef SERVER_OUTBOX_H
#define SERVER_OUTBOX_H

#include "protocol/reply.h"
#include "server/transfers.h"

enum { OUTBOX_BYTES = 256 * 1024 };

struct connection;
struct worker;

struct outbox {
    size_t count, length;
    int64_t since; /* in ticks, when the first parcel came */
    struct connection *senders[TRANSFER_LIMIT];
    struct transfer parcels[TRANSFER_LIMIT];
    char bytes[OUTBOX_BYTES];
};

/* Takes the reply that ends a connection's turn, and empties it, unless it should be sent at once.
 * Flush before that connection sends anything else or is closed. */
bool outbox_take(struct connection *connection, struct reply *reply);

/* A connection whose socket does not take all of its parcel is put in line for a turn. */
void outbox_flush(struct worker *worker);

#endif

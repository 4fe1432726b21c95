/* A worker's outbox: short replies wait here until the round of turns ends, and then go out
 * together. A send that has to wake its receiver costs several times one that does not, and of
 * sends that follow each other only the first finds a client with many connections asleep. All of
 * it is for the worker's thread. */
#ifndef SERVER_OUTBOX_H
#define SERVER_OUTBOX_H

#include "protocol/reply.h"

enum { OUTBOX_PARCELS = 64, OUTBOX_BYTES = 256 * 1024 };

struct connection;

struct outbox {
    size_t count, length;
    int64_t since; /* in ticks, when the first parcel came */
    struct parcel {
        struct connection *connection;
        size_t length;
    } parcels[OUTBOX_PARCELS];
    char bytes[OUTBOX_BYTES];
};

/* Takes the reply that ends a connection's turn, and empties it, unless it should be sent at once.
 * Flush before that connection sends anything else or is closed. */
bool outbox_take(struct outbox *outbox, struct connection *connection, struct reply *reply);

/* A connection whose socket does not take all of its parcel is put in line for a turn. */
void outbox_flush(struct outbox *outbox);

#endif

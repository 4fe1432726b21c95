/* The commands that a session queues between MULTI and EXEC. */
#ifndef SERVER_TRANSACTION_H
#define SERVER_TRANSACTION_H

#include "server/call.h"

struct transaction {
    struct request **requests;
    size_t count, capacity;
    size_t bytes;   /* which count towards client-query-buffer-limit */
    unsigned flags; /* of all the commands together */
    bool doomed;    /* a command was refused, so EXEC will be */
};

/* False without memory. */
bool transaction_begin(struct session *session);
void transaction_queue(struct session *session, const struct request *request, struct reply *reply);

/* Runs and ends the transaction. It begins the exclusive hold that dispatch then releases. */
void transaction_execute(struct call *call);

/* These two also accept a session without one. Discarding forgets the watches, and needs no hold.
 */
void transaction_doom(struct session *session);
void transaction_discard(struct session *session);

#endif

/* A worker: a thread that serves its share of the connections. */
#ifndef SERVER_WORKER_H
#define SERVER_WORKER_H

#include "protocol/parser.h"
#include "protocol/reply.h"
#include "server/executor.h"
#include "server/loop.h"
#include "server/outbox.h"

enum { READ_GROUP = 16, READ_SIZE = 64 * 1024 };

/* Apart from the loop's mailbox and what says otherwise, all is private to the thread. */
struct worker {
    struct loop loop;
    struct executor *executor;
    atomic_size_t load; /* its connections, with those on their way; any thread reads it */
    struct ring connections;
    struct ring ready; /* connections that are due a turn */
    struct errand reminder;
    bool times_are_due;
    int64_t next_http_warning;

    /* Lent to the connection whose turn it is, so that an idle one holds no buffer. */
    struct parser parser;
    struct reply reply;
    char inputs[READ_GROUP][READ_SIZE];

    struct transfer_ring transfers;
    struct outbox outbox;
};

/* NULL without memory, descriptors or a thread. */
struct worker *worker_start(struct server *server);
/* Any thread: has it check its connections' time limits soon. */
void worker_remind(struct worker *worker);
/* Closes its connections and ends the thread. */
void worker_stop(struct worker *worker);
/* Only when every worker has stopped, since they send each other errands. */
void worker_destroy(struct worker *worker);

#endif

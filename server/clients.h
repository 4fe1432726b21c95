/* The register of clients: what any thread may know of a connection on any worker.
 *
 * A client is in the register from its acceptance until it is closed or killed, and cannot be freed
 * while the register's mutex is held. Its worker publishes its state in counters once a turn,
 * before it sends the replies. So whoever has seen a reply also sees the state that it left, though
 * the fields of a busy client may be from different turns.
 *
 * The mutex may be taken under latches. Only a mailbox's mutex is taken under it.
 */
#ifndef SERVER_CLIENTS_H
#define SERVER_CLIENTS_H

#include "server/address.h"
#include "server/loop.h"
#include "server/session.h"

#include <pthread.h>

enum client_flag {
    CLIENT_RESP3 = 1 << 0,
    CLIENT_SUSPENDED = 1 << 1,
    CLIENT_CLOSING = 1 << 2,
    CLIENT_IN_MULTI = 1 << 3,
    CLIENT_SUBSCRIBED = 1 << 4,
};

struct client {
    struct counter active; /* Unix milliseconds of its last turn */
    struct counter flags, database;
    struct counter input;                    /* bytes received and not run */
    _Atomic(const struct command *) command; /* its last; NULL if none or unknown */
    struct counter input_buffer;             /* bytes allocated for `input` */
    struct counter output;                   /* bytes that its socket has not taken */
    struct counter queued, queued_bytes;     /* valid with CLIENT_IN_MULTI */
    struct counter channels, patterns;       /* valid with CLIENT_SUBSCRIBED */

    /* Fixed. Of the session, others may read the id, the labels and what is atomic. */
    struct session *session;
    int socket;
    int64_t created;
    union address peer, local;
    struct ring link;
};

struct clients {
    atomic_int_least64_t last_id;
    struct counter count; /* written under the mutex */
    pthread_mutex_t mutex;
    struct ring members; /* by id */
};

void clients_init(struct clients *clients);
void clients_destroy(struct clients *clients);

/* Sends `arrival` in the same step, so that it runs before any wake from CLIENT KILL. */
void clients_add(struct clients *clients, struct client *client, struct loop *loop,
                 struct errand *arrival);
/* Also accepts a client that has been killed. */
void clients_remove(struct clients *clients, struct client *client);

/* Visits every client under the mutex. */
typedef void client_visitor(struct client *client, void *context);
void clients_visit(struct clients *clients, client_visitor *visit, void *context);

/* For a visitor: takes the client out of the register, and has its worker close it. It runs no
 * request that it sends from now on, and if it is blocked, is not served. */
void client_kill(struct client *client);

/* For the client's own thread. */
void client_publish(struct client *client, size_t input);

/* For the session's own thread. An empty text removes the label. False without memory. */
bool client_set_label(struct session *session, enum label which, struct bytes text);

struct address_text client_address(const struct server *server, const union address *address);

#endif

/* A connection: a socket, its buffers and its session. It lives and dies on one worker. */
#ifndef SERVER_CONNECTION_H
#define SERVER_CONNECTION_H

#include "server/clients.h"
#include "server/worker.h"

struct evbuffer;

struct connection {
    struct session session;
    struct worker *worker;
    int socket;
    bool readable;  /* libevent has said so since the last read */
    bool writable;  /* and since the last write of the backlog */
    bool drained;   /* `input` holds no whole request, so it is time to read again */
    bool timed_out; /* the suspension's timeout has fired */
    bool broken;    /* close it without sending anything more */

    struct bytes input; /* received and not run: in `buffer`, or during a turn in the worker's */
    char *buffer;
    size_t buffer_size;
    struct parser_progress progress;
    struct evbuffer *backlog; /* replies that the socket has not taken, or NULL */

    struct client client;
    struct event *read_event, *write_event, *timer; /* the last two are made when first needed */
    struct errand arrival, wake;
    struct ring link, ready_link;
};

/* Hands a non-blocking socket to a worker. Any thread may call it. On failure it closes the socket.
 */
bool connection_open(struct worker *worker, int socket, const union address *peer);

/* The rest is for the worker's thread, with its executor entered. */

void connection_close(struct connection *connection);

/* Puts it in line for a turn. */
void connection_make_ready(struct connection *connection);

/* Reads once, if that is due. It may use `room`, and returns how much of it the input now takes. */
size_t connection_receive(struct connection *connection, char *room, size_t size);

/* Sends the backlog and `reply` as far as the socket takes them, keeps the rest, and empties
 * `reply`. */
void connection_send(struct connection *connection, struct reply *reply);

/* Calls the session's suspension, which may write to the empty `reply`. */
void connection_resume(struct connection *connection, struct reply *reply);

/* Has it closed at the end of its turn, with a last error if the socket takes that at once. */
void connection_give_up(struct connection *connection, const char *error);

/* For connection_settle(): moves unused input out of the worker's buffer. */
void connection_keep_input(struct connection *connection);

/* Ends a turn: keeps the unused input, and closes the connection if it is finished. */
void connection_settle(struct connection *connection);

/* NULL for a session without a connection. */
struct connection *connection_of(struct session *session);

#endif

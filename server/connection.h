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
    char *buffer;       /* of client.input_buffer bytes */
    struct parser_progress progress;
    struct evbuffer *backlog; /* replies that the socket has not taken, or NULL */
    int64_t lagging_since;    /* when the backlog was first seen above the soft limit, or 0 */

    struct client client;
    struct event *read_event, *write_event, *timer; /* the last two are made when first needed */
    struct errand arrival, wake;
    struct ring link, ready_link;
};

/* Hands a non-blocking socket to a worker. Any thread may call it. False without memory. */
bool connection_open(struct worker *worker, int socket, const union address *peer);

/* The rest is for the worker's thread, with its executor entered. */

void connection_close(struct connection *connection);

/* Puts it in line for a turn. */
void connection_make_ready(struct connection *connection);

/* Whether its next read would go to one of the worker's inputs, and may be made ahead of its turn.
 */
bool connection_awaits_request(const struct connection *connection);
/* Takes the outcome of such a read as its input. */
void connection_take_request(struct connection *connection, const struct transfer *read);

/* Reads once, if that is still due. Its input may then be in `room`, of READ_SIZE bytes. */
void connection_receive(struct connection *connection, char *room);

/* Sends the backlog and `reply` as far as the socket takes them, keeps the rest, and empties
 * `reply`. */
void connection_send(struct connection *connection, struct reply *reply);

/* Takes the outcome of a send that was made for it, and keeps what was not sent. */
void connection_note_sent(struct connection *connection, const struct transfer *write);

/* For a session that is suspended or dropped: lets its command end, which may write to the empty
 * `reply`. */
void connection_resume(struct connection *connection, struct reply *reply);

/* For a subscriber: sends `reply` and then the messages that await it. */
void connection_deliver(struct connection *connection, struct reply *reply);

/* Has it closed at the end of its turn, with a last error if the socket takes that at once. */
void connection_give_up(struct connection *connection, enum drop_reason reason, const char *error);

struct output_limits {
    int64_t hard, soft, soft_seconds;
};

struct output_limits connection_output_limits(const struct connection *connection);

/* Drops it if it has been idle, or above its soft limit, for too long. `now` is in Unix
 * milliseconds. */
void connection_check_times(struct connection *connection, int64_t now);

/* Logs why it is being closed, if it was dropped. */
void connection_explain_end(struct connection *connection);

/* For connection_settle(): moves unused input out of the worker's buffer. */
void connection_keep_input(struct connection *connection);

/* Ends a turn: keeps the unused input, and closes the connection if it is finished. */
void connection_settle(struct connection *connection);

/* NULL for a session without a connection. */
struct connection *connection_of(struct session *session);

#endif

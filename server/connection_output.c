/* What a connection sends. Replies go straight from the worker's buffer to the socket, and only
 * what that does not take joins the connection's backlog. */
#include "server/connection.h"

#include "server/call.h"
#include "server/pubsub.h"

#include <errno.h>
#include <event2/buffer.h>
#include <stdlib.h>

enum { WRITE_LIMIT = 4 * 1024 * 1024 };

/* `sent` is minus an errno for a failure. */
static size_t note_write(struct connection *connection, ssize_t sent)
{
    struct executor *executor = connection->worker->executor;
    if (sent < 0) {
        connection->broken |= sent != -EAGAIN && sent != -EINTR;
        return 0;
    }
    executor_count(executor, STAT_WRITES, 1);
    executor_count(executor, STAT_BYTES_WRITTEN, sent);
    return (size_t)sent;
}

static int64_t measure_backlog(struct connection *connection)
{
    int64_t length = (int64_t)evbuffer_get_length(connection->backlog);
    counter_set(&connection->client.output, length);
    return length;
}

static void break_off(struct connection *connection, enum drop_reason reason)
{
    session_drop(&connection->session, reason);
    connection->broken = true;
}

/* Workers block SIGPIPE, which this write may raise. */
static void send_backlog(struct connection *connection)
{
    connection->writable = false;
    int sent = evbuffer_write_atmost(connection->backlog, connection->socket, WRITE_LIMIT);
    note_write(connection, sent < 0 ? -errno : sent);
    if (measure_backlog(connection) == 0) {
        evbuffer_free(connection->backlog);
        connection->backlog = NULL;
        connection->lagging_since = 0;
    }
}

static void free_reference(const void *data, size_t length, void *block)
{
    (void)data;
    (void)length;
    free(block);
}

/* A buffer that is mostly unsent is taken over instead of copied. */
static bool keep_unsent(struct evbuffer *backlog, struct reply *reply, size_t sent)
{
    const char *rest = reply->data + sent;
    size_t length = reply->length - sent;
    if (length < reply->capacity / 2)
        return evbuffer_add(backlog, rest, length) == 0;
    if (evbuffer_add_reference(backlog, rest, length, free_reference, reply->data) != 0)
        return false;
    reply->data = NULL;
    reply_free(reply);
    return true;
}

static bool open_backlog(struct connection *connection)
{
    if (!connection->backlog)
        connection->backlog = evbuffer_new();
    return connection->backlog != NULL;
}

static void check_backlog(struct connection *connection, bool kept)
{
    int64_t limit = connection_output_limits(connection).hard;
    if (!kept)
        break_off(connection, DROP_NO_MEMORY);
    else if (measure_backlog(connection) > limit && limit > 0)
        break_off(connection, DROP_OUTPUT);
}

static size_t send_now(struct connection *connection, const struct reply *reply)
{
    struct transfer write = {connection->socket, reply->data, reply->length, 0};
    if (connection->backlog)
        return 0;
    transfer_one(SEND, &write);
    return note_write(connection, write.result);
}

void connection_note_sent(struct connection *connection, const struct transfer *write)
{
    size_t sent = note_write(connection, write->result);
    if (sent < write->length && !connection->broken)
        check_backlog(connection, open_backlog(connection) &&
                                      evbuffer_add(connection->backlog, write->data + sent,
                                                   write->length - sent) == 0);
}

static void send_reply(struct connection *connection, struct reply *reply)
{
    size_t sent = send_now(connection, reply);
    if (sent < reply->length && !connection->broken)
        check_backlog(connection,
                      open_backlog(connection) && keep_unsent(connection->backlog, reply, sent));
}

/* A reply that has failed holds whole answers up to the request that found no room. */
void connection_send(struct connection *connection, struct reply *reply)
{
    connection->session.closing |= reply_failed(reply);
    if (connection->backlog && connection->writable && !connection->broken)
        send_backlog(connection);
    if (reply->length > 0 && !connection->broken)
        send_reply(connection, reply);
    reply_rewind(reply, 0);
}

/* The reply's limit is that for normal clients, so it is lifted. The backlog's applies. */
void connection_deliver(struct connection *connection, struct reply *reply)
{
    size_t limit = reply->limit;
    reply->limit = 0;
    reply->resp3 = connection->session.resp3;
    if (!pubsub_deliver(&connection->session, reply, CALL_REPLY_ROOM))
        session_drop(&connection->session, DROP_NO_MEMORY);
    reply->limit = limit;
    connection_send(connection, reply);
}

void connection_give_up(struct connection *connection, enum drop_reason reason, const char *error)
{
    char room[256];
    struct reply reply = {.data = room, .capacity = sizeof room};
    reply_error(&reply, "%.200s", error);
    outbox_flush(connection->worker);
    send_now(connection, &reply);
    break_off(connection, reason);
}

#include "server/outbox.h"

#include "server/connection.h"

enum { LONGEST_PARCEL = 16 * 1024 };

/* A send that fails must end a waiter at once, before a job is handed to it. */
static bool can_wait(const struct connection *connection, const struct reply *reply)
{
    const struct session *session = &connection->session;
    return reply->length > 0 && reply->length <= LONGEST_PARCEL && !reply_failed(reply) &&
           !connection->backlog && !connection->broken && !session->closing && !session->hung_up &&
           !session->suspension;
}

bool outbox_take(struct connection *connection, struct reply *reply)
{
    struct worker *worker = connection->worker;
    struct outbox *outbox = &worker->outbox;
    if (!can_wait(connection, reply))
        return false;
    if (outbox->count == TRANSFER_LIMIT || outbox->length + reply->length > OUTBOX_BYTES)
        outbox_flush(worker);
    if (outbox->count == 0)
        outbox->since = worker->executor->ticks;
    char *copy = memcpy(outbox->bytes + outbox->length, reply->data, reply->length);
    outbox->senders[outbox->count] = connection;
    outbox->parcels[outbox->count++] =
        (struct transfer){connection->socket, copy, reply->length, 0};
    outbox->length += reply->length;
    reply_rewind(reply, 0);
    return true;
}

void outbox_flush(struct worker *worker)
{
    struct outbox *outbox = &worker->outbox;
    transfer_all(&worker->transfers, SEND, outbox->parcels, outbox->count);
    for (size_t i = 0; i < outbox->count; i++) {
        struct connection *connection = outbox->senders[i];
        connection_note_sent(connection, &outbox->parcels[i]);
        if (connection->backlog || connection->broken)
            connection_make_ready(connection);
    }
    outbox->count = outbox->length = 0;
}

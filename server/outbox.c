#include "server/outbox.h"

#include "server/connection.h"

enum { LONGEST_PARCEL = 16 * 1024 };

static bool can_wait(const struct connection *connection, const struct reply *reply)
{
    const struct session *session = &connection->session;
    return reply->length > 0 && reply->length <= LONGEST_PARCEL && !reply_failed(reply) &&
           !connection->backlog && !connection->broken && !session->closing && !session->hung_up;
}

bool outbox_take(struct outbox *outbox, struct connection *connection, struct reply *reply)
{
    if (!can_wait(connection, reply))
        return false;
    if (outbox->count == OUTBOX_PARCELS || outbox->length + reply->length > OUTBOX_BYTES)
        outbox_flush(outbox);
    if (outbox->count == 0)
        outbox->since = connection->worker->executor->ticks;
    outbox->parcels[outbox->count++] = (struct parcel){connection, reply->length};
    memcpy(outbox->bytes + outbox->length, reply->data, reply->length);
    outbox->length += reply->length;
    reply_rewind(reply, 0);
    return true;
}

void outbox_flush(struct outbox *outbox)
{
    const char *next = outbox->bytes;
    for (size_t i = 0; i < outbox->count; next += outbox->parcels[i++].length) {
        struct connection *connection = outbox->parcels[i].connection;
        connection_send_bytes(connection, (struct bytes){next, outbox->parcels[i].length});
        if (connection->backlog || connection->broken)
            connection_make_ready(connection);
    }
    outbox->count = outbox->length = 0;
}

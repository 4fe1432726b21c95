/* What a connection receives. A read goes to the worker's buffer, unless the connection has input
 * left over, which it keeps in a buffer of its own for just as long as it has some. */
#include "server/connection.h"

#include "server/server.h"
#include "server/transaction.h"

#include <errno.h>
#include <stdlib.h>

enum { LEAST_ROOM = 16 * 1024, READ_LIMIT = 1024 * 1024, GROWTH_LIMIT = 8 };

static size_t note_read(struct connection *connection, ssize_t result)
{
    struct executor *executor = connection->worker->executor;
    connection->readable = false;
    if (result > 0) {
        executor_count(executor, STAT_READS, 1);
        executor_count(executor, STAT_BYTES_READ, result);
        return (size_t)result;
    }
    if (result != -EAGAIN && result != -EINTR)
        connection->session.hung_up = true;
    return 0;
}

/* A declared length only trims the growth, which is a multiple of what has really arrived. The
 * steps are counted down from it, so that the last move, which is the longest, copies little. */
static size_t wanted_size(const struct connection *connection)
{
    size_t length = connection->input.length;
    size_t needed = connection->progress.needed;
    if (needed <= 2 * length)
        return (needed > length + LEAST_ROOM ? needed : 2 * length) + LEAST_ROOM;
    size_t step = needed;
    while (step / GROWTH_LIMIT >= length)
        step /= GROWTH_LIMIT;
    return step + 2 * LEAST_ROOM;
}

/* Makes the buffer start with the input, which may be in it or elsewhere. */
static bool move_input(struct connection *connection, size_t size)
{
    struct bytes input = connection->input;
    bool in_place = input.data == connection->buffer;
    char *buffer = in_place ? realloc(connection->buffer, size) : malloc(size);
    if (!buffer)
        return false;
    if (!in_place) {
        memcpy(buffer, input.data, input.length);
        free(connection->buffer);
    }
    connection->buffer = buffer;
    counter_set(&connection->client.input_buffer, (int64_t)size);
    connection->input.data = buffer;
    return true;
}

static size_t buffer_size(const struct connection *connection)
{
    return (size_t)counter_get(&connection->client.input_buffer);
}

static size_t room_left(const struct connection *connection)
{
    size_t start = (size_t)(connection->input.data - connection->buffer);
    return buffer_size(connection) - start - connection->input.length;
}

static bool make_room(struct connection *connection)
{
    if (room_left(connection) >= LEAST_ROOM)
        return true;
    size_t size = wanted_size(connection);
    if (size > buffer_size(connection))
        return move_input(connection, size);
    connection->input.data =
        memmove(connection->buffer, connection->input.data, connection->input.length);
    return true;
}

static void receive_more(struct connection *connection)
{
    if (!make_room(connection)) {
        connection_give_up(connection, DROP_NO_MEMORY, NO_MEMORY_ERROR);
        return;
    }
    char *end = (char *)connection->input.data + connection->input.length;
    size_t room = room_left(connection);
    struct transfer read = {connection->socket, end, room < READ_LIMIT ? room : READ_LIMIT, 0};
    transfer_one(RECEIVE, &read);
    connection->input.length += note_read(connection, read.result);
}

/* A connection that has requests to run reads no more, so that TCP slows a fast sender. One that is
 * suspended does, to notice when its client leaves. */
static bool is_due(const struct connection *connection)
{
    const struct session *session = &connection->session;
    return connection->readable && !session->closing &&
           (connection->drained || session->suspension);
}

/* A suspended one is read in its turn, so that its wait ends as soon as its client is seen to go.
 */
bool connection_awaits_request(const struct connection *connection)
{
    return is_due(connection) && connection->input.length == 0 && !connection->session.suspension;
}

void connection_take_request(struct connection *connection, const struct transfer *read)
{
    connection->input = (struct bytes){read->data, note_read(connection, read->result)};
}

void connection_receive(struct connection *connection, char *room)
{
    if (!is_due(connection))
        return;
    if (connection->input.length > 0) {
        receive_more(connection);
        return;
    }
    struct transfer read = {connection->socket, room, READ_SIZE, 0};
    transfer_one(RECEIVE, &read);
    connection_take_request(connection, &read);
}

static bool is_over_limit(const struct connection *connection)
{
    const struct session *session = &connection->session;
    size_t held =
        connection->input.length + (session->transaction ? session->transaction->bytes : 0);
    return held > (size_t)atomic_load(&session_server(session)->config->client_query_buffer_limit);
}

void connection_keep_input(struct connection *connection)
{
    struct bytes input = connection->input;
    if (is_over_limit(connection))
        connection_give_up(connection, DROP_INPUT,
                           "ERR unanswered input passed client-query-buffer-limit");
    else if (input.length > 0 && !connection->buffer &&
             !move_input(connection,
                         input.length < LEAST_ROOM / 4 ? input.length : wanted_size(connection)))
        connection_give_up(connection, DROP_NO_MEMORY, NO_MEMORY_ERROR);
    if (input.length == 0 || connection->session.closing) {
        free(connection->buffer);
        connection->buffer = NULL;
        counter_set(&connection->client.input_buffer, 0);
        connection->input = bytes_of("");
    }
}

#include "server/turn.h"

#include "base/ticks.h"
#include "server/connection.h"
#include "server/dispatch.h"
#include "server/prefetch.h"
#include "server/server.h"
#include "server/transaction.h"
#include "store/reclaim.h"

enum {
    BATCH_LIMIT = HAMT_PROBES,
    BATCH_ENOUGH = BATCH_LIMIT / 2, /* from here on no further connection joins */
    TURN_REPLY_BYTES = 256 * 1024,
    TURN_MICROSECONDS = 1000,
    KEPT_REPLY_BYTES = 4 * 1024 * 1024,
};

/* One connection's part of a batch. */
struct share {
    struct connection *connection;
    size_t first, end;      /* its requests */
    enum parse_result next; /* what follows them; PARSE_REQUEST if that is not known */
    const char *parsed;     /* the end of the input that `next` and they account for */
};

struct batch {
    struct worker *worker;
    size_t count, share_count;
    struct request requests[BATCH_LIMIT];
    const char *ends[BATCH_LIMIT]; /* of each request in its connection's input */
    unsigned databases[BATCH_LIMIT];
    struct share shares[READ_GROUP];
};

static void reset(struct batch *batch)
{
    batch->count = batch->share_count = 0;
    parser_reset(&batch->worker->parser);
}

static bool can_run(const struct connection *connection)
{
    const struct session *session = &connection->session;
    return !session->suspension && !session->closing && !connection->broken &&
           !session_is_dropped(session);
}

static void consume(struct connection *connection, const char *end)
{
    connection->input.length -= (size_t)(end - connection->input.data);
    connection->input.data = end;
}

/* Before the password is given, one request at a time: the limits for the next depend on it. */
static void parse_share(struct batch *batch, struct share *share)
{
    struct connection *connection = share->connection;
    struct parser *parser = &batch->worker->parser;
    struct parser_limits limits = {
        atomic_load(&session_server(&connection->session)->config->proto_max_bulk_len),
        session_needs_password(&connection->session)};
    size_t most = limits.unauthenticated ? batch->count + 1 : BATCH_LIMIT;
    struct bytes input = connection->input;
    while (share->next == PARSE_REQUEST && batch->count < most) {
        size_t before = parser->count;
        size_t length;
        share->next = parser_next(parser, &connection->progress, limits, input, &length);
        if (share->next == PARSE_REQUEST || share->next == PARSE_NO_MEMORY)
            input = (struct bytes){input.data + length, input.length - length};
        if (parser->count > before) {
            batch->requests[batch->count].count = parser->count - before;
            batch->databases[batch->count] = connection->session.database;
            batch->ends[batch->count++] = input.data;
        }
    }
    share->parsed = input.data;
}

/* Returns whether the connection has nothing more to run, so that another may join. */
static bool add_share(struct batch *batch, struct connection *connection)
{
    struct share *share = &batch->shares[batch->share_count++];
    *share = (struct share){connection, batch->count, 0, PARSE_REQUEST, connection->input.data};
    if (can_run(connection))
        parse_share(batch, share);
    share->end = batch->count;
    return share->next == PARSE_INCOMPLETE;
}

static void prepare(struct batch *batch)
{
    struct executor *executor = batch->worker->executor;
    const struct bytes *arguments = batch->worker->parser.arguments;
    for (size_t i = 0; i < batch->count; i++) {
        batch->requests[i].arguments = arguments;
        arguments += batch->requests[i].count;
        dispatch_resolve(executor, &batch->requests[i]);
    }
    prefetch_requests(&executor->access, batch->requests, batch->databases, batch->count);
}

static bool has_time(const struct connection *connection, int64_t deadline)
{
    const struct worker *worker = connection->worker;
    return can_run(connection) && !reply_failed(&worker->reply) &&
           worker->reply.length < TURN_REPLY_BYTES && worker->executor->ticks < deadline;
}

static void answer_unparsed(struct worker *worker, const struct share *share)
{
    struct session *session = &share->connection->session;
    size_t start = worker->reply.length;
    if (share->next == PARSE_MALFORMED) {
        reply_error(&worker->reply, "ERR %s", worker->parser.error);
        session->closing = true;
    } else {
        reply_error(&worker->reply, NO_MEMORY_ERROR);
        transaction_doom(session);
    }
    executor_count_error(worker->executor, &worker->reply, start);
}

/* Returns whether the turn goes on. What is left unrun will be parsed again. */
static bool run_share(struct batch *batch, const struct share *share, int64_t deadline)
{
    struct connection *connection = share->connection;
    struct worker *worker = batch->worker;
    size_t next = share->first;
    for (bool going = can_run(connection); going && next < share->end;
         going = has_time(connection, deadline))
        dispatch(&connection->session, &batch->requests[next++], &worker->reply);
    if (next < share->end || !can_run(connection)) {
        if (next > share->first)
            consume(connection, batch->ends[next - 1]);
        connection->progress = (struct parser_progress){0};
        connection->drained = false;
        return false;
    }
    consume(connection, share->parsed);
    if (share->next == PARSE_MALFORMED || share->next == PARSE_NO_MEMORY)
        answer_unparsed(worker, share);
    connection->drained = share->next == PARSE_INCOMPLETE;
    return !connection->drained && has_time(connection, deadline);
}

static int64_t turn_ticks(const struct executor *executor)
{
    return (int64_t)(TURN_MICROSECONDS * executor->server->ticks_per_microsecond);
}

/* Only the last share of a batch can have more to parse, and it then has the batch to itself. */
static void take_turn(struct batch *batch, const struct share *share)
{
    struct connection *connection = share->connection;
    struct executor *executor = batch->worker->executor;
    if (connection->session.subscriptions && !connection->session.closing)
        connection_deliver(connection, &batch->worker->reply);
    executor->ticks = ticks_now();
    int64_t deadline = executor->ticks + turn_ticks(executor);
    while (run_share(batch, share, deadline)) {
        reclaim_quiesce(executor->access.actor);
        reset(batch);
        add_share(batch, connection);
        prepare(batch);
        share = &batch->shares[0];
    }
    client_publish(&connection->client, connection->input.length);
    if (!outbox_take(connection, &batch->worker->reply))
        connection_send(connection, &batch->worker->reply);
    connection_settle(connection);
}

/* The connections that are next in line. Each has the worker's input of its number. */
struct group {
    size_t next, count;
    struct connection *members[READ_GROUP];
};

static void read_group(struct worker *worker, struct ring *line, struct group *group)
{
    struct connection *readers[READ_GROUP];
    struct transfer reads[READ_GROUP];
    size_t count = 0;
    for (group->next = group->count = 0; group->count < READ_GROUP && !ring_is_empty(line);
         group->count++) {
        struct connection *connection = CONTAINER_OF(line->next, struct connection, ready_link);
        ring_remove(&connection->ready_link);
        group->members[group->count] = connection;
        if (connection_awaits_request(connection)) {
            readers[count] = connection;
            reads[count++] =
                (struct transfer){connection->socket, worker->inputs[group->count], READ_SIZE, 0};
        }
    }
    transfer_all(&worker->transfers, RECEIVE, reads, count);
    for (size_t i = 0; i < count; i++)
        connection_take_request(readers[i], &reads[i]);
}

/* A suspended connection only starts a batch. It can then use the worker's reply at once, and no
 * command runs here between seeing that its client has gone and ending its wait. */
static void gather(struct batch *batch, struct group *group)
{
    struct worker *worker = batch->worker;
    bool open;
    do {
        struct connection *connection = group->members[group->next];
        connection_receive(connection, worker->inputs[group->next++]);
        if (connection->session.suspension && connection->session.subscriptions)
            connection_deliver(connection, &worker->reply);
        if (connection->session.suspension || session_is_dropped(&connection->session))
            connection_resume(connection, &worker->reply);
        open = add_share(batch, connection) && batch->count < BATCH_ENOUGH;
    } while (open && group->next < group->count &&
             !group->members[group->next]->session.suspension);
}

static void serve_group(struct batch *batch, struct group *group)
{
    struct worker *worker = batch->worker;
    while (group->next < group->count) {
        reset(batch);
        gather(batch, group);
        prepare(batch);
        for (size_t i = 0, count = batch->share_count; i < count; i++)
            take_turn(batch, &batch->shares[i]);
        if (worker->executor->ticks - worker->outbox.since > turn_ticks(worker->executor))
            outbox_flush(worker);
        reclaim_quiesce(worker->executor->access.actor);
    }
}

void turn_serve_ready(struct worker *worker)
{
    struct batch batch;
    struct group group;
    struct ring line;
    batch.worker = worker;
    ring_move(&line, &worker->ready);
    reply_set_limit(&worker->reply,
                    (size_t)atomic_load(&worker->executor->server->config->normal_output_limit));
    while (!ring_is_empty(&line)) {
        read_group(worker, &line, &group);
        serve_group(&batch, &group);
    }
    outbox_flush(worker);
    parser_reset(&worker->parser);
    if (worker->reply.capacity > KEPT_REPLY_BYTES)
        reply_free(&worker->reply);
}

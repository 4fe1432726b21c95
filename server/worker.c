#include "server/worker.h"

#include "server/connection.h"
#include "server/turn.h"

#include <event2/event.h>
#include <stdlib.h>

static void close_connections(struct worker *worker)
{
    executor_enter(worker->executor);
    while (!ring_is_empty(&worker->connections))
        connection_close(CONTAINER_OF(worker->connections.next, struct connection, link));
    executor_leave(worker->executor);
}

/* Event callbacks only put connections in line, so the thread is offline whenever it may sleep. */
static void *run(void *argument)
{
    struct worker *worker = argument;
    while (!worker->loop.stopping) {
        int patience = ring_is_empty(&worker->ready) ? 0 : EVLOOP_NONBLOCK;
        event_base_loop(worker->loop.base, EVLOOP_ONCE | patience);
        executor_enter(worker->executor);
        turn_serve_ready(worker);
        executor_leave(worker->executor);
    }
    close_connections(worker);
    return NULL;
}

struct worker *worker_start(struct server *server)
{
    struct worker *worker = calloc(1, sizeof *worker);
    if (!worker)
        return NULL;
    ring_init(&worker->connections);
    ring_init(&worker->ready);
    if (loop_init(&worker->loop))
        worker->executor = executor_create(server);
    if (worker->executor && loop_start(&worker->loop, "larder-worker", run, worker))
        return worker;
    worker_destroy(worker);
    return NULL;
}

void worker_stop(struct worker *worker)
{
    loop_stop(&worker->loop);
}

void worker_destroy(struct worker *worker)
{
    loop_destroy(&worker->loop);
    parser_free(&worker->parser);
    reply_free(&worker->reply);
    free(worker);
}

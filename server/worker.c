#include "server/worker.h"

#include "server/connection.h"
#include "server/log.h"
#include "server/server.h"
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

static void note_reminder(struct errand *errand)
{
    CONTAINER_OF(errand, struct worker, reminder)->times_are_due = true;
}

/* The reminder comes from outside, since a timer would make every sleep of the loop dearer. */
void worker_remind(struct worker *worker)
{
    if (atomic_load(&worker->load) > 0)
        loop_send(&worker->loop, &worker->reminder);
}

/* This follows the turns, so a client that was only waiting for a busy worker is not idle. */
static void check_times(struct worker *worker)
{
    const struct ring *all = &worker->connections;
    worker->times_are_due = false;
    for (struct ring *link = all->next; link != all; link = link->next)
        connection_check_times(CONTAINER_OF(link, struct connection, link),
                               worker->executor->access.recent);
}

static void explain_plain_calls(struct worker *worker)
{
    char room[128];
    log_write(worker->executor->server->log, LOG_LEVEL_NOTICE,
              "A worker goes on without io_uring: %s",
              strerror_r(worker->transfers.error, room, sizeof room));
    worker->transfers.error = 0;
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
        if (worker->times_are_due)
            check_times(worker);
        executor_leave(worker->executor);
        if (worker->transfers.error != 0)
            explain_plain_calls(worker);
    }
    close_connections(worker);
    transfer_ring_close(&worker->transfers);
    return NULL;
}

struct worker *worker_start(struct server *server)
{
    struct worker *worker = calloc(1, sizeof *worker);
    if (!worker)
        return NULL;
    ring_init(&worker->connections);
    ring_init(&worker->ready);
    ring_init(&worker->reminder.link);
    worker->reminder.run = note_reminder;
    worker->transfers.wanted = server->config->io_uring;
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

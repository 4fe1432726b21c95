/* A connection's life: its events, its suspensions and its end. */
#include "server/connection.h"

#include "base/ticks.h"
#include "server/server.h"

#include <event2/buffer.h>
#include <event2/event.h>
#include <stdlib.h>
#include <unistd.h>

void connection_make_ready(struct connection *connection)
{
    if (ring_is_empty(&connection->ready_link))
        ring_append(&connection->worker->ready, &connection->ready_link);
}

static void on_event(evutil_socket_t socket, short what, void *argument)
{
    struct connection *connection = argument;
    (void)socket;
    connection->readable |= (what & EV_READ) != 0;
    connection->writable |= (what & EV_WRITE) != 0;
    connection->timed_out |= (what & EV_TIMEOUT) != 0;
    connection_make_ready(connection);
}

/* A connection whose event cannot be armed would hang, so it is closed. */
static void arm(struct connection *connection, struct event **event, short what,
                const struct timeval *timeout)
{
    if (!*event)
        *event = event_new(connection->worker->loop.base, what ? connection->socket : -1, what,
                           on_event, connection);
    if (!*event || (!event_pending(*event, EV_READ | EV_WRITE | EV_TIMEOUT, NULL) &&
                    event_add(*event, timeout) != 0))
        connection->broken = true;
}

static void drop_event(struct event **event)
{
    if (*event)
        event_free(*event);
    *event = NULL;
}

static void arrive(struct errand *errand)
{
    struct connection *connection = CONTAINER_OF(errand, struct connection, arrival);
    ring_append(&connection->worker->connections, &connection->link);
    arm(connection, &connection->read_event, EV_READ | EV_PERSIST, NULL);
    if (connection->broken)
        connection_make_ready(connection);
}

static void run_wake(struct errand *errand)
{
    connection_make_ready(CONTAINER_OF(errand, struct connection, wake));
}

static void send_wake(struct session *session)
{
    struct connection *connection = CONTAINER_OF(session, struct connection, session);
    loop_send(&connection->worker->loop, &connection->wake);
}

struct connection *connection_of(struct session *session)
{
    return session->wake == send_wake ? CONTAINER_OF(session, struct connection, session) : NULL;
}

static void enrol(struct connection *connection, const union address *peer)
{
    int64_t now = unix_milliseconds();
    connection->client = (struct client){.active = {now},
                                         .session = &connection->session,
                                         .socket = connection->socket,
                                         .created = now,
                                         .peer = *peer,
                                         .local = address_of_socket(connection->socket)};
    clients_add(&session_server(&connection->session)->clients, &connection->client,
                &connection->worker->loop, &connection->arrival);
}

bool connection_open(struct worker *worker, int socket, const union address *peer)
{
    struct connection *connection = malloc(sizeof *connection);
    if (!connection)
        return false;
    *connection = (struct connection){.worker = worker,
                                      .socket = socket,
                                      .drained = true,
                                      .input = bytes_of(""),
                                      .arrival.run = arrive,
                                      .wake.run = run_wake};
    session_init(&connection->session, worker->executor);
    connection->session.wake = send_wake;
    ring_init(&connection->arrival.link);
    ring_init(&connection->wake.link);
    ring_init(&connection->ready_link);
    atomic_fetch_add(&worker->load, 1);
    enrol(connection, peer);
    return true;
}

/* Once it is struck off and cleared nobody can wake it, so the errand that is withdrawn is the
 * last. */
void connection_close(struct connection *connection)
{
    struct worker *worker = connection->worker;
    outbox_flush(worker);
    connection_explain_end(connection);
    clients_remove(&worker->executor->server->clients, &connection->client);
    session_clear(&connection->session);
    loop_withdraw(&worker->loop, &connection->wake);
    ring_remove(&connection->link);
    ring_remove(&connection->ready_link);
    drop_event(&connection->read_event);
    drop_event(&connection->write_event);
    drop_event(&connection->timer);
    if (connection->backlog)
        evbuffer_free(connection->backlog);
    atomic_fetch_sub(&worker->load, 1);
    close(connection->socket);
    free(connection->buffer);
    free(connection);
}

void connection_resume(struct connection *connection, struct reply *reply)
{
    struct session *session = &connection->session;
    bool timed_out = connection->timed_out;
    connection->timed_out = false;
    if (session_is_dropped(session)) {
        session->hung_up = session->closing = true;
        if (!session->suspension || !session->suspension->blocked)
            return; /* only a waiter that was served has something to deliver */
    }
    if (session->suspension && session_resume(session, reply, timed_out))
        drop_event(&connection->timer);
}

static void arm_timer(struct connection *connection, int64_t milliseconds)
{
    enum { LONGEST = 1000 * 3600 * 24 }; /* a suspension that needs longer asks again */
    milliseconds = milliseconds < LONGEST ? milliseconds : LONGEST;
    arm(connection, &connection->timer, 0,
        &(struct timeval){milliseconds / 1000, milliseconds % 1000 * 1000});
}

static void arm_events(struct connection *connection)
{
    const struct session *session = &connection->session;
    if (session->hung_up || session->closing)
        drop_event(&connection->read_event);
    if (connection->backlog)
        arm(connection, &connection->write_event, EV_WRITE | EV_PERSIST, NULL);
    else
        drop_event(&connection->write_event);
    if (session->suspension && session->suspension->timeout > 0)
        arm_timer(connection, session->suspension->timeout);
}

void connection_settle(struct connection *connection)
{
    struct session *session = &connection->session;
    if (session->hung_up && connection->drained && !session->suspension)
        session->closing = true;
    connection_keep_input(connection);
    arm_events(connection);
    if (connection->broken ||
        (session->closing && (!connection->backlog || session_is_dropped(session))))
        connection_close(connection);
    else if (session->closing)
        session_clear(session);
    else if (!connection->drained && !session->suspension)
        connection_make_ready(connection);
}

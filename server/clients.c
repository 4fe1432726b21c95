#include "server/clients.h"

#include "server/pubsub.h"
#include "server/server.h"
#include "server/transaction.h"

#include <stdlib.h>

void clients_init(struct clients *clients)
{
    pthread_mutex_init(&clients->mutex, NULL);
    ring_init(&clients->members);
}

void clients_destroy(struct clients *clients)
{
    pthread_mutex_destroy(&clients->mutex);
}

void clients_add(struct clients *clients, struct client *client, struct loop *loop,
                 struct errand *arrival)
{
    pthread_mutex_lock(&clients->mutex);
    ring_append(&clients->members, &client->link);
    counter_add(&clients->count, 1);
    loop_send(loop, arrival);
    pthread_mutex_unlock(&clients->mutex);
}

static void strike_off(struct clients *clients, struct client *client)
{
    if (!ring_is_empty(&client->link))
        counter_add(&clients->count, -1);
    ring_remove(&client->link);
}

void clients_remove(struct clients *clients, struct client *client)
{
    pthread_mutex_lock(&clients->mutex);
    strike_off(clients, client);
    pthread_mutex_unlock(&clients->mutex);
}

void clients_visit(struct clients *clients, client_visitor *visit, void *context)
{
    pthread_mutex_lock(&clients->mutex);
    for (struct ring *link = clients->members.next, *next; link != &clients->members; link = next) {
        next = link->next;
        visit(CONTAINER_OF(link, struct client, link), context);
    }
    pthread_mutex_unlock(&clients->mutex);
}

void client_kill(struct client *client)
{
    strike_off(&session_server(client->session)->clients, client);
    session_drop(client->session, DROP_KILLED);
}

static int publish_modes(struct client *client, const struct session *session)
{
    int flags = 0;
    if (session->transaction) {
        counter_set(&client->queued, (int64_t)session->transaction->count);
        counter_set(&client->queued_bytes, (int64_t)session->transaction->bytes);
        flags |= CLIENT_IN_MULTI;
    }
    if (session->subscriptions) {
        counter_set(&client->channels, (int64_t)pubsub_count_own(session, TOPIC_CHANNEL));
        counter_set(&client->patterns, (int64_t)pubsub_count_own(session, TOPIC_PATTERN));
        flags |= CLIENT_SUBSCRIBED;
    }
    return flags;
}

/* The command is relaxed like the counters, since its row never changes. */
void client_publish(struct client *client, size_t input)
{
    const struct session *session = client->session;
    counter_set(&client->active, session->executor->access.recent);
    counter_set(&client->database, session->database);
    counter_set(&client->input, (int64_t)input);
    atomic_store_explicit(&client->command, session->last_command, memory_order_relaxed);
    counter_set(&client->flags, publish_modes(client, session) |
                                    (session->resp3 ? CLIENT_RESP3 : 0) |
                                    (session->suspension ? CLIENT_SUSPENDED : 0) |
                                    (session->closing ? CLIENT_CLOSING : 0));
}

bool client_set_label(struct session *session, enum label which, struct bytes text)
{
    struct clients *clients = &session_server(session)->clients;
    char *old = session->labels[which];
    char *fresh = text.length > 0 ? strndup(text.data, text.length) : NULL;
    if (!fresh && (text.length > 0 || !old))
        return text.length == 0;
    pthread_mutex_lock(&clients->mutex);
    session->labels[which] = fresh;
    pthread_mutex_unlock(&clients->mutex);
    free(old);
    return true;
}

struct address_text client_address(const struct server *server, const union address *address)
{
    return address_describe(address, server->config->unixsocket);
}

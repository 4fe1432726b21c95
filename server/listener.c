#include "server/listener.h"

#include "server/connection.h"
#include "server/control.h"
#include "server/server.h"

#include <errno.h>
#include <event2/listener.h>
#include <inttypes.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>

struct listener {
    struct server *server;
    size_t count;
    struct evconnlistener *sockets[MOST_BIND_ADDRESSES];
};

static struct worker *least_loaded(const struct server *server)
{
    struct worker *best = server->workers[0];
    for (size_t i = 1; i < server->worker_count; i++)
        if (atomic_load(&server->workers[i]->load) < atomic_load(&best->load))
            best = server->workers[i];
    return best;
}

static void on_accept(struct evconnlistener *source, evutil_socket_t socket, struct sockaddr *peer,
                      int length, void *argument)
{
    const struct listener *listener = argument;
    (void)source;
    union address address = address_from(peer, (size_t)length);
    executor_count(listener->server->control->executor, STAT_CONNECTIONS, 1);
    setsockopt(socket, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    connection_open(least_loaded(listener->server), socket, &address);
}

static bool listen_on(struct listener *listener, const struct bind_address *address,
                      struct problem *problem)
{
    const struct config *config = listener->server->config;
    struct addrinfo *found;
    char port[8];
    snprintf(port, sizeof port, "%" PRId64, config->port);
    int error =
        getaddrinfo(address->host, port, &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &found);
    if (error)
        return problem_set(problem, "cannot listen on %s: %s", address->host, gai_strerror(error));
    struct evconnlistener *socket =
        evconnlistener_new_bind(listener->server->control->loop.base, on_accept, listener,
                                LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC | LEV_OPT_REUSEABLE,
                                (int)config->tcp_backlog, found->ai_addr, (int)found->ai_addrlen);
    error = errno;
    freeaddrinfo(found);
    if (socket)
        listener->sockets[listener->count++] = socket;
    return socket || (address->optional && error != EADDRINUSE) ||
           problem_set(problem, "cannot listen on %s port %s: %s", address->host, port,
                       strerror(error));
}

struct listener *listener_open(struct server *server, struct problem *problem)
{
    const struct config *config = server->config;
    struct listener *listener = calloc(1, sizeof *listener);
    if (!listener) {
        problem_set(problem, "out of memory");
        return NULL;
    }
    listener->server = server;
    for (size_t i = 0; config->port != 0 && i < config->bind.count; i++) {
        if (!listen_on(listener, &config->bind.addresses[i], problem)) {
            listener_close(listener);
            return NULL;
        }
    }
    return listener;
}

void listener_close(struct listener *listener)
{
    for (size_t i = 0; listener && i < listener->count; i++)
        evconnlistener_free(listener->sockets[i]);
    free(listener);
}

#include "server/listener.h"

#include "server/config_change.h"
#include "server/connection.h"
#include "server/control.h"
#include "server/log.h"
#include "server/server.h"
#include "server/sockets.h"

#include <errno.h>
#include <event2/event.h>
#include <event2/listener.h>
#include <inttypes.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

enum {
    SPARE_DESCRIPTORS = 32, /* for listeners, the control thread, the log and snapshots */
    DESCRIPTORS_A_WORKER = 5,
    PAUSE_MICROSECONDS = 100 * 1000,
    KEEPALIVE_PROBES = 3,
    LONGEST_KEEPALIVE = 32767, /* the kernel's */
};

struct listener {
    struct server *server;
    size_t count;
    struct evconnlistener *sockets[MOST_BIND_ADDRESSES + 1];
    struct socket_file file;
    struct config_observer maxclients;
    struct event *pause;
    int64_t next_complaint;
};

static const char protected_mode_error[] =
    "-DENIED Larder is in protected mode: it has no password, so it serves only clients on its own "
    "machine. Set 'requirepass'. Or, if no untrusted host can reach this address, set "
    "'protected-mode no'. Either can go in the config file, on the command line, or in a CONFIG "
    "SET from the server's machine.\r\n";

const char *listener_refusal(const struct config *config, const union address *peer,
                             int64_t connected)
{
    if (connected >= atomic_load(&config->maxclients))
        return "-ERR max number of clients reached\r\n";
    if (atomic_load(&config->protected_mode) && !atomic_load(&config->has_password) &&
        !address_is_local(peer))
        return protected_mode_error;
    return NULL;
}

static struct worker *least_loaded(const struct server *server)
{
    struct worker *best = server->workers[0];
    for (size_t i = 1; i < server->worker_count; i++)
        if (atomic_load(&server->workers[i]->load) < atomic_load(&best->load))
            best = server->workers[i];
    return best;
}

static void set_option(int socket, int level, int option, int64_t value)
{
    setsockopt(socket, level, option, &(int){(int)value}, sizeof(int));
}

/* A dead peer is noticed after about twice `tcp-keepalive`. */
static void tune(int socket, int64_t keepalive)
{
    keepalive = keepalive < LONGEST_KEEPALIVE ? keepalive : LONGEST_KEEPALIVE;
    set_option(socket, IPPROTO_TCP, TCP_NODELAY, 1);
    if (keepalive == 0)
        return;
    set_option(socket, IPPROTO_TCP, TCP_KEEPIDLE, keepalive);
    set_option(socket, IPPROTO_TCP, TCP_KEEPINTVL,
               (keepalive + KEEPALIVE_PROBES - 1) / KEEPALIVE_PROBES);
    set_option(socket, IPPROTO_TCP, TCP_KEEPCNT, KEEPALIVE_PROBES);
    set_option(socket, SOL_SOCKET, SO_KEEPALIVE, 1);
}

static void refuse(struct server *server, int socket, const char *error)
{
    executor_count(server->control->executor, STAT_REJECTED_CONNECTIONS, 1);
    send(socket, error, strlen(error), MSG_NOSIGNAL);
    close(socket);
}

static void on_accept(struct evconnlistener *source, evutil_socket_t socket, struct sockaddr *from,
                      int length, void *argument)
{
    struct server *server = ((struct listener *)argument)->server;
    union address peer = address_from(from, (size_t)length);
    const char *refusal =
        listener_refusal(server->config, &peer, counter_get(&server->clients.count));
    (void)source;
    if (refusal) {
        refuse(server, socket, refusal);
        return;
    }
    if (peer.any.sa_family != AF_UNIX)
        tune(socket, atomic_load(&server->config->tcp_keepalive));
    executor_count(server->control->executor, STAT_CONNECTIONS, 1);
    if (!connection_open(least_loaded(server), socket, &peer))
        refuse(server, socket, "-OOM the server could not allocate memory for a connection\r\n");
}

/* Without a free descriptor the socket stays readable, so it is ignored for a while. Clients wait
 * in the kernel's queue meanwhile. */
static void on_accept_error(struct evconnlistener *source, void *argument)
{
    struct listener *listener = argument;
    if (log_is_due(&listener->next_complaint))
        log_write(listener->server->log, LOG_LEVEL_WARNING,
                  "Cannot accept connections, and will keep trying: %m");
    if (event_add(listener->pause, &(struct timeval){0, PAUSE_MICROSECONDS}) == 0)
        evconnlistener_disable(source);
}

static void on_pause_end(evutil_socket_t socket, short what, void *argument)
{
    struct listener *listener = argument;
    (void)socket;
    (void)what;
    for (size_t i = 0; i < listener->count; i++)
        if (evconnlistener_enable(listener->sockets[i]) != 0)
            on_accept_error(listener->sockets[i], listener);
}

static int64_t clients_that_fit(const struct config *config)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) != 0 || limit.rlim_cur > INT_MAX)
        return INT64_MAX;
    int64_t room =
        (int64_t)limit.rlim_cur - SPARE_DESCRIPTORS - DESCRIPTORS_A_WORKER * config->threads;
    return room > 1 ? room : 1;
}

static bool approve_maxclients(struct config_observer *observer, const struct config *draft,
                               struct problem *problem)
{
    int64_t most =
        clients_that_fit(CONTAINER_OF(observer, struct listener, maxclients)->server->config);
    return atomic_load(&draft->maxclients) <= most ||
           problem_set(problem, "the limit on open files leaves room for only %" PRId64 " clients",
                       most);
}

/* The limit belongs to the host program, so it is the setting that gives way. */
static void fit_maxclients(const struct server *server)
{
    int64_t most = clients_that_fit(server->config);
    if (atomic_load(&server->config->maxclients) <= most)
        return;
    atomic_store(&server->config->maxclients, most);
    log_write(server->log, LOG_LEVEL_WARNING,
              "Lowered maxclients to %" PRId64 " to fit the limit on open files (ulimit -n)", most);
}

/* Takes over a listening socket, or -1 with the problem set. */
static bool adopt(struct listener *listener, int socket, struct problem *problem)
{
    if (socket < 0)
        return false;
    struct evconnlistener *source =
        evconnlistener_new(listener->server->control->loop.base, on_accept, listener,
                           LEV_OPT_CLOSE_ON_FREE | LEV_OPT_CLOSE_ON_EXEC, 0, socket);
    if (!source) {
        close(socket);
        return problem_set(problem, "out of memory");
    }
    evconnlistener_set_error_cb(source, on_accept_error);
    listener->sockets[listener->count++] = source;
    return true;
}

static bool is_missing(int error)
{
    return error == EADDRNOTAVAIL || error == EAFNOSUPPORT || error == EPROTONOSUPPORT ||
           error == ENOPROTOOPT || error == ENODEV;
}

/* If every address is optional and missing, the problem is the last one's. */
static bool listen_on_port(struct listener *listener, struct problem *problem)
{
    const struct config *config = listener->server->config;
    for (size_t i = 0; i < config->bind.count; i++) {
        const struct bind_address *address = &config->bind.addresses[i];
        int socket = sockets_listen_tcp(config, address->host, problem);
        if (socket < 0 && address->optional && is_missing(errno))
            log_write(listener->server->log, LOG_LEVEL_VERBOSE, "Skipped: %s", problem->text);
        else if (!adopt(listener, socket, problem))
            return false;
    }
    return listener->count > 0 || config->bind.count == 0;
}

static bool listen_everywhere(struct listener *listener, struct problem *problem)
{
    const struct config *config = listener->server->config;
    listener->pause = evtimer_new(listener->server->control->loop.base, on_pause_end, listener);
    if (!listener->pause)
        return problem_set(problem, "out of memory");
    return (config->port == 0 || listen_on_port(listener, problem)) &&
           (!config->unixsocket[0] ||
            adopt(listener, sockets_listen_unix(config, &listener->file, problem), problem));
}

struct listener *listener_open(struct server *server, struct problem *problem)
{
    struct listener *listener = calloc(1, sizeof *listener);
    if (!listener) {
        problem_set(problem, "out of memory");
        return NULL;
    }
    listener->server = server;
    listener->maxclients.directive = "maxclients";
    listener->maxclients.approve = approve_maxclients;
    config_observe(server->config, &listener->maxclients);
    if (!listen_everywhere(listener, problem)) {
        listener_close(listener);
        return NULL;
    }
    if (listener->count > 0)
        fit_maxclients(server);
    return listener;
}

void listener_close(struct listener *listener)
{
    if (!listener)
        return;
    config_forget(listener->server->config, &listener->maxclients);
    sockets_remove_file(&listener->file);
    for (size_t i = 0; i < listener->count; i++)
        evconnlistener_free(listener->sockets[i]);
    if (listener->pause)
        event_free(listener->pause);
    free(listener);
}

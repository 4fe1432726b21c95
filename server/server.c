#include "server/server.h"

#include "base/ticks.h"
#include "server/command_table.h"
#include "server/control.h"
#include "server/indexer.h"
#include "server/limit.h"
#include "server/listener.h"
#include "server/log.h"
#include "server/monitor.h"
#include "server/pubsub.h"
#include "server/slowlog.h"
#include "server/snapshots.h"
#include "server/upkeep.h"
#include "server/worker.h"
#include "store/keyspace.h"

#include <config.h>
#include <errno.h>
#include <stdlib.h>

static int64_t read_clock(void *context)
{
    (void)context;
    return unix_milliseconds();
}

static bool lacks_resources(struct problem *problem, const char *part)
{
    return problem_set(problem, "cannot start %s: %s", part, strerror(errno));
}

static bool open_store(struct server *server, struct problem *problem)
{
    server->commands = command_table_create();
    server->domain = server->commands ? domain_create() : NULL;
    server->founder = server->domain ? actor_create(server->domain) : NULL;
    if (server->founder)
        server->keyspace = keyspace_create(server->founder, (unsigned)server->config->databases,
                                           (struct clock){read_clock, NULL});
    server->limit = server->keyspace ? limit_create(server) : NULL;
    return server->limit || lacks_resources(problem, "the store");
}

static bool open_services(struct server *server, struct problem *problem)
{
    server->pubsub = pubsub_create();
    server->slowlog = server->pubsub ? slowlog_create(server) : NULL;
    return server->slowlog || lacks_resources(problem, "the server");
}

static bool start_workers(struct server *server, struct problem *problem)
{
    size_t count = (size_t)server->config->threads;
    server->workers = calloc(count, sizeof(struct worker *));
    while (server->workers && server->worker_count < count &&
           (server->workers[server->worker_count] = worker_start(server)))
        server->worker_count++;
    return server->worker_count == count || lacks_resources(problem, "a worker");
}

/* What runs on the control thread is opened here, before that thread starts. */
static bool start_control(struct server *server, struct problem *problem)
{
    server->control = control_create(server);
    server->monitor = server->control ? monitor_open(server) : NULL;
    server->upkeep = server->monitor ? upkeep_create(server->control) : NULL;
    server->indexer = server->upkeep ? indexer_create(server) : NULL;
    server->snapshots = server->indexer ? snapshots_create(server) : NULL;
    if (!server->snapshots)
        return lacks_resources(problem, "the control thread");
    server->listener = listener_open(server, problem);
    if (!server->listener)
        return false;
    return control_start(server->control) || lacks_resources(problem, "the control thread");
}

struct server *server_start(struct config *config, struct problem *problem)
{
    struct server *server = calloc(1, sizeof *server);
    if (!server) {
        lacks_resources(problem, "the server");
        config_destroy(config);
        return NULL;
    }
    server->config = config;
    server->load.descriptor = -1;
    server->ticks_per_microsecond = ticks_per_microsecond();
    server->started = unix_milliseconds();
    pthread_mutex_init(&server->mutex, NULL);
    ring_init(&server->executors);
    clients_init(&server->clients);
    server->log = log_open(config, problem);
    if (!server->log || !open_store(server, problem) || !open_services(server, problem) ||
        !start_workers(server, problem) || !loading_begin(server, problem) ||
        !start_control(server, problem) || !loading_run(server, problem)) {
        server_stop(server);
        return NULL;
    }
    log_write(server->log, LOG_LEVEL_NOTICE, "Larder " PACKAGE_VERSION " started with %zu workers",
              server->worker_count);
    return server;
}

static void stop_threads(struct server *server)
{
    if (server->control)
        loop_stop(&server->control->loop);
    listener_close(server->listener);
    for (size_t i = 0; i < server->worker_count; i++)
        worker_stop(server->workers[i]);
}

static void destroy_threads(struct server *server)
{
    for (size_t i = 0; i < server->worker_count; i++)
        worker_destroy(server->workers[i]);
    free(server->workers);
    snapshots_destroy(server->snapshots);
    monitor_close(server->monitor);
    indexer_destroy(server->indexer);
    upkeep_destroy(server->upkeep);
    if (server->control)
        control_destroy(server->control);
    while (!ring_is_empty(&server->executors))
        executor_destroy(CONTAINER_OF(server->executors.next, struct executor, link));
}

static void close_store(struct server *server)
{
    limit_destroy(server->limit);
    if (server->keyspace)
        keyspace_destroy(server->founder, server->keyspace);
    if (server->founder)
        actor_destroy(server->founder);
    if (server->domain)
        domain_destroy(server->domain);
    free(server->commands);
}

void server_stop(struct server *server)
{
    stop_threads(server);
    destroy_threads(server);
    loading_end(server);
    close_store(server);
    slowlog_destroy(server->slowlog);
    pubsub_destroy(server->pubsub);
    clients_destroy(&server->clients);
    log_close(server->log);
    config_destroy(server->config);
    pthread_mutex_destroy(&server->mutex);
    free(server->baseline);
    free(server);
}

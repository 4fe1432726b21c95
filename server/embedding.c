/* Opening and closing an instance. */
#include "server/embedding.h"

#include "server/command_table.h"
#include "server/config_foreign.h"
#include "server/config_reader.h"
#include "server/snapshots.h"

#include <config.h>
#include <stdio.h>
#include <stdlib.h>

static struct larder *create(struct problem *problem)
{
    struct larder *larder = calloc(1, sizeof *larder);
    if (larder && guest_list_init(&larder->guests))
        return larder;
    problem_set(problem, larder ? "the process has no thread-specific key left" : "out of memory");
    free(larder);
    return NULL;
}

static void attach(struct larder *larder, struct server *server)
{
    larder->guests.server = server;
    larder->get = command_table_find(server->commands, bytes_of("get"));
    larder->set = command_table_find(server->commands, bytes_of("set"));
    larder->delete = command_table_find(server->commands, bytes_of("del"));
    config_log_unused(server->log, server->config);
}

struct larder *embedding_open(struct config *config, struct problem *problem)
{
    struct larder *larder = create(problem);
    if (!larder) {
        config_destroy(config);
        return NULL;
    }
    struct server *server = server_start(config, problem);
    if (server) {
        attach(larder, server);
        return larder;
    }
    guest_list_destroy(&larder->guests);
    free(larder);
    return NULL;
}

static struct config *configure(const char *const arguments[], struct problem *problem)
{
    size_t count = 0;
    while (arguments && arguments[count])
        count++;
    struct config *config = config_create();
    if (!config) {
        problem_set(problem, "out of memory");
        return NULL;
    }
    config->port = 0;
    atomic_store(&config->loglevel, LOG_LEVEL_WARNING);
    if (config_read_arguments(config, count, arguments, problem))
        return config;
    config_destroy(config);
    return NULL;
}

static void warn_of_process_settings(const struct server *server)
{
    const struct config *config = server->config;
    if (config->daemonize || config->pidfile[0] || config->supervised != SUPERVISED_NO)
        log_write(server->log, LOG_LEVEL_WARNING,
                  "'daemonize', 'pidfile' and 'supervised' have no effect in a host program");
}

static void report(struct larder_problem *problem, const char *text)
{
    if (problem)
        snprintf(problem->text, sizeof problem->text, "%s", text);
}

struct larder *larder_open(const char *const arguments[], struct larder_problem *problem)
{
    struct problem cause;
    struct config *config = configure(arguments, &cause);
    struct larder *larder = config ? embedding_open(config, &cause) : NULL;
    if (larder)
        warn_of_process_settings(embedding_server(larder));
    else
        report(problem, cause.text);
    return larder;
}

/* SHUTDOWN does the saving. QUIT first ends any transaction that the thread has left open. */
static enum larder_status save_if_due(struct larder *larder)
{
    struct server *server = embedding_server(larder);
    if (atomic_load(&server->shut_down) || config_save_schedule(server->config).count == 0)
        return LARDER_OK;
    larder_command(larder, 1, (const char *[]){"QUIT"}, NULL, NULL);
    return larder_command(larder, 1, (const char *[]){"SHUTDOWN"}, NULL, NULL);
}

enum larder_status larder_close(struct larder *larder, struct larder_problem *problem)
{
    if (!larder)
        return LARDER_OK;
    enum larder_status status = save_if_due(larder);
    struct problem cause;
    if (status != LARDER_OK) {
        report(problem, larder_error(larder));
    } else if (snapshots_ended_unsaved(embedding_server(larder)->snapshots, &cause)) {
        report(problem, cause.text);
        status = LARDER_ERROR;
    }
    guest_list_destroy(&larder->guests);
    server_stop(embedding_server(larder));
    free(larder);
    return status;
}

const char *larder_version(void)
{
    return PACKAGE_VERSION;
}

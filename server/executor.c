#include "server/executor.h"

#include "base/ticks.h"
#include "server/command_table.h"
#include "server/server.h"
#include "store/reclaim.h"

#include <stdlib.h>

const char *const error_codes[ERROR_CODE_COUNT] = {"ERR",       "EXECABORT", "LOADING", "MISCONF",
                                                   "NOAUTH",    "NOPROTO",   "OOM",     "UNBLOCKED",
                                                   "WRONGPASS", "WRONGTYPE"};

struct executor *executor_create(struct server *server)
{
    size_t commands = command_table_count(server->commands);
    struct executor *executor =
        calloc(1, sizeof *executor + commands * sizeof executor->commands[0] + CACHE_LINE);
    struct actor *actor = executor ? actor_create(server->domain) : NULL;
    if (!actor) {
        free(executor);
        return NULL;
    }
    executor->server = server;
    access_init(&executor->access, server->keyspace, actor);
    pthread_mutex_lock(&server->mutex);
    ring_append(&server->executors, &executor->link);
    pthread_mutex_unlock(&server->mutex);
    return executor;
}

void executor_destroy(struct executor *executor)
{
    pthread_mutex_lock(&executor->server->mutex);
    ring_remove(&executor->link);
    pthread_mutex_unlock(&executor->server->mutex);
    actor_destroy(executor->access.actor);
    free(executor);
}

void executor_enter(struct executor *executor)
{
    reclaim_online(executor->access.actor);
    access_refresh_recent(&executor->access);
    executor->ticks = ticks_now();
}

void executor_leave(struct executor *executor)
{
    reclaim_offline(executor->access.actor);
}

void executor_count_error(struct executor *executor, const struct reply *reply, size_t start)
{
    if (reply->length <= start || reply->data[start] != '-')
        return;
    struct bytes text = {reply->data + start + 1, reply->length - start - 1};
    executor_count(executor, STAT_ERROR_REPLIES, 1);
    for (size_t i = 0; i < ERROR_CODE_COUNT; i++)
        if (bytes_start_with(text, bytes_of(error_codes[i])))
            counter_add(&executor->statistics[STAT_ERRORS_BY_CODE + i], 1);
}

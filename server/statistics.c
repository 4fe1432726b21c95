#include "server/statistics.h"

#include "server/command_table.h"
#include "server/monitor.h"
#include "server/server.h"

#include <stdlib.h>

/* A level says how many there are now, and so is never reset. */
static bool is_level(enum statistic which)
{
    return which == STAT_BLOCKED_CLIENTS;
}

static void add_executor(struct statistics *sum, const struct executor *executor, size_t commands)
{
    for (enum statistic which = 0; which < STAT_COUNT; which++)
        sum->totals[which] += counter_get(&executor->statistics[which]);
    sum->expired += counter_get(&executor->access.expired);
    sum->evicted += counter_get(&executor->access.evicted);
    for (size_t i = 0; i < commands; i++) {
        sum->commands[i].calls += counter_get(&executor->commands[i].calls);
        sum->commands[i].ticks += counter_get(&executor->commands[i].ticks);
        sum->commands[i].rejected += counter_get(&executor->commands[i].rejected);
        sum->commands[i].failed += counter_get(&executor->commands[i].failed);
    }
}

static void subtract(struct statistics *sum, const struct statistics *baseline, size_t commands)
{
    for (enum statistic which = 0; which < STAT_COUNT; which++)
        sum->totals[which] -= is_level(which) ? 0 : baseline->totals[which];
    sum->expired -= baseline->expired;
    sum->evicted -= baseline->evicted;
    for (size_t i = 0; i < commands; i++) {
        sum->commands[i].calls -= baseline->commands[i].calls;
        sum->commands[i].ticks -= baseline->commands[i].ticks;
        sum->commands[i].rejected -= baseline->commands[i].rejected;
        sum->commands[i].failed -= baseline->commands[i].failed;
    }
}

/* The caller holds the mutex. */
static struct statistics *sum_since_start(struct server *server)
{
    size_t commands = command_table_count(server->commands);
    struct statistics *sum = calloc(1, sizeof *sum + commands * sizeof sum->commands[0]);
    const struct ring *executors = &server->executors;
    for (struct ring *link = executors->next; sum && link != executors; link = link->next)
        add_executor(sum, CONTAINER_OF(link, struct executor, link), commands);
    return sum;
}

struct statistics *statistics_read(struct server *server)
{
    pthread_mutex_lock(&server->mutex);
    struct statistics *sum = sum_since_start(server);
    if (sum && server->baseline)
        subtract(sum, server->baseline, command_table_count(server->commands));
    pthread_mutex_unlock(&server->mutex);
    return sum;
}

bool statistics_reset(struct server *server)
{
    pthread_mutex_lock(&server->mutex);
    struct statistics *sum = sum_since_start(server);
    if (sum) {
        free(server->baseline);
        server->baseline = sum;
    }
    pthread_mutex_unlock(&server->mutex);
    if (sum)
        monitor_forget_peak(server->monitor);
    return sum != NULL;
}

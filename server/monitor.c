#include "server/monitor.h"

#include "base/ticks.h"
#include "server/command_table.h"
#include "server/control.h"
#include "server/server.h"
#include "server/statistics.h"
#include "server/worker.h"
#include "store/memory.h"

#include <event2/event.h>
#include <stdlib.h>

enum { SAMPLES_A_SECOND = 10, SAMPLES_KEPT = 16, RUN_ID_DIGITS = 40 };

struct sample {
    int64_t nanoseconds;
    int64_t totals[RATE_COUNT];
};

struct monitor {
    struct server *server;
    struct event *timer;
    char run_id[RUN_ID_DIGITS + 1];

    /* The control thread's own. */
    struct sample samples[SAMPLES_KEPT];
    uint64_t sample_count;
    struct readings draft;

    pthread_mutex_t mutex; /* guards the rest; nothing is locked under it */
    struct readings readings;
    int64_t peak;
};

int64_t monitor_count_commands(const struct server *server, const struct statistics *statistics)
{
    int64_t calls = 0;
    for (size_t i = 0; i < command_table_count(server->commands); i++)
        calls += statistics->commands[i].calls;
    return calls;
}

static int64_t larger(int64_t one, int64_t other)
{
    return one > other ? one : other;
}

/* A total can fall, by CONFIG RESETSTAT. */
static void measure_rates(struct monitor *monitor, const struct statistics *statistics)
{
    struct sample *oldest = &monitor->samples[monitor->sample_count % SAMPLES_KEPT];
    struct sample now = {monotonic_nanoseconds(),
                         {[RATE_COMMANDS] = monitor_count_commands(monitor->server, statistics),
                          [RATE_INPUT] = statistics->totals[STAT_BYTES_READ],
                          [RATE_OUTPUT] = statistics->totals[STAT_BYTES_WRITTEN]}};
    double seconds = (double)larger(now.nanoseconds - oldest->nanoseconds, 1) / 1e9;
    for (size_t i = 0; i < RATE_COUNT; i++)
        monitor->draft.rates[i] = (double)larger(now.totals[i] - oldest->totals[i], 0) / seconds;
    *oldest = now;
}

static void measure_client(struct client *client, void *context)
{
    struct readings *readings = context;
    int64_t input = counter_get(&client->input);
    int64_t output = counter_get(&client->output);
    readings->largest_input = larger(readings->largest_input, input);
    readings->largest_output = larger(readings->largest_output, output);
    readings->buffered += input + output;
}

static void check_clients(struct monitor *monitor)
{
    struct server *server = monitor->server;
    monitor->draft.largest_input = monitor->draft.largest_output = monitor->draft.buffered = 0;
    clients_visit(&server->clients, measure_client, &monitor->draft);
    if (atomic_load(&server->config->timeout) == 0 && monitor->draft.largest_output == 0)
        return;
    for (size_t i = 0; i < server->worker_count; i++)
        worker_remind(server->workers[i]);
}

static void on_timer(evutil_socket_t socket, short what, void *argument)
{
    struct monitor *monitor = argument;
    struct statistics *statistics = statistics_read(monitor->server);
    (void)socket;
    (void)what;
    if (statistics)
        measure_rates(monitor, statistics);
    free(statistics);
    if (++monitor->sample_count % SAMPLES_A_SECOND == 0)
        check_clients(monitor);
    monitor_note_memory(monitor, (int64_t)memory_used(monitor->server->domain));
    pthread_mutex_lock(&monitor->mutex);
    monitor->readings = monitor->draft;
    pthread_mutex_unlock(&monitor->mutex);
}

/* The hash has a random secret, which its results do not give away. */
static void choose_run_id(struct monitor *monitor)
{
    const struct actor *actor = monitor->server->control->executor->access.actor;
    for (size_t i = 0; i < RUN_ID_DIGITS; i++)
        monitor->run_id[i] =
            "0123456789abcdef"[actor_hash(actor, (struct bytes){monitor->run_id, i}) % 16];
}

struct monitor *monitor_open(struct server *server)
{
    struct monitor *monitor = calloc(1, sizeof *monitor);
    if (!monitor)
        return NULL;
    monitor->server = server;
    pthread_mutex_init(&monitor->mutex, NULL);
    choose_run_id(monitor);
    for (size_t i = 0; i < SAMPLES_KEPT; i++)
        monitor->samples[i].nanoseconds = monotonic_nanoseconds();
    monitor->timer = event_new(server->control->loop.base, -1, EV_PERSIST, on_timer, monitor);
    if (monitor->timer &&
        event_add(monitor->timer, &(struct timeval){0, 1000000 / SAMPLES_A_SECOND}) == 0)
        return monitor;
    monitor_close(monitor);
    return NULL;
}

void monitor_close(struct monitor *monitor)
{
    if (!monitor)
        return;
    if (monitor->timer)
        event_free(monitor->timer);
    pthread_mutex_destroy(&monitor->mutex);
    free(monitor);
}

struct readings monitor_read(struct monitor *monitor)
{
    pthread_mutex_lock(&monitor->mutex);
    struct readings readings = monitor->readings;
    pthread_mutex_unlock(&monitor->mutex);
    return readings;
}

int64_t monitor_note_memory(struct monitor *monitor, int64_t used)
{
    pthread_mutex_lock(&monitor->mutex);
    int64_t peak = monitor->peak = larger(monitor->peak, used);
    pthread_mutex_unlock(&monitor->mutex);
    return peak;
}

void monitor_forget_peak(struct monitor *monitor)
{
    pthread_mutex_lock(&monitor->mutex);
    monitor->peak = 0;
    pthread_mutex_unlock(&monitor->mutex);
}

const char *monitor_run_id(const struct monitor *monitor)
{
    return monitor->run_id;
}

/* Whoever switches the index reads the setting under every latch. So however changes of the setting
 * race with each other and with commands, the last to latch leaves the index as the setting says.
 */
#include "server/indexer.h"

#include "base/ticks.h"
#include "server/control.h"
#include "server/log.h"
#include "server/server.h"
#include "store/key_index.h"
#include "store/reclaim.h"

#include <event2/event.h>
#include <stdlib.h>

enum {
    SLICE_NANOSECONDS = 1000000,
    /* Under every latch nothing can be reclaimed, and each key leaves a skip-list page behind. */
    MOST_KEYS_UNDER_LATCHES = 10000,
};

struct indexer {
    struct control *control;
    struct errand start;
    struct event *timer;
    struct counter failures; /* changes under every latch, before the index goes off */
};

static int64_t setting_of(const struct server *server)
{
    return atomic_load(&server->config->key_index);
}

static bool is_building(const struct executor *executor)
{
    return key_index_state(executor->server->keyspace) == INDEX_BUILDING;
}

/* Needs every latch. */
static void give_up(struct executor *executor)
{
    counter_add(&executor->server->indexer->failures, 1);
    key_index_switch_off(&executor->access);
}

static void log_failure(const struct executor *executor)
{
    log_write(executor->server->log, LOG_LEVEL_WARNING,
              "The key index could not be built for want of memory. "
              "The next KRANGE, KCOUNT or KDEL tries again.");
}

static void build_step(struct executor *executor)
{
    if (key_index_build(&executor->access) == STORE_DONE)
        return;
    bool latched = access_lock_all(&executor->access);
    if (is_building(executor))
        give_up(executor);
    if (latched)
        access_release(&executor->access);
    log_failure(executor);
}

static void build_slice(struct errand *errand)
{
    struct indexer *indexer = CONTAINER_OF(errand, struct indexer, start);
    struct executor *executor = indexer->control->executor;
    int64_t deadline = monotonic_nanoseconds() + SLICE_NANOSECONDS;
    executor_enter(executor);
    while (is_building(executor) && monotonic_nanoseconds() < deadline) {
        build_step(executor);
        reclaim_quiesce(executor->access.actor);
    }
    executor_leave(executor);
    if (is_building(executor) && evtimer_add(indexer->timer, &(struct timeval){0}) != 0)
        loop_send(&indexer->control->loop, errand);
}

static void on_timer(evutil_socket_t unused, short events, void *indexer)
{
    (void)unused;
    (void)events;
    build_slice(&((struct indexer *)indexer)->start);
}

/* `needed` tells whether `auto` is to switch the index on. */
static void switch_index(struct executor *executor, bool needed)
{
    struct indexer *indexer = executor->server->indexer;
    struct access *access = &executor->access;
    bool latched = access_lock_all(access);
    int64_t setting = setting_of(executor->server);
    bool failed = false;
    if (setting == KEY_INDEX_NO)
        key_index_switch_off(access);
    else if (setting == KEY_INDEX_YES || needed)
        failed = key_index_switch_on(access) != STORE_DONE;
    if (failed)
        give_up(executor);
    if (latched)
        access_release(access);
    if (failed)
        log_failure(executor);
    else if (is_building(executor))
        loop_send(&indexer->control->loop, &indexer->start);
}

void indexer_follow_setting(struct executor *executor)
{
    switch_index(executor, false);
}

static int64_t count_keys(const struct server *server)
{
    int64_t keys = 0;
    for (unsigned number = 0; number < server->config->databases; number++)
        keys += keyspace_tally(server->keyspace, number).keys;
    return keys;
}

enum index_answer indexer_ask(struct executor *executor, int64_t failures)
{
    const struct server *server = executor->server;
    if (setting_of(server) == KEY_INDEX_NO)
        return INDEX_REFUSED;
    if (key_index_state(server->keyspace) == INDEX_OFF &&
        indexer_failures(server->indexer) == failures)
        switch_index(executor, true);
    bool latched = executor->access.mode == ACCESS_EXCLUSIVE;
    if (latched && is_building(executor) && count_keys(server) > MOST_KEYS_UNDER_LATCHES)
        return INDEX_TOO_LATE;
    while (latched && is_building(executor))
        build_step(executor);
    if (key_index_state(server->keyspace) == INDEX_READY)
        return INDEX_GRANTED;
    if (indexer_failures(server->indexer) != failures)
        return INDEX_FAILED;
    return latched ? INDEX_REFUSED : INDEX_PENDING;
}

const char *indexer_error(enum index_answer answer)
{
    switch (answer) {
    case INDEX_REFUSED:
        return INDEX_REFUSED_ERROR;
    case INDEX_FAILED:
        return INDEX_FAILED_ERROR;
    case INDEX_TOO_LATE:
        return "ERR the key index is still being built: turn it on before the transaction";
    default:
        return NULL;
    }
}

int64_t indexer_failures(const struct indexer *indexer)
{
    return counter_get(&indexer->failures);
}

/* The keyspace is empty, so there is nothing to build. */
static bool switch_on_at_start(struct executor *executor)
{
    executor_enter(executor);
    access_lock_all(&executor->access);
    enum store_result result = key_index_switch_on(&executor->access);
    access_release(&executor->access);
    executor_leave(executor);
    return result == STORE_DONE;
}

struct indexer *indexer_create(struct server *server)
{
    struct indexer *indexer = calloc(1, sizeof *indexer);
    if (!indexer)
        return NULL;
    indexer->control = server->control;
    indexer->start.run = build_slice;
    ring_init(&indexer->start.link);
    indexer->timer = evtimer_new(server->control->loop.base, on_timer, indexer);
    if (indexer->timer &&
        (setting_of(server) != KEY_INDEX_YES || switch_on_at_start(server->control->executor)))
        return indexer;
    indexer_destroy(indexer);
    return NULL;
}

void indexer_destroy(struct indexer *indexer)
{
    if (!indexer)
        return;
    loop_withdraw(&indexer->control->loop, &indexer->start);
    if (indexer->timer)
        event_free(indexer->timer);
    free(indexer);
}

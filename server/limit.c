#include "server/limit.h"

#include "server/config_change.h"
#include "server/footprint.h"
#include "server/server.h"
#include "store/backoff.h"
#include "store/evict.h"
#include "store/keyspace.h"
#include "store/memory.h"
#include "store/reclaim.h"
#include "store/usage.h"

#include <stdlib.h>

enum {
    EFFORT_FACTOR = 4, /* bytes evicted towards the budget, for each of a request */
    LEAST_EFFORT = 2048,
    MOST_HEADROOM = 16 * 1024,
    LIMIT_PER_REVIEW = 64, /* the heap is measured when this fraction of the limit is written */
    LEAST_REVIEW_BYTES = 256 * 1024,
    LIMIT_PER_GARBAGE = 64,
    LEAST_GARBAGE = 256 * 1024,
};

static const char *const directives[] = {"maxmemory", "maxmemory-policy", "lfu-log-factor",
                                         "lfu-decay-time"};

struct limit {
    struct server *server;
    struct follower {
        struct config_observer observer;
        struct limit *limit;
    } followers[COUNT_OF(directives)];
    atomic_size_t ceiling; /* counts only where it is above maxmemory */
    struct footprint footprint;
};

static size_t least(size_t one, size_t other)
{
    return one < other ? one : other;
}

static size_t most(size_t one, size_t other)
{
    return one > other ? one : other;
}

static size_t less(size_t amount, size_t part)
{
    return amount - least(amount, part);
}

static size_t maxmemory(const struct limit *limit)
{
    return (size_t)atomic_load(&limit->server->config->maxmemory);
}

/* False under noeviction. */
static bool read_policy(const struct config *config, struct eviction *eviction)
{
    static const struct eviction policies[] = {
        [POLICY_VOLATILE_LRU] = {EVICT_STALEST, true, 0},
        [POLICY_VOLATILE_LFU] = {EVICT_RAREST, true, 0},
        [POLICY_VOLATILE_RANDOM] = {EVICT_AT_RANDOM, true, 0},
        [POLICY_VOLATILE_TTL] = {EVICT_SOONEST, true, 0},
        [POLICY_ALLKEYS_LRU] = {EVICT_STALEST, false, 0},
        [POLICY_ALLKEYS_LFU] = {EVICT_RAREST, false, 0},
        [POLICY_ALLKEYS_RANDOM] = {EVICT_AT_RANDOM, false, 0},
        [POLICY_NOEVICTION] = {EVICT_AT_RANDOM, false, 0},
    };
    int64_t policy = atomic_load(&config->maxmemory_policy);
    *eviction = policies[policy];
    eviction->samples = (size_t)atomic_load(&config->maxmemory_samples);
    return policy != POLICY_NOEVICTION;
}

static enum usage_mode usage_mode_for(const struct limit *limit)
{
    struct eviction eviction;
    read_policy(limit->server->config, &eviction);
    if (eviction.order == EVICT_RAREST)
        return USAGE_FREQUENCY;
    return eviction.order == EVICT_STALEST && maxmemory(limit) ? USAGE_RECENCY : USAGE_SECONDS;
}

static void lift_ceiling(struct limit *limit)
{
    atomic_store(&limit->ceiling, memory_used(limit->server->domain));
}

static void apply_settings(struct limit *limit)
{
    struct server *server = limit->server;
    struct usage_rules *rules = keyspace_usage(server->keyspace);
    size_t garbage = maxmemory(limit) ? maxmemory(limit) / LIMIT_PER_GARBAGE : SIZE_MAX;
    counter_set(&rules->mode, usage_mode_for(limit));
    counter_set(&rules->log_factor, atomic_load(&server->config->lfu_log_factor));
    counter_set(&rules->decay_minutes, atomic_load(&server->config->lfu_decay_time));
    reclaim_set_limit(server->domain, least(most(garbage, LEAST_GARBAGE), RECLAIM_DEFAULT_LIMIT));
    lift_ceiling(limit);
}

/* The ceiling goes up before other workers can see a lower limit. */
static bool before_change(struct config_observer *observer, const struct config *draft,
                          struct problem *problem)
{
    (void)draft;
    (void)problem;
    lift_ceiling(CONTAINER_OF(observer, struct follower, observer)->limit);
    return true;
}

static void after_change(struct config_observer *observer)
{
    apply_settings(CONTAINER_OF(observer, struct follower, observer)->limit);
}

struct limit *limit_create(struct server *server)
{
    struct limit *limit = calloc(1, sizeof *limit);
    if (!limit)
        return NULL;
    limit->server = server;
    footprint_init(&limit->footprint);
    apply_settings(limit);
    for (size_t i = 0; i < COUNT_OF(directives); i++) {
        limit->followers[i] = (struct follower){
            {.directive = directives[i], .approve = before_change, .changed = after_change}, limit};
        config_observe(server->config, &limit->followers[i].observer);
    }
    return limit;
}

void limit_destroy(struct limit *limit)
{
    if (!limit)
        return;
    for (size_t i = 0; i < COUNT_OF(directives); i++)
        config_forget(limit->server->config, &limit->followers[i].observer);
    footprint_destroy(&limit->footprint);
    free(limit);
}

static void count_written(struct executor *executor, size_t bytes, size_t allowed)
{
    struct server *server = executor->server;
    executor->written += bytes;
    if (executor->written < LEAST_REVIEW_BYTES ||
        executor->written < allowed / LIMIT_PER_REVIEW / server->worker_count)
        return;
    executor->written = 0;
    footprint_review(&server->limit->footprint, memory_used_roughly(executor->access.actor),
                     allowed);
}

/* Flushed keys stay in the account until the janitor has freed them. Nothing is evicted or refused
 * for their sake: a write that needs their room waits for it. */
static bool awaits_janitor(struct actor *actor, size_t ceiling)
{
    for (unsigned waits = 0; reclaim_account_is_stale(actor->domain);) {
        if (memory_used_roughly(actor) <= ceiling)
            return true;
        reclaim_offline(actor);
        backoff_pause(&waits);
        reclaim_online(actor);
    }
    return false;
}

/* Evicts down to `goal`, and a little further if the last window has more to offer, which spares
 * the next few commands. False if it ran out of keys. */
static bool evict_to(struct limit *limit, struct access *access, size_t goal)
{
    struct eviction eviction;
    size_t headroom = least(goal / 1024, MOST_HEADROOM);
    while (memory_used_roughly(access->actor) > goal &&
           !reclaim_account_is_stale(access->actor->domain)) {
        if (!read_policy(limit->server->config, &eviction) ||
            !evict_step(access, &eviction, goal - headroom))
            return false;
        if (counter_get(&limit->footprint.excess) > 0)
            footprint_compact(&limit->footprint, access);
        reclaim_quiesce(access->actor);
    }
    return true;
}

bool limit_make_room(struct executor *executor, const struct request *request)
{
    struct limit *limit = executor->server->limit;
    struct actor *actor = executor->access.actor;
    size_t allowed = maxmemory(limit);
    size_t size = request->command->flags & CMD_DENYOOM ? request_size(request) : 0;
    count_written(executor, size, allowed);
    size_t excess = size ? (size_t)counter_get(&limit->footprint.excess) : 0;
    size_t budget = most(less(allowed, excess), allowed / 8);
    size_t used = memory_used_roughly(actor);
    if (used <= budget || allowed == 0 || atomic_load(&executor->server->loading))
        return true;
    size_t ceiling = most(allowed, atomic_load(&limit->ceiling));
    if (awaits_janitor(actor, size ? ceiling : SIZE_MAX))
        return true;
    size_t goal = least(ceiling, most(budget, less(used, EFFORT_FACTOR * size + LEAST_EFFORT)));
    return evict_to(limit, &executor->access, goal) || memory_used_roughly(actor) <= allowed;
}

void limit_review(struct executor *executor)
{
    struct limit *limit = executor->server->limit;
    size_t used = memory_used_roughly(executor->access.actor);
    footprint_review(&limit->footprint, used, maxmemory(limit));
    footprint_tend(&limit->footprint);
}

/* A lost race means that the settings have changed, and the ceiling has been lifted. */
static bool evict_in_background(struct limit *limit, struct access *access)
{
    struct eviction eviction;
    size_t ceiling = atomic_load(&limit->ceiling);
    size_t allowed = maxmemory(limit);
    size_t used = memory_used_roughly(access->actor);
    if (allowed == 0)
        return false;
    if (used < ceiling)
        atomic_compare_exchange_strong(&limit->ceiling, &ceiling, used > allowed ? used : 0);
    return used > allowed && !reclaim_account_is_stale(access->actor->domain) &&
           read_policy(limit->server->config, &eviction) && evict_step(access, &eviction, allowed);
}

bool limit_step(struct executor *executor)
{
    struct limit *limit = executor->server->limit;
    if (atomic_load(&executor->server->loading)) {
        lift_ceiling(limit);
        return false;
    }
    return evict_in_background(limit, &executor->access) ||
           footprint_compact(&limit->footprint, &executor->access) ||
           footprint_tidy(&limit->footprint, &executor->access,
                          memory_used_roughly(executor->access.actor));
}

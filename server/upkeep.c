#include "server/upkeep.h"

#include "base/ticks.h"
#include "server/control.h"
#include "server/limit.h"
#include "store/reclaim.h"
#include "store/sweep.h"

#include <event2/event.h>
#include <stdlib.h>

/* Times are in nanoseconds. */
enum {
    SLICE = 1000000,
    PERIOD = 100 * SLICE,
    LONGEST_REST = 20 * PERIOD,
    WORTH_OF_A_KEY = 500, /* sweeping time that deleting one key justifies */
    REST_FACTOR = 50,     /* rest for each unit of time beyond that */
};

struct upkeep {
    struct executor *executor;
    struct event *timer;
    int64_t next_review, next_sweep;
    struct sweep sweep;
    int64_t fruitless; /* time in this round of the sweep */
};

/* A round that searched long for few keys is followed by a rest, in which more fall due. */
static bool sweep_slice(struct upkeep *upkeep, int64_t start)
{
    struct access *access = &upkeep->executor->access;
    int64_t expired = counter_get(&access->expired);
    int64_t now = start;
    bool ended = false;
    for (; !ended && now < start + SLICE; now = monotonic_nanoseconds()) {
        ended = sweep_step(access, &upkeep->sweep);
        reclaim_quiesce(access->actor);
    }
    int64_t spent = now - start < 2L * SLICE ? now - start : SLICE; /* more means preemption */
    upkeep->fruitless += spent - (counter_get(&access->expired) - expired) * WORTH_OF_A_KEY;
    if (ended) {
        int64_t rest = upkeep->fruitless * REST_FACTOR;
        upkeep->next_sweep = now + (rest < LONGEST_REST ? rest : LONGEST_REST);
        upkeep->fruitless = 0;
    }
    return !ended;
}

static bool limit_slice(struct executor *executor)
{
    int64_t deadline = monotonic_nanoseconds() + SLICE;
    while (limit_step(executor)) {
        reclaim_quiesce(executor->access.actor);
        if (monotonic_nanoseconds() >= deadline)
            return true;
    }
    return false;
}

static bool schedule(struct upkeep *upkeep, bool busy)
{
    struct timeval delay = {0, busy ? 0 : PERIOD / 1000};
    return evtimer_add(upkeep->timer, &delay) == 0;
}

static void run(evutil_socket_t unused, short events, void *context)
{
    struct upkeep *upkeep = context;
    int64_t now = monotonic_nanoseconds();
    (void)unused;
    (void)events;
    if (now >= upkeep->next_review) {
        limit_review(upkeep->executor);
        upkeep->next_review = now + PERIOD / 2;
    }
    executor_enter(upkeep->executor);
    bool busy = now >= upkeep->next_sweep && sweep_slice(upkeep, monotonic_nanoseconds());
    busy |= limit_slice(upkeep->executor);
    executor_leave(upkeep->executor);
    if (!busy)
        reclaim_flush(upkeep->executor->access.actor);
    schedule(upkeep, busy);
}

struct upkeep *upkeep_create(struct control *control)
{
    struct upkeep *upkeep = calloc(1, sizeof *upkeep);
    if (!upkeep)
        return NULL;
    upkeep->executor = control->executor;
    upkeep->timer = evtimer_new(control->loop.base, run, upkeep);
    if (upkeep->timer && schedule(upkeep, false))
        return upkeep;
    upkeep_destroy(upkeep);
    return NULL;
}

void upkeep_destroy(struct upkeep *upkeep)
{
    if (upkeep && upkeep->timer)
        event_free(upkeep->timer);
    free(upkeep);
}

#include "server/footprint.h"

#include "base/ticks.h"

enum {
    LEAST_ALLOWANCE = 10 * 1024 * 1024, /* of waste */
    LIMIT_PER_ALLOWANCE = 12,
    LEAST_GROWTH = 8 * 1024 * 1024, /* before tidying again */
    FRUITLESS = 64,       /* a pass that moves under one key in so many is followed by a rest */
    REST_PER_KEY = 20000, /* nanoseconds, about a hundred times what examining it took */
};

void footprint_init(struct footprint *footprint)
{
    *footprint = (struct footprint){.heap = &program_heap};
    pthread_mutex_init(&footprint->measuring, NULL);
    pthread_mutex_init(&footprint->compacting, NULL);
}

void footprint_destroy(struct footprint *footprint)
{
    pthread_mutex_destroy(&footprint->measuring);
    pthread_mutex_destroy(&footprint->compacting);
}

static bool is_resting(const struct footprint *footprint)
{
    return monotonic_nanoseconds() < counter_get(&footprint->resting_until);
}

/* New holes end a rest, since they may be ones that compaction can close. */
static void weigh_waste(struct footprint *footprint, size_t used, size_t limit)
{
    struct heap_figures figures = footprint->heap->measure();
    size_t share = limit / LIMIT_PER_ALLOWANCE;
    size_t allowance = share > LEAST_ALLOWANCE ? share : LEAST_ALLOWANCE;
    size_t waste = figures.holes + figures.bookkeeping;
    counter_set(&footprint->excess, waste > allowance ? (int64_t)(waste - allowance) : 0);
    if (!is_resting(footprint) || figures.holes < footprint->least_holes)
        footprint->least_holes = figures.holes;
    if (figures.holes > footprint->least_holes + allowance / 4)
        counter_set(&footprint->resting_until, 0);
    atomic_store(&footprint->fragmented, figures.holes > allowance / 2 && used + waste > limit);
    if (figures.resident > limit + allowance + allowance / 4)
        footprint->heap->purge();
}

void footprint_review(struct footprint *footprint, size_t used, size_t limit)
{
    if (!footprint->heap)
        return;
    pthread_mutex_lock(&footprint->measuring);
    if (limit > 0) {
        weigh_waste(footprint, used, limit);
    } else {
        counter_set(&footprint->excess, 0);
        atomic_store(&footprint->fragmented, false);
    }
    pthread_mutex_unlock(&footprint->measuring);
}

/* Holes among large collections cannot be closed, and must not keep a thread busy. */
static void end_pass(struct footprint *footprint)
{
    struct compaction *pass = &footprint->compaction;
    if (pass->moved <= pass->examined / FRUITLESS)
        counter_set(&footprint->resting_until,
                    monotonic_nanoseconds() + (int64_t)pass->examined * REST_PER_KEY);
    pass->examined = pass->moved = 0;
    atomic_store(&footprint->fragmented, false);
}

bool footprint_compact(struct footprint *footprint, struct access *access)
{
    if (!atomic_load(&footprint->fragmented) || is_resting(footprint))
        return false;
    pthread_mutex_lock(&footprint->compacting);
    if (compact_step(access, footprint->heap, &footprint->compaction))
        end_pass(footprint);
    pthread_mutex_unlock(&footprint->compacting);
    return true;
}

/* Whether the data has grown enough since `*then`, which follows it down. */
static bool has_grown(size_t *then, size_t used)
{
    if (used < *then / 2)
        *then = used;
    return used >= *then + *then / 4 + LEAST_GROWTH;
}

void footprint_tend(struct footprint *footprint)
{
    const struct heap *heap = footprint->heap;
    if (!heap)
        return;
    heap->flush_cache();
    pthread_mutex_lock(&footprint->measuring); /* or a purge meanwhile would do nothing */
    heap->decay();
    pthread_mutex_unlock(&footprint->measuring);
}

bool footprint_tidy(struct footprint *footprint, struct access *access, size_t used)
{
    if (!footprint->heap || !has_grown(&footprint->tidied_at, used))
        return false;
    if (compact_nodes_step(access, footprint->heap, &footprint->tidying))
        footprint->tidied_at = used;
    return true;
}

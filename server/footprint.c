#include "server/footprint.h"

#include "base/ticks.h"

enum {
    LEAST_ALLOWANCE = 10 * 1024 * 1024, /* of waste */
    LIMIT_PER_ALLOWANCE = 12,
    HUGE_PAGES_FROM = 4 * 1024 * 1024,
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

/* A small server has no use for huge pages. One that has reached its limit keeps those it has but
 * gets no more, because the kernel would make them by filling in pages that were given back. */
static void ration_huge_pages(struct footprint *footprint, size_t used, size_t limit)
{
    bool allowed = used >= HUGE_PAGES_FROM && (limit == 0 || footprint->peak < limit);
    if (allowed != footprint->has_huge_pages)
        footprint->heap->allow_huge_pages(allowed);
    footprint->has_huge_pages = allowed;
}

static void weigh_waste(struct footprint *footprint, size_t used, size_t limit)
{
    struct heap_figures figures = footprint->heap->measure();
    size_t share = limit / LIMIT_PER_ALLOWANCE;
    size_t allowance = share > LEAST_ALLOWANCE ? share : LEAST_ALLOWANCE;
    size_t waste = figures.holes + figures.bookkeeping;
    counter_set(&footprint->excess, waste > allowance ? (int64_t)(waste - allowance) : 0);
    atomic_store(&footprint->fragmented, figures.holes > allowance / 2 && used + waste > limit);
    if (figures.resident > footprint->peak)
        footprint->peak = figures.resident;
    if (figures.resident > limit + allowance + allowance / 4)
        footprint->heap->purge();
}

void footprint_review(struct footprint *footprint, size_t used, size_t limit)
{
    if (!footprint->heap || pthread_mutex_trylock(&footprint->measuring) != 0)
        return;
    if (limit > 0) {
        weigh_waste(footprint, used, limit);
    } else {
        counter_set(&footprint->excess, 0);
        atomic_store(&footprint->fragmented, false);
    }
    ration_huge_pages(footprint, used, limit);
    pthread_mutex_unlock(&footprint->measuring);
}

/* Holes among large collections cannot be closed, and must not keep a thread busy. */
static void end_pass(struct footprint *footprint)
{
    struct compaction *pass = &footprint->compaction;
    if (pass->moved <= pass->examined / FRUITLESS)
        footprint->resting_until = monotonic_nanoseconds() + (int64_t)pass->examined * REST_PER_KEY;
    pass->examined = pass->moved = 0;
    atomic_store(&footprint->fragmented, false);
}

bool footprint_compact(struct footprint *footprint, struct access *access)
{
    if (!atomic_load(&footprint->fragmented) || pthread_mutex_trylock(&footprint->compacting) != 0)
        return false;
    bool due = monotonic_nanoseconds() >= footprint->resting_until;
    if (due && compact_step(access, footprint->heap, &footprint->compaction))
        end_pass(footprint);
    pthread_mutex_unlock(&footprint->compacting);
    return due;
}

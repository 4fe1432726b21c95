/* The allocator's tuning, and its store/heap.h. Only the server binary has this file. */
#include "server/footprint.h"

#include <config.h>

#ifdef HAVE_JEMALLOC

#include <jemalloc/jemalloc.h>
#include <sys/prctl.h>

/* One arena lets any worker fill the holes that another has left, and leaves only one huge page
 * partly used. Threads meet in it only to fill or flush their caches, which are kept to small
 * blocks so that they hold little. Each slab costs 128 bytes of bookkeeping, so the commonest sizes
 * get larger slabs than one page. Huge pages are asked for here, and rationed by footprint.c. */
__attribute__((visibility("default"))) const char *malloc_conf =
    "narenas:1,oversize_threshold:0,tcache_max:8192,thp:always,"
    "slab_sizes:16-16:2|32-32:4|64-64:8|128-128:4|256-256:8";

static size_t statistic(const char *name)
{
    size_t value = 0;
    size_t size = sizeof value;
    mallctl(name, &value, &size, NULL, 0);
    return value;
}

static struct heap_figures measure(void)
{
    uint64_t epoch = 1;
    mallctl("epoch", NULL, NULL, &epoch, sizeof epoch);
    size_t active = statistic("stats.active");
    size_t allocated = statistic("stats.allocated");
    return (struct heap_figures){statistic("stats.resident"),
                                 active > allocated ? active - allocated : 0,
                                 statistic("stats.metadata")};
}

static void purge(void)
{
    mallctl("arena.0.purge", NULL, NULL, NULL, 0);
}

static void decay(void)
{
    mallctl("arena.0.decay", NULL, NULL, NULL, 0);
}

/* These are fixed before main() starts. The numeric name's length stays 0 if there is none. */
static size_t query[3], query_length;
static bool may_have_huge_pages;

static void allow_huge_pages(bool allowed)
{
    prctl(PR_SET_THP_DISABLE, allowed && may_have_huge_pages ? 0L : 1L, 0L, 0L, 0L);
}

static void forbid_huge_pages(void)
{
    may_have_huge_pages = prctl(PR_GET_THP_DISABLE, 0L, 0L, 0L, 0L) == 0;
    allow_huge_pages(false);
}

__attribute__((constructor)) static void look_up_query(void)
{
    size_t length = COUNT_OF(query);
    if (mallctlnametomib("experimental.utilization.batch_query", query, &length) == 0)
        query_length = length;
}

/* A constructor would be too late: those of shared libraries allocate, and would take 6 MB. */
__attribute__((used,
               section(".preinit_array"))) static void (*const first)(void) = forbid_huge_pages;

static bool is_stranded(const void *block)
{
    struct {
        size_t free, regions, bytes;
    } slab;
    size_t size = sizeof slab;
    return query_length > 0 &&
           mallctlbymib(query, query_length, &slab, &size, (void *)&block, sizeof block) == 0 &&
           slab.free * 8 >= slab.regions;
}

static void flush_cache(void)
{
    mallctl("thread.tcache.flush", NULL, NULL, NULL, 0);
}

const struct heap program_heap = {measure,     purge,       decay,
                                  is_stranded, flush_cache, allow_huge_pages};

#endif

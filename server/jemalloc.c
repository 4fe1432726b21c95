/* The allocator's tuning, and its store/heap.h. Only the server binary has this file. */
#include "server/footprint.h"

#include <config.h>

#ifdef HAVE_JEMALLOC

#include <jemalloc/jemalloc.h>
#include <sys/prctl.h>

/* One arena lets any worker fill the holes that another has left. Threads meet in it only to fill
 * or flush their caches, which are kept to small blocks so that they hold little. The sizes of trie
 * nodes and small entries share one size of slab, so that a slab that one leaves suits the next. It
 * is four pages, since each slab costs 128 bytes of bookkeeping. */
__attribute__((visibility("default"))) const char *malloc_conf =
    "narenas:1,oversize_threshold:0,tcache_max:8192,"
    "slab_sizes:16-16:2|32-256:4";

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

__attribute__((constructor)) static void look_up_query(void)
{
    size_t length = COUNT_OF(query);
    if (mallctlnametomib("experimental.utilization.batch_query", query, &length) == 0)
        query_length = length;
}

static void forbid_huge_pages(void)
{
    prctl(PR_SET_THP_DISABLE, 1L, 0L, 0L, 0L);
}

/* Huge pages would leave megabytes partly used, fill in pages that were given back, and be copied
 * whole during a snapshot. A constructor would be too late: shared libraries allocate. */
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

const struct heap program_heap = {measure, purge, decay, is_stranded, flush_cache};

#endif

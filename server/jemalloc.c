/* The allocator's tuning, and its store/heap.h. Only the server binary has this file. */
#include "server/footprint.h"

#include "base/ticks.h"

#include <config.h>

#ifdef HAVE_JEMALLOC

#include <jemalloc/jemalloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <unistd.h>

#ifndef MADV_COLLAPSE
#define MADV_COLLAPSE 25 /* from Linux 6.1 on; older ones refuse it */
#endif

enum {
    SMALL_PAGE = 4096,
    HUGE_PAGE = 512 * SMALL_PAGE,
    MOST_ABSENT = 8,
    JOINING_NANOSECONDS = 20000000
};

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

/* The kernel may not make huge pages of its own accord, which would leave megabytes partly used and
 * fill in pages that were given back. A constructor would be too late: shared libraries allocate.
 */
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

static void join_if_resident(uintptr_t address)
{
    void *start = (void *)address; /* NOLINT(performance-no-int-to-ptr) */
    unsigned char pages[HUGE_PAGE / SMALL_PAGE];
    size_t absent = 0;
    if (mincore(start, HUGE_PAGE, pages) != 0)
        return;
    for (size_t i = 0; i < sizeof pages; i++)
        absent += !(pages[i] & 1);
    if (absent <= MOST_ABSENT)
        madvise(start, HUGE_PAGE, MADV_COLLAPSE);
}

/* `line` is of /proc/self/maps, where the heap's mappings are private, writable and of no file.
 * Returns where time ran out, or 0. */
static uintptr_t join_mapping(const char *line, uintptr_t from, int64_t deadline)
{
    char *rest;
    uintptr_t start = (strtoul(line, &rest, 16) + HUGE_PAGE - 1) / HUGE_PAGE * HUGE_PAGE;
    uintptr_t end = *rest == '-' ? strtoul(rest + 1, &rest, 16) : 0;
    if (strcmp(rest, " rw-p 00000000 00:00 0 \n") != 0)
        return 0;
    for (start = start > from ? start : from; start + HUGE_PAGE <= end; start += HUGE_PAGE) {
        join_if_resident(start);
        if (monotonic_nanoseconds() >= deadline)
            return start + HUGE_PAGE;
    }
    return 0;
}

static uintptr_t join_pages(uintptr_t from)
{
    int64_t deadline = monotonic_nanoseconds() + JOINING_NANOSECONDS;
    FILE *maps = sysconf(_SC_PAGESIZE) == SMALL_PAGE ? fopen("/proc/self/maps", "re") : NULL;
    char line[256];
    uintptr_t reached = 0;
    if (!maps)
        return 0;
    allow_huge_pages(true);
    while (reached == 0 && fgets(line, sizeof line, maps))
        reached = join_mapping(line, from, deadline);
    allow_huge_pages(false);
    fclose(maps);
    return reached;
}

const struct heap program_heap = {
    measure, purge, decay, is_stranded, flush_cache, join_pages,
};

#endif

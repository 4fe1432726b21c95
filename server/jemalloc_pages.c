/* Has the kernel map a growing heap's pages in runs, which costs about half of a fault for each.
 *
 * jemalloc carves slabs from the low end of the region that it mapped last. The region is reported
 * as not committed, so that it announces each slab to commit(), which populates a run ahead. Large
 * blocks are left alone, since they may never be filled. Only the server binary has this file.
 */
#include <config.h>

#ifdef HAVE_JEMALLOC

#include <jemalloc/jemalloc.h>
#include <stdatomic.h>
#include <stdio.h>
#include <sys/mman.h>

enum { RUN = 256 * 1024, LARGEST_SLAB = 64 * 1024 };

static extent_hooks_t *usual, hooks;

/* Only hints: populating a page never changes what is in it. */
static _Atomic(char *) populated, region_end;

static void *map_region(extent_hooks_t *self, void *wanted, size_t size, size_t alignment,
                        bool *zero, bool *committed, unsigned arena)
{
    bool must_commit = *committed;
    char *region = usual->alloc(usual, wanted, size, alignment, zero, committed, arena);
    (void)self;
    if (region && *committed && !must_commit) {
        *committed = false;
        atomic_store(&populated, region);
        atomic_store(&region_end, region + size);
    }
    return region;
}

/* Returns false for success. Kernels before 5.14 refuse the advice, and fault the pages in. */
static bool commit(extent_hooks_t *self, void *extent, size_t size, size_t offset, size_t length,
                   unsigned arena)
{
    char *start = (char *)extent + offset;
    uintptr_t left = (uintptr_t)atomic_load(&region_end) - (uintptr_t)start;
    (void)self;
    (void)size;
    (void)arena;
    if (length <= LARGEST_SLAB && (uintptr_t)start + length > (uintptr_t)atomic_load(&populated) &&
        (intptr_t)left > 0) {
        size_t run = left < RUN ? left : RUN;
        atomic_store(&populated, start + run);
        madvise(start, run, MADV_POPULATE_WRITE);
    }
    return false;
}

/* Returns false, for "may be merged", as the usual hook does. But that one also sets up the calling
 * thread's cache if the thread has only ever freed, and so deadlocks on a mutex that is held. */
static bool merge(extent_hooks_t *self, void *first, size_t first_size, void *second,
                  size_t second_size, bool committed, unsigned arena)
{
    (void)self, (void)first, (void)first_size, (void)second, (void)second_size, (void)committed,
        (void)arena;
    return false;
}

/* Where the kernel does not overcommit, jemalloc's commits are real, and must stay its own. */
static bool kernel_overcommits(void)
{
    FILE *setting = fopen("/proc/sys/vm/overcommit_memory", "re");
    int mode = setting ? fgetc(setting) : EOF;
    if (setting)
        fclose(setting);
    return mode == '0' || mode == '1';
}

__attribute__((constructor)) static void install_hooks(void)
{
    extent_hooks_t *ours = &hooks;
    size_t size = sizeof usual;
    if (!kernel_overcommits() || mallctl("arena.0.extent_hooks", &usual, &size, NULL, 0) != 0)
        return;
    hooks = *usual;
    hooks.alloc = map_region;
    hooks.commit = commit;
    hooks.merge = merge;
    mallctl("arena.0.extent_hooks", NULL, NULL, &ours, sizeof ours);
}

#endif

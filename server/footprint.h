/* Keeps the process's resident size near `maxmemory`, where the allocator lets it.
 *
 * Holes in slabs are resident but hold nothing. As they grow, the control thread compacts; once
 * they pass an allowance, writers help it, and the excess is taken out of the budget for data.
 * Any thread may call these, unless they say otherwise.
 */
#ifndef SERVER_FOOTPRINT_H
#define SERVER_FOOTPRINT_H

#include "store/compact.h"

#include <pthread.h>

/* Defined by a program that owns its process and its allocator. Without it all this does nothing.
 */
extern const struct heap program_heap __attribute__((weak, visibility("hidden")));

struct footprint {
    const struct heap *heap; /* or NULL */
    struct counter excess;   /* bytes of waste beyond the allowance */
    atomic_bool fragmented;

    struct counter resting_until; /* monotonic nanoseconds, before which nobody compacts */

    pthread_mutex_t measuring;
    size_t least_holes; /* under that mutex: since the rest began */

    /* The control thread's own. */
    size_t tidied_at; /* the bytes in use then */
    struct compaction tidying;

    pthread_mutex_t compacting; /* taken before latches; its holder awaits no grace period */
    struct compaction compaction;
};

void footprint_init(struct footprint *footprint);
void footprint_destroy(struct footprint *footprint);

/* Measures the heap and acts on it. `limit` may be 0. It waits for a thread that is giving pages
 * back, so that writers cannot outrun that. The caller has no hold. */
void footprint_review(struct footprint *footprint, size_t used, size_t limit);

/* Takes a step of compaction if that is due, and tells whether it did. Callers take turns, so
 * writers cannot outrun it. The caller is online and has no hold. */
bool footprint_compact(struct footprint *footprint, struct access *access);

/* The control thread, a few times a second: gives back old pages. */
void footprint_tend(struct footprint *footprint);

/* As footprint_compact(), for the control thread: tidies the tries each time they have grown. */
bool footprint_tidy(struct footprint *footprint, struct access *access, size_t used);

#endif

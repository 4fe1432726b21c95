/* Accounted allocation. All stored data comes from here, so that `used_memory` is true.
 *
 * A block may be freed by any actor of the domain that allocated it. Blocks are counted at the
 * size that the allocator really gave them. Functions that allocate return NULL without memory.
 */
#ifndef STORE_MEMORY_H
#define STORE_MEMORY_H

#include "store/actor.h"

void *memory_allocate(struct actor *actor, size_t size);
void *memory_allocate_zeroed(struct actor *actor, size_t size);
/* As realloc: on failure the block stays as it was. */
void *memory_resize(struct actor *actor, void *block, size_t size);
/* Frees at once, so no other thread may be able to reach the block: see reclaim_retire(). */
void memory_free(struct actor *actor, void *block);

/* The usable size of a block, which is at least what was asked for. 0 for NULL. */
size_t memory_size(const void *block);

/* Enters memory that came or went by another route into the account. */
void memory_account(struct actor *actor, int64_t bytes);

/* Bytes in use, without those that are retired or being disposed of. Takes the domain's mutex. */
size_t memory_used(struct domain *domain);
/* The same from two loads, but off by up to MEMORY_REPORT_STEP for each other actor. */
size_t memory_used_roughly(const struct actor *actor);

enum { MEMORY_REPORT_STEP = 16 * 1024 };

#endif

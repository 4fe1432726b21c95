#include "store/memory.h"

#include "store/domain.h"

#include <malloc.h>
#include <stdlib.h>

size_t memory_size(const void *block)
{
    return malloc_usable_size((void *)block);
}

void memory_account(struct actor *actor, int64_t bytes)
{
    int64_t unreported = counter_get(&actor->unreported) + bytes;
    if (unreported > MEMORY_REPORT_STEP || unreported < -MEMORY_REPORT_STEP) {
        int64_t covered = unreported > 0                 ? 0
                          : actor->prepaid < -unreported ? actor->prepaid
                                                         : -unreported;
        actor->prepaid -= covered;
        counter_add_shared(&actor->domain->used, unreported + covered);
        unreported = 0;
    }
    counter_set(&actor->unreported, unreported);
}

static void *accounted(struct actor *actor, void *block)
{
    memory_account(actor, (int64_t)memory_size(block));
    return block;
}

void *memory_allocate(struct actor *actor, size_t size)
{
    return accounted(actor, malloc(size));
}

void *memory_allocate_zeroed(struct actor *actor, size_t size)
{
    return accounted(actor, calloc(1, size));
}

void *memory_resize(struct actor *actor, void *block, size_t size)
{
    size_t before = memory_size(block);
    void *resized = realloc(block, size);
    if (resized)
        memory_account(actor, (int64_t)memory_size(resized) - (int64_t)before);
    return resized;
}

void memory_free(struct actor *actor, void *block)
{
    memory_account(actor, -(int64_t)memory_size(block));
    free(block);
}

static size_t in_use(const struct domain *domain, int64_t unreported)
{
    int64_t bytes = counter_get(&domain->used) + unreported;
    return bytes > 0 ? (size_t)bytes : 0;
}

size_t memory_used(struct domain *domain)
{
    int64_t unreported = 0;
    pthread_mutex_lock(&domain->mutex);
    for (struct ring *link = domain->actors.next; link != &domain->actors; link = link->next)
        unreported += counter_get(&CONTAINER_OF(link, struct actor, link)->unreported);
    size_t bytes = in_use(domain, unreported);
    pthread_mutex_unlock(&domain->mutex);
    return bytes;
}

size_t memory_used_roughly(const struct actor *actor)
{
    return in_use(actor->domain, counter_get(&actor->unreported));
}

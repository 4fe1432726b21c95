#include "store/actor.h"

#include "store/domain.h"

#include <assert.h>
#include <stdlib.h>
#include <sys/random.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

struct domain *domain_create(void)
{
    struct domain *domain = calloc(1, sizeof *domain);
    if (!domain)
        return NULL;
    pthread_mutex_init(&domain->mutex, NULL);
    pthread_cond_init(&domain->work_arrived, NULL);
    ring_init(&domain->actors);
    if (getrandom(domain->secret, HASH_SECRET_SIZE, 0) == HASH_SECRET_SIZE && reclaim_start(domain))
        return domain;
    free(domain);
    return NULL;
}

void domain_destroy(struct domain *domain)
{
    reclaim_stop(domain);
    assert(ring_is_empty(&domain->actors));
    pthread_cond_destroy(&domain->work_arrived);
    pthread_mutex_destroy(&domain->mutex);
    free(domain);
}

struct actor *actor_create(struct domain *domain)
{
    /* The padding keeps the next block, which may be another thread's actor, off our lines. */
    struct actor *actor = calloc(1, sizeof *actor + CACHE_LINE);
    if (!actor || !reclaim_admit(actor)) {
        free(actor);
        return NULL;
    }
    actor->domain = domain;
    pthread_mutex_lock(&domain->mutex);
    actor->number = domain->actors_created++;
    ring_append(&domain->actors, &actor->link);
    pthread_mutex_unlock(&domain->mutex);
    actor->random_state =
        actor_hash(actor, (struct bytes){(const char *)&actor->number, sizeof actor->number});
    return actor;
}

void actor_destroy(struct actor *actor)
{
    struct domain *domain = actor->domain;
    reclaim_dismiss(actor);
    pthread_mutex_lock(&domain->mutex);
    counter_add_shared(&domain->used, counter_get(&actor->unreported));
    ring_remove(&actor->link);
    pthread_mutex_unlock(&domain->mutex);
    free(actor->spare_branch);
    free(actor);
}

uint64_t actor_hash(const struct actor *actor, struct bytes text)
{
    return XXH3_64bits_withSecret(text.data, text.length, actor->domain->secret, HASH_SECRET_SIZE);
}

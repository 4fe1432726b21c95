/* The layout of a domain. Private to actor.c, memory.c and reclaim.c. */
#ifndef STORE_DOMAIN_H
#define STORE_DOMAIN_H

#include "store/actor.h"

#include <pthread.h>

enum { HASH_SECRET_SIZE = 192 };

struct domain {
    unsigned char secret[HASH_SECRET_SIZE];
    char apart_from_secret[CACHE_LINE];

    struct counter used;     /* bytes allocated and not retired, less the actors' `unreported` */
    struct counter awaiting; /* bytes in `waiting`, in `ripe`, and on their way between them */
    struct counter awaiting_limit;
    atomic_size_t unsized_disposals;
    atomic_uint_least64_t disposals_begun, disposals_finished;

    pthread_mutex_t mutex; /* guards the rest */
    pthread_cond_t work_arrived;
    struct ring actors;
    unsigned actors_created;
    struct batch *waiting; /* for a grace period */
    struct batch *ripe;    /* past one */
    struct disposal *disposals, **last_disposal;
    bool stopping;

    pthread_t janitor;
    struct actor *janitor_actor;
};

bool reclaim_start(struct domain *domain);
void reclaim_stop(struct domain *domain);
bool reclaim_admit(struct actor *actor);
void reclaim_dismiss(struct actor *actor);

#endif

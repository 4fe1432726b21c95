/* Domains and actors: the context that every call into the store carries.
 *
 * A domain is what the threads of one instance share beneath the data: the memory account, the
 * hash secret, and the janitor thread of store/reclaim.h. An actor is one thread's part of it.
 * Only one thread uses an actor at a time.
 */
#ifndef STORE_ACTOR_H
#define STORE_ACTOR_H

#include "base/bytes.h"
#include "base/counter.h"
#include "base/ring.h"

#include <stdatomic.h>
#include <stdint.h>

enum { CACHE_LINE = 64 };

struct domain;
struct batch;

struct actor {
    struct domain *domain;
    unsigned number; /* small, and distinct among the domain's recent actors: picks a stripe */
    uint64_t random_state;

    /* store/memory.c */
    struct counter unreported; /* bytes allocated that the domain's account does not show yet */
    int64_t prepaid; /* bytes that it is about to free, which have left the account already */

    /* store/reclaim.c */
    atomic_bool online;
    size_t retired_bytes;    /* in `retired` */
    struct batch *retired;   /* newest first */
    struct batch *idle;      /* an empty batch, kept to save a malloc */
    struct batch *emergency; /* takes retired blocks while malloc fails */

    void *spare_branch; /* store/hamt.c: lets a thread finish the copy that it starts */
    struct ring link;   /* in the domain, under its mutex */
};

/* Returns NULL without memory, a thread or randomness. */
struct domain *domain_create(void);
/* Frees all that is still retired. Every actor must have been destroyed. */
void domain_destroy(struct domain *domain);

/* The actor starts offline. Returns NULL without memory. Any thread may call it. */
struct actor *actor_create(struct domain *domain);
/* Any thread may destroy an offline actor. */
void actor_destroy(struct actor *actor);

/* XXH3 with the domain's secret, so that clients cannot aim keys at one path of a trie. */
uint64_t actor_hash(const struct actor *actor, struct bytes text);

/* SplitMix64: fast, and not for secrets. */
static inline uint64_t actor_random(struct actor *actor)
{
    uint64_t mixed = actor->random_state += 0x9e3779b97f4a7c15U;
    mixed = (mixed ^ mixed >> 30) * 0xbf58476d1ce4e5b9U;
    mixed = (mixed ^ mixed >> 27) * 0x94d049bb133111ebU;
    return mixed ^ mixed >> 31;
}

#endif

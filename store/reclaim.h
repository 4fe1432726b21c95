/* Safe memory reclamation.
 *
 * An actor is *online* while it may hold pointers into shared structures. A block that has been
 * unlinked is *retired*, and is freed once every online actor has been *quiescent*: at a point
 * where it holds no such pointer. An actor must go offline before it blocks, or nothing is freed.
 *
 *   retire -> actor's batch -+-> no other actor is online: wait out the grace period, free
 *                            '-> domain's waiting list -> janitor waits -> ripe list -> free
 *
 * Ripe batches are freed by whichever actor next hands one in, which refills its allocator cache,
 * and by the janitor if nobody does. Garbage is bounded: past the domain's limit, an actor waits
 * out a grace period itself before it goes on.
 *
 * Quiescing, going offline and flushing may therefore wait for other actors, so the caller must
 * hold no latch or lock.
 */
#ifndef STORE_RECLAIM_H
#define STORE_RECLAIM_H

#include "store/actor.h"

void reclaim_online(struct actor *actor);
void reclaim_offline(struct actor *actor);
void reclaim_quiesce(struct actor *actor);

/* Frees a block from memory_allocate() after a grace period; it leaves the account at once.
 * It takes no lock and does not fail. (If malloc fails for good in the middle of an operation that
 * retires over a thousand blocks, the rest of them are never freed.) */
void reclaim_retire(struct actor *actor, void *block);

/* Sends off even a part-filled batch. The actor is quiescent or offline. */
void reclaim_flush(struct actor *actor);

/* Returns once every other actor has been quiescent or offline. The actor is offline. */
void reclaim_synchronize(struct actor *actor);

/* A whole structure that is too large for a worker to free. Embed this in it or in a wrapper. */
struct disposal {
    /* Runs on the janitor after a grace period, and frees this struct too. */
    void (*destroy)(struct actor *janitor, struct disposal *disposal);
    size_t estimate; /* bytes that it will free, or 0 if unknown */
    struct disposal *next;
};

/* Cannot fail, and may be called under latches. Disposals finish in order. */
void reclaim_dispose(struct actor *actor, struct disposal *disposal);

/* Any thread may call the rest. */

/* How many disposals have ever been begun, and finished. */
uint64_t reclaim_disposals_begun(const struct domain *domain);
uint64_t reclaim_disposals_finished(const struct domain *domain);
/* Whether the account still includes a disposal of unknown size, and so overstates. */
bool reclaim_account_is_stale(const struct domain *domain);

/* Bytes that actors have sent off and that are not freed yet, and the bound on them. */
size_t reclaim_awaiting(const struct domain *domain);
void reclaim_set_limit(struct domain *domain, size_t bytes);

enum { RECLAIM_DEFAULT_LIMIT = 64 * 1024 * 1024 };

#endif

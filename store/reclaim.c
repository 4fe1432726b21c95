#include "store/reclaim.h"

#include "store/domain.h"
#include "store/grace.h"
#include "store/memory.h"

#include <assert.h>
#include <signal.h>
#include <stdlib.h>

enum {
    BATCH_BLOCKS = 1021,     /* makes a batch 8 KB */
    SEND_BYTES = 8 * 1024,   /* small enough that freed blocks are reused while still in cache */
    RIPE_PER_VISIT = 2,      /* more than an actor brings, so that the ripe list drains */
    JANITOR_REST = 2000000L, /* nanoseconds between rounds, in which actors need not wake it */
};

struct batch {
    struct batch *next;
    size_t count, bytes;
    void *blocks[BATCH_BLOCKS];
};

static void empty_batch(struct batch *batch)
{
    for (size_t i = 0; i < batch->count; i++)
        free(batch->blocks[i]);
    batch->count = batch->bytes = 0;
}

/* Returns the bytes freed. */
static int64_t free_batches(struct actor *actor, struct batch *batch)
{
    size_t bytes = 0;
    for (struct batch *next; batch; batch = next) {
        next = batch->next;
        bytes += batch->bytes;
        empty_batch(batch);
        if (actor->idle)
            free(batch);
        else
            actor->idle = batch;
    }
    return (int64_t)bytes;
}

static struct batch *start_batch(struct actor *actor)
{
    struct batch *batch = actor->idle ? actor->idle : malloc(sizeof *batch);
    if (!batch)
        return actor->emergency;
    batch->next = actor->retired;
    batch->count = batch->bytes = 0;
    actor->idle = NULL;
    return actor->retired = batch;
}

void reclaim_retire(struct actor *actor, void *block)
{
    size_t size = memory_size(block);
    struct batch *batch = actor->retired;
    if (!batch || batch->count == BATCH_BLOCKS)
        batch = start_batch(actor);
    if (batch->count == BATCH_BLOCKS)
        return;
    batch->blocks[batch->count++] = block;
    batch->bytes += size;
    actor->retired_bytes += size;
    memory_account(actor, -(int64_t)size);
}

/* Only a guess at whether a grace period would be short: safety never depends on it. */
static bool is_alone(const struct actor *actor)
{
    const struct ring *actors = &actor->domain->actors;
    for (struct ring *link = actors->next; link != actors; link = link->next) {
        const struct actor *other = CONTAINER_OF(link, struct actor, link);
        if (other != actor && atomic_load_explicit(&other->online, memory_order_relaxed))
            return false;
    }
    return true;
}

static bool should_wait_in_person(const struct actor *actor)
{
    const struct domain *domain = actor->domain;
    return actor->emergency->count > 0 || is_alone(actor) ||
           counter_get(&domain->awaiting) > counter_get(&domain->awaiting_limit);
}

static void move_batches(struct batch **to, struct batch **from, size_t most)
{
    for (; *from && most > 0; most--) {
        struct batch *batch = *from;
        *from = batch->next;
        batch->next = *to;
        *to = batch;
    }
}

void reclaim_flush(struct actor *actor)
{
    struct domain *domain = actor->domain;
    struct batch *ripe = NULL;
    if (actor->retired_bytes == 0)
        return;
    pthread_mutex_lock(&domain->mutex);
    bool in_person = should_wait_in_person(actor);
    if (!in_person) {
        counter_add_shared(&domain->awaiting, (int64_t)actor->retired_bytes);
        move_batches(&domain->waiting, &actor->retired, SIZE_MAX);
        pthread_cond_signal(&domain->work_arrived);
    }
    move_batches(&ripe, &domain->ripe, RIPE_PER_VISIT);
    pthread_mutex_unlock(&domain->mutex);

    if (in_person) {
        grace_wait();
        empty_batch(actor->emergency);
        free_batches(actor, actor->retired);
        actor->retired = NULL;
    }
    actor->retired_bytes = 0;
    if (ripe)
        counter_add_shared(&domain->awaiting, -free_batches(actor, ripe));
}

/* Bytes that are in no batch are in the emergency one, which must not fill up. */
static void flush_if_due(struct actor *actor)
{
    if (actor->retired_bytes >= SEND_BYTES || (actor->retired_bytes > 0 && !actor->retired))
        reclaim_flush(actor);
}

/* `online` is relaxed because only is_alone() reads it. */
void reclaim_online(struct actor *actor)
{
    atomic_store_explicit(&actor->online, true, memory_order_relaxed);
    grace_enter();
}

void reclaim_offline(struct actor *actor)
{
    grace_leave();
    atomic_store_explicit(&actor->online, false, memory_order_relaxed);
    flush_if_due(actor);
}

void reclaim_quiesce(struct actor *actor)
{
    grace_pass();
    flush_if_due(actor);
}

void reclaim_synchronize(struct actor *actor)
{
    assert(!atomic_load(&actor->online));
    (void)actor;
    grace_wait();
}

void reclaim_dispose(struct actor *actor, struct disposal *disposal)
{
    struct domain *domain = actor->domain;
    disposal->next = NULL;
    counter_add_shared(&domain->used, -(int64_t)disposal->estimate);
    atomic_fetch_add(&domain->unsized_disposals, disposal->estimate == 0);
    pthread_mutex_lock(&domain->mutex);
    atomic_fetch_add(&domain->disposals_begun, 1);
    *domain->last_disposal = disposal;
    domain->last_disposal = &disposal->next;
    pthread_cond_signal(&domain->work_arrived);
    pthread_mutex_unlock(&domain->mutex);
}

static void run_disposals(struct domain *domain, struct disposal *disposal)
{
    struct actor *janitor = domain->janitor_actor;
    for (struct disposal *next; disposal; disposal = next) {
        size_t estimate = disposal->estimate;
        next = disposal->next;
        janitor->prepaid = (int64_t)estimate;
        disposal->destroy(janitor, disposal);
        counter_add_shared(&domain->used, janitor->prepaid);
        janitor->prepaid = 0;
        atomic_fetch_sub(&domain->unsized_disposals, estimate == 0);
        atomic_fetch_add(&domain->disposals_finished, 1);
    }
}

/* Called and returns with the mutex held. */
static void run_round(struct domain *domain)
{
    struct batch *unclaimed = domain->ripe;
    struct batch *waiting = domain->waiting;
    struct disposal *disposals = domain->disposals;
    domain->ripe = domain->waiting = NULL;
    domain->disposals = NULL;
    domain->last_disposal = &domain->disposals;
    pthread_mutex_unlock(&domain->mutex);

    counter_add_shared(&domain->awaiting, -free_batches(domain->janitor_actor, unclaimed));
    if (waiting || disposals)
        grace_wait();
    pthread_mutex_lock(&domain->mutex);
    domain->ripe = waiting;
    pthread_mutex_unlock(&domain->mutex);

    run_disposals(domain, disposals);
    reclaim_flush(domain->janitor_actor);
    if (waiting)
        nanosleep(&(struct timespec){.tv_nsec = JANITOR_REST}, NULL);
    pthread_mutex_lock(&domain->mutex);
}

static void *run_janitor(void *argument)
{
    struct domain *domain = argument;
    pthread_mutex_lock(&domain->mutex);
    for (;;) {
        if (domain->waiting || domain->ripe || domain->disposals)
            run_round(domain);
        else if (domain->stopping)
            break;
        else
            pthread_cond_wait(&domain->work_arrived, &domain->mutex);
    }
    pthread_mutex_unlock(&domain->mutex);
    return NULL;
}

bool reclaim_start(struct domain *domain)
{
    sigset_t all;
    sigset_t before;
    domain->last_disposal = &domain->disposals;
    reclaim_set_limit(domain, RECLAIM_DEFAULT_LIMIT);
    domain->janitor_actor = actor_create(domain);
    if (!domain->janitor_actor)
        return false;
    sigfillset(&all); /* signals are the host program's */
    pthread_sigmask(SIG_SETMASK, &all, &before);
    bool started = pthread_create(&domain->janitor, NULL, run_janitor, domain) == 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (!started)
        actor_destroy(domain->janitor_actor);
    return started;
}

void reclaim_stop(struct domain *domain)
{
    pthread_mutex_lock(&domain->mutex);
    domain->stopping = true;
    pthread_cond_signal(&domain->work_arrived);
    pthread_mutex_unlock(&domain->mutex);
    pthread_join(domain->janitor, NULL);
    actor_destroy(domain->janitor_actor);
}

bool reclaim_admit(struct actor *actor)
{
    actor->emergency = calloc(1, sizeof *actor->emergency);
    return actor->emergency != NULL;
}

void reclaim_dismiss(struct actor *actor)
{
    assert(!actor->online);
    reclaim_flush(actor);
    free(actor->idle);
    free(actor->emergency);
}

uint64_t reclaim_disposals_begun(const struct domain *domain)
{
    return atomic_load(&domain->disposals_begun);
}

uint64_t reclaim_disposals_finished(const struct domain *domain)
{
    return atomic_load(&domain->disposals_finished);
}

bool reclaim_account_is_stale(const struct domain *domain)
{
    return atomic_load(&domain->unsized_disposals) > 0;
}

size_t reclaim_awaiting(const struct domain *domain)
{
    return (size_t)counter_get(&domain->awaiting);
}

void reclaim_set_limit(struct domain *domain, size_t bytes)
{
    counter_set(&domain->awaiting_limit, (int64_t)bytes);
}

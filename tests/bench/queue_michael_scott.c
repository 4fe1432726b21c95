/* The baseline: liburcu's Michael-Scott queue, at its best. Its code is inlined, a node and its
 * message are one allocation, and nodes are retired in batches instead of by a call_rcu each. */
#define _LGPL_SOURCE // NOLINT(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp)

#include "tests/bench/queue_contender.h"
#include "tests/support/testing.h"

#include "store/memory.h"
#include "store/reclaim.h"

#include <urcu/rculfqueue.h>

struct node {
    struct cds_lfq_node_rcu link;
    struct message message;
};

/* The library passes no context to retire_dummy(). */
static _Thread_local struct actor *dequeuer;

/* The library got the dummy from malloc, so it has yet to enter the account. */
static void retire_dummy(struct rcu_head *head, void (*free_later)(struct rcu_head *))
{
    void *dummy = CONTAINER_OF(head, struct cds_lfq_node_rcu_dummy, head);
    (void)free_later;
    memory_account(dequeuer, (int64_t)memory_size(dummy));
    reclaim_retire(dequeuer, dummy);
}

static void *create(struct actor *actor)
{
    struct cds_lfq_queue_rcu *queue = memory_allocate(actor, CACHE_LINE);
    require(queue);
    cds_lfq_init_rcu(queue, retire_dummy);
    return queue;
}

static void destroy(struct actor *actor, void *queue)
{
    require(cds_lfq_destroy_rcu(queue) == 0);
    memory_free(actor, queue);
}

static void enqueue(struct actor *actor, void *queue, const struct message *message)
{
    struct node *node = memory_allocate(actor, sizeof *node);
    require(node);
    cds_lfq_node_init_rcu(&node->link);
    node->message = *message;
    cds_lfq_enqueue_rcu(queue, &node->link);
}

static bool dequeue(struct actor *actor, void *queue, struct message *message)
{
    dequeuer = actor;
    struct node *node = (struct node *)cds_lfq_dequeue_rcu(queue);
    if (!node)
        return false;
    *message = node->message;
    reclaim_retire(actor, node);
    return true;
}

const struct queue_contender michael_scott = {"Michael-Scott (cds_lfq)", create, destroy, enqueue,
                                              dequeue};

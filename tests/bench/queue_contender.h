/* The queues that queue_bench compares, behind one interface. All carry the same message by value,
 * and use the same allocator and the same reclamation. The actor is online. */
#ifndef TESTS_BENCH_QUEUE_CONTENDER_H
#define TESTS_BENCH_QUEUE_CONTENDER_H

#include "store/actor.h"

struct message {
    uint64_t sender, number;
};

struct queue_contender {
    const char *name;
    void *(*create)(struct actor *actor);
    void (*destroy)(struct actor *actor, void *queue); /* which is empty */
    void (*enqueue)(struct actor *actor, void *queue, const struct message *message);
    bool (*dequeue)(struct actor *actor, void *queue, struct message *message);
};

extern const struct queue_contender michael_scott;
extern const struct queue_contender unrolled_256, unrolled_1024, unrolled_4096, unrolled_16384;

/* The baseline comes first. */
#define QUEUE_CONTENDERS \
    &michael_scott, &unrolled_256, &unrolled_1024, &unrolled_4096, &unrolled_16384

#endif

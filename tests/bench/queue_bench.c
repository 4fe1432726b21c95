/* The unrolled queue, at several segment sizes, against the Michael-Scott queue.
 *
 * Every thread enqueues a burst of 16-byte messages and then dequeues as many, for a fixed time.
 * The queue starts with a backlog, which spares the baseline its dummy nodes. A figure is the
 * median of several runs, and the contenders take turns, so that drift meets them all alike.
 */
#include "tests/bench/queue_contender.h"
#include "tests/support/testing.h"

#include "store/reclaim.h"

#include <stdio.h>
#include <stdlib.h>

enum { BACKLOG = 1000, MESSAGES_A_ROUND = 1024, RUNS = 3, RUN_MILLISECONDS = 150 };

static const struct queue_contender *const contenders[] = {QUEUE_CONTENDERS};
static const unsigned thread_counts[] = {1, 2, 4, 8};

struct run {
    const struct queue_contender *contender;
    void *queue;
    unsigned burst;
    double deadline;
    atomic_uint_least64_t operations;
    atomic_uint_least64_t balance; /* the numbers sent, less those received */
};

/* These two return the sum of the messages' numbers. */
static inline uint64_t send(struct actor *actor, const struct run *run, uint64_t from,
                            unsigned count)
{
    uint64_t sum = 0;
    for (struct message message = {actor->number, from}; count > 0; count--, message.number++) {
        run->contender->enqueue(actor, run->queue, &message);
        sum += message.number;
    }
    return sum;
}

static inline uint64_t receive(struct actor *actor, const struct run *run, unsigned count)
{
    uint64_t sum = 0;
    for (struct message message; count > 0; count--) {
        require(run->contender->dequeue(actor, run->queue, &message));
        sum += message.number;
    }
    return sum;
}

static void work(struct actor *actor, unsigned index, void *context)
{
    struct run *run = context;
    uint64_t sent = 0;
    uint64_t balance = 0;
    (void)index;
    do {
        for (uint64_t end = sent + MESSAGES_A_ROUND; sent < end; sent += run->burst) {
            balance += send(actor, run, sent, run->burst);
            balance -= receive(actor, run, run->burst);
        }
        reclaim_quiesce(actor);
    } while (test_seconds() < run->deadline);
    run->operations += 2 * sent;
    run->balance += balance;
}

/* In millions of operations a second. */
static double measure(struct actor *actor, const struct queue_contender *contender, unsigned burst,
                      unsigned threads)
{
    struct run run = {.contender = contender, .queue = contender->create(actor), .burst = burst};
    run.balance = send(actor, &run, 0, BACKLOG);
    double start = test_seconds();
    run.deadline = start + (double)test_scaled(RUN_MILLISECONDS) / 1e3;
    run_actors(actor, threads, work, &run);
    double seconds = test_seconds() - start;
    require(receive(actor, &run, BACKLOG) == run.balance);
    require(!contender->dequeue(actor, run.queue, &(struct message){0}));
    contender->destroy(actor, run.queue);
    return (double)run.operations / seconds / 1e6;
}

static void print_row(struct actor *actor, unsigned burst, unsigned threads)
{
    double rates[COUNT_OF(contenders)][RUNS];
    for (size_t run = 0; run < RUNS; run++)
        for (size_t i = 0; i < COUNT_OF(contenders); i++)
            rates[i][run] = measure(actor, contenders[i], burst, threads);
    double baseline = test_median(rates[0], RUNS);
    printf("| %u | %.1f |", threads, baseline);
    for (size_t i = 1; i < COUNT_OF(contenders); i++) {
        double rate = test_median(rates[i], RUNS);
        printf(" %.1f (%.1fx) |", rate, rate / baseline);
    }
    printf("\n");
    fflush(stdout);
}

static void print_table(struct actor *actor, unsigned burst)
{
    printf("Queue, millions of operations a second. Each thread enqueues %u, then dequeues %u.\n\n"
           "| Threads |",
           burst, burst);
    for (size_t i = 0; i < COUNT_OF(contenders); i++)
        printf(" %s |", contenders[i]->name);
    printf("\n|---|");
    for (size_t i = 0; i < COUNT_OF(contenders); i++)
        printf("---|");
    printf("\n");
    for (size_t i = 0; i < COUNT_OF(thread_counts); i++)
        print_row(actor, burst, thread_counts[i]);
    printf("\n");
}

int main(void)
{
    void *actor;
    actor_setup(&actor);
    print_table(actor, 1);
    print_table(actor, MESSAGES_A_ROUND);
    return actor_teardown(&actor) == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}

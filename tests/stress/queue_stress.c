/* More threads than cores on one queue, with yields between the steps of a dequeue. */
#include "tests/support/testing.h"

#include "store/queue_inspect.h"
#include "store/queue_segment.h"
#include "store/reclaim.h"

#include <sched.h>
#include <stdlib.h>

enum { THREADS = 8, PHASES = 10, LONGEST = LARGEST_INLINE + 16 };

/* An element is a job followed by filler, whose length and bytes follow from the job. */
struct job {
    uint32_t producer, number;
};

struct traffic {
    struct queue queue;
    bool spare_last;
    size_t jobs_each;
    uint32_t produced[THREADS];
    atomic_uchar *deliveries; /* of each job */
    /* For each producer, one more than the highest number whose take has returned. */
    atomic_uint delivered[THREADS];
    atomic_size_t enqueues_begun, enqueues_done, takes_begun, takes_done;
};

static struct bytes encode(struct job job, char *buffer)
{
    size_t length = job.number % 61 ? sizeof job + job.number % 23 : LONGEST - job.number % 32;
    memset(buffer, (int)(job.number + job.producer), length);
    return (struct bytes){memcpy(buffer, &job, sizeof job), length};
}

static struct job deliver(struct traffic *traffic, struct bytes element)
{
    char buffer[LONGEST];
    struct job job;
    memcpy(&job, element.data, sizeof job);
    require(bytes_equal(element, encode(job, buffer)));
    require(traffic->deliveries[job.number * THREADS + job.producer]++ == 0);
    return job;
}

/* The tallies are relaxed under ThreadSanitizer, lest they supply ordering that the queue lacks. */
#ifdef __SANITIZE_THREAD__
#define TALLY_ORDER memory_order_relaxed
#else
#define TALLY_ORDER memory_order_seq_cst
#endif
#define tally(counter) atomic_fetch_add_explicit(counter, 1, TALLY_ORDER)
#define tally_of(counter) atomic_load_explicit(counter, TALLY_ORDER)

static void produce(struct actor *actor, struct traffic *traffic, unsigned index)
{
    char buffer[LONGEST];
    struct job job = {index, traffic->produced[index]++};
    tally(&traffic->enqueues_begun);
    require(queue_enqueue(actor, &traffic->queue, encode(job, buffer)));
    tally(&traffic->enqueues_done);
}

static bool take(struct actor *actor, struct traffic *traffic, struct queue_peek *peek)
{
    do {
        if (!(traffic->spare_last ? queue_peek_unless_last : queue_peek)(actor, &traffic->queue,
                                                                         peek))
            return false;
        if (actor_random(actor) % 256 == 0)
            sched_yield();
        tally(&traffic->takes_begun);
        if (queue_take(actor, peek))
            return true;
        atomic_fetch_sub_explicit(&traffic->takes_begun, 1, TALLY_ORDER);
    } while (true);
}

/* A job must be newer than all of its producer's that anyone had taken before this began. */
static void consume(struct actor *actor, struct traffic *traffic)
{
    unsigned delivered[THREADS];
    struct queue_peek peek;
    for (unsigned i = 0; i < THREADS; i++)
        delivered[i] = tally_of(&traffic->delivered[i]);
    size_t enqueued = tally_of(&traffic->enqueues_done);
    if (!take(actor, traffic, &peek)) {
        require(enqueued <= tally_of(&traffic->takes_begun) + traffic->spare_last);
        return;
    }
    tally(&traffic->takes_done);
    struct job job = deliver(traffic, peek.element);
    require(job.number >= delivered[job.producer]);
    atomic_store_explicit(&traffic->delivered[job.producer], job.number + 1, TALLY_ORDER);
}

static void check_length(struct traffic *traffic)
{
    size_t enqueued = tally_of(&traffic->enqueues_done);
    size_t taken = tally_of(&traffic->takes_done);
    size_t length = queue_length(&traffic->queue);
    require(length + tally_of(&traffic->takes_begun) >= enqueued);
    require(length <= tally_of(&traffic->enqueues_begun) - taken);
}

/* Each thread leans now to producing and now to consuming, so the queue swells and runs empty. */
static void work(struct actor *actor, unsigned index, void *context)
{
    struct traffic *traffic = context;
    uint64_t lean = 0;
    for (size_t step = 0, left = traffic->jobs_each; left > 0; step++) {
        if (step % 512 == 0) {
            lean = 1 + actor_random(actor) % 6;
            queue_memory(&traffic->queue, 4); /* an estimate: only the sanitizers can judge it */
        }
        if (actor_random(actor) % 8 < lean) {
            produce(actor, traffic, index);
            left--;
        } else {
            consume(actor, traffic);
        }
        check_length(traffic);
        reclaim_quiesce(actor);
    }
}

/* Exclusive changes that cancel out, but leave reused slots and a spare for the next phase. */
static void churn(struct actor *actor, struct queue *queue)
{
    size_t count = actor_random(actor) % QUEUE_SEGMENT_SIZE;
    struct bytes filler = bytes_of("filler");
    for (enum queue_end end = QUEUE_LEFT; end <= QUEUE_RIGHT; end++) {
        for (size_t i = 0; i < count; i++)
            require(queue_push(actor, queue, end, &filler, 1));
        queue_drop(actor, queue, end, count);
    }
}

static void run_traffic(struct actor *actor, bool spare_last)
{
    struct traffic traffic = {.spare_last = spare_last, .jobs_each = test_scaled(4000)};
    size_t jobs = traffic.jobs_each * THREADS * PHASES;
    traffic.deliveries = calloc(jobs, sizeof *traffic.deliveries);
    assert_true(queue_init(actor, &traffic.queue, QUEUE_LEFT, NULL, 0));
    for (int phase = 0; phase < PHASES; phase++) {
        run_actors(actor, THREADS, work, &traffic);
        assert_null(queue_check(&traffic.queue));
        assert_true(queue_length(&traffic.queue) >= spare_last);
        churn(actor, &traffic.queue);
    }
    for (struct bytes element; queue_dequeue(actor, &traffic.queue, &element);)
        deliver(&traffic, element);
    for (size_t i = 0; i < jobs; i++)
        require(traffic.deliveries[i] == 1);
    queue_destroy(actor, &traffic.queue);
    free(traffic.deliveries);
}

static void every_element_arrives_once_whole_and_in_order(void **state)
{
    run_traffic(*state, false);
}

static void takers_that_spare_the_last_element_never_empty_the_queue(void **state)
{
    run_traffic(*state, true);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        actor_test(every_element_arrives_once_whole_and_in_order),
        actor_test(takers_that_spare_the_last_element_never_empty_the_queue),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

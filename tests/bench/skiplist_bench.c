/* The k-array skip list against a lazy skip list with one key a node, and a sweep of k.
 * Every structure passes the model tests before it is timed. */
#include "tests/bench/lazy_skiplist.h"
#include "tests/bench/skiplist_subject.h"
#include "tests/support/testing.h"

#include "store/memory.h"
#include "store/reclaim.h"

#include <stdio.h>
#include <stdlib.h>

enum { RANGE = 1500000, BATCH = 64, SWEEP_THREADS = 2, MEMBERS = 1000000, STRIDE = 7919 };

static const double RUN_SECONDS = 0.4;
static const unsigned UPDATE_PERCENTS[] = {10, 50, 100};
static const unsigned THREAD_COUNTS[] = {1, 2, 4, 8};

extern const struct skiplist_subject subject_8, subject_16, subject_24, subject_32, subject_48,
    subject_64, subject_128;

struct contender {
    struct integer_set set;
    atomic_long keys;
};

struct run {
    struct contender *contender;
    unsigned update_percent;
    uint64_t seed;
    double deadline;
    atomic_size_t operations;
};

/* Half of the updates insert and half remove. Returns the change in the number of keys. */
static int operate(struct actor *actor, const struct run *run, uint64_t random)
{
    const struct integer_set *set = &run->contender->set;
    uint64_t key = (random >> 32) * RANGE >> 32;
    uint64_t choice = (uint32_t)random * UINT64_C(200) >> 32;
    if (choice < run->update_percent)
        return set->insert(actor, set->set, key);
    if (choice < 2 * (uint64_t)run->update_percent)
        return -set->remove(actor, set->set, key);
    set->contains(set->set, key);
    return 0;
}

static void work(struct actor *actor, unsigned index, void *context)
{
    struct run *run = context;
    size_t operations = 0;
    long gained = 0;
    actor->random_state = run->seed * (2 * index + 1); /* a repeated stream would change nothing */
    for (; test_seconds() < run->deadline; operations += BATCH) {
        for (int i = 0; i < BATCH; i++)
            gained += operate(actor, run, actor_random(actor));
        reclaim_quiesce(actor);
    }
    atomic_fetch_add(&run->operations, operations);
    atomic_fetch_add(&run->contender->keys, gained);
}

/* Millions of operations a second. */
static double throughput(struct actor *actor, struct contender *contender, unsigned update_percent,
                         unsigned threads)
{
    double start = test_seconds();
    struct run run = {contender, update_percent, actor_random(actor), start + RUN_SECONDS, 0};
    run_actors(actor, threads, work, &run);
    return (double)run.operations / (test_seconds() - start) / 1e6;
}

static void check_and_fill(struct actor *actor, struct contender *contender)
{
    const struct integer_set *set = &contender->set;
    set_model_follow(actor, set);
    set_model_race(actor, set);
    while (contender->keys < RANGE / 2) {
        contender->keys += set->insert(actor, set->set, actor_random(actor) % RANGE);
        reclaim_quiesce(actor);
    }
}

/* Destroys a structure, and returns the bytes that it had for each of `count` elements. */
static double weigh(struct actor *actor, void (*destroy)(struct actor *, void *), void *structure,
                    long count)
{
    size_t before = memory_used(actor->domain);
    destroy(actor, structure);
    return (double)(before - memory_used(actor->domain)) / (double)count;
}

static void compare(struct actor *actor)
{
    struct contender ours = {shipped_subject.create_unranked(actor), 0};
    struct contender lazy = {lazy_skiplist_create(actor), 0};
    check_and_fill(actor, &ours);
    check_and_fill(actor, &lazy);
    printf("Skip lists over %d integers, half present, in millions of operations a second:\n\n"
           "| Updates | Threads | k-array, k = %u | Lazy | Ratio |\n|---|---|---|---|---|\n",
           RANGE, shipped_subject.k);
    for (size_t row = 0; row < COUNT_OF(UPDATE_PERCENTS) * COUNT_OF(THREAD_COUNTS); row++) {
        unsigned percent = UPDATE_PERCENTS[row / COUNT_OF(THREAD_COUNTS)];
        unsigned threads = THREAD_COUNTS[row % COUNT_OF(THREAD_COUNTS)];
        double our_rate = throughput(actor, &ours, percent, threads);
        double lazy_rate = throughput(actor, &lazy, percent, threads);
        printf("| %u%% | %u | %.2f | %.2f | %.2fx |\n", percent, threads, our_rate, lazy_rate,
               our_rate / lazy_rate);
    }
    double our_bytes = weigh(actor, shipped_subject.destroy, ours.set.set, ours.keys);
    double lazy_bytes = weigh(actor, lazy_skiplist_destroy, lazy.set.set, lazy.keys);
    printf("| Bytes a key, afterwards | | %.1f | %.1f | %.2fx |\n\n", our_bytes, lazy_bytes,
           our_bytes / lazy_bytes);
}

static void sweep_unranked(struct actor *actor, const struct skiplist_subject *subject)
{
    struct contender contender = {subject->create_unranked(actor), 0};
    check_and_fill(actor, &contender);
    for (size_t i = 0; i < COUNT_OF(UPDATE_PERCENTS); i++)
        printf(" %.2f |", throughput(actor, &contender, UPDATE_PERCENTS[i], SWEEP_THREADS));
    printf(" %.1f |", weigh(actor, subject->destroy, contender.set.set, contender.keys));
}

/* A ranked item is a random word, which is its text too. */
static struct bytes text_of(const void *item)
{
    return (struct bytes){item, sizeof(uint64_t)};
}

static void sweep_ranked(struct actor *actor, const struct skiplist_subject *subject,
                         uint64_t words[MEMBERS])
{
    struct skiplist *list = subject->create_ranked(actor, text_of);
    size_t rank_sum = 0;
    double start = test_seconds();
    for (size_t i = 0; i < MEMBERS; i++)
        require(subject->insert(actor, list, (struct skiplist_element){words[i], &words[i]}) ==
                SKIPLIST_ADDED);
    double filled = test_seconds();
    for (size_t i = 0; i < MEMBERS; i++) {
        uint64_t *word = &words[i * STRIDE % MEMBERS];
        rank_sum += subject->rank(list, (struct skiplist_element){*word, word});
    }
    printf(" %.2f | %.2f |", MEMBERS / (filled - start) / 1e6,
           MEMBERS / (test_seconds() - filled) / 1e6);
    require(rank_sum == (size_t)MEMBERS * (MEMBERS - 1) / 2);
    printf(" %.1f |", weigh(actor, subject->destroy, list, MEMBERS));
}

static void sweep(struct actor *actor)
{
    const struct skiplist_subject *subjects[] = {&subject_8,  &subject_16, &subject_24, &subject_32,
                                                 &subject_48, &subject_64, &subject_128};
    uint64_t *words = malloc(MEMBERS * sizeof *words);
    require(words);
    for (size_t i = 0; i < MEMBERS; i++)
        words[i] = actor_random(actor);
    printf("The sweep of k: unranked as above on %d threads, and ranked with %d random scores:\n\n"
           "| k | 10%% updates | 50%% | 100%% | Bytes a key | Ranked insert | Rank | Bytes an "
           "element |\n|---|---|---|---|---|---|---|---|\n",
           SWEEP_THREADS, MEMBERS);
    for (size_t i = 0; i < COUNT_OF(subjects); i++) {
        printf("| %u |", subjects[i]->k);
        sweep_unranked(actor, subjects[i]);
        sweep_ranked(actor, subjects[i], words);
        printf("\n");
    }
    free(words);
}

int main(void)
{
    void *actor;
    setvbuf(stdout, NULL, _IOLBF, 0);
    actor_setup(&actor);
    compare(actor);
    sweep(actor);
    return actor_teardown(&actor) == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}

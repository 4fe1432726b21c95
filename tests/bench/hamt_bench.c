/* The lock-free trie against a plain one, alone and behind a mutex, and against cds_lfht.
 *
 * A map is filled once for each size. Each row then works on a slice of random keys, shared out
 * among the threads: it removes the slice, inserts it again, looks it up, and runs a mix of 80%
 * lookups, 10% removals and 10% inserts. A figure is the median of three runs.
 */
#include "tests/bench/map_contender.h"
#include "tests/support/testing.h"

#include "store/reclaim.h"

#include <stdio.h>
#include <stdlib.h>

enum task { REMOVE, INSERT, LOOKUP, BATCH, MIX, TASKS };
enum { RUNS = 3, SLICE = 256 * 1024 };

static const char *const task_names[TASKS] = {"remove", "insert", "lookup", "lookup, 32 at once",
                                              "mix"};
static const struct map_contender *const contenders[] = {MAP_CONTENDERS};
static const unsigned thread_counts[] = {1, 2, 4, 8};

struct run {
    const struct map_contender *contender;
    void *map;
    size_t keys;
    enum task task;
    unsigned threads;
    size_t first, count; /* the slice */
};

/* The multiplier is prime, so positions map one to one onto keys, far from their insertion order.
 */
static struct map_key key_at(const struct run *run, size_t position)
{
    return map_key_of(position * 2654435761U % run->keys);
}

static void work_on_batch(struct actor *actor, const struct run *run, const struct map_key keys[])
{
    const struct map_contender *map = run->contender;
    map_operation *single[] = {
        [REMOVE] = map->remove, [INSERT] = map->insert, [LOOKUP] = map->contains};
    if (run->task == BATCH) {
        require(map->count_present(actor, run->map, keys) == MAP_BATCH);
        return;
    }
    for (size_t i = 0; i < MAP_BATCH; i++)
        require(single[run->task](actor, run->map, &keys[i]));
}

static void work_in_order(struct actor *actor, const struct run *run, size_t first, size_t count)
{
    struct map_key keys[MAP_BATCH];
    for (size_t done = 0; done < count; done += MAP_BATCH) {
        for (size_t i = 0; i < MAP_BATCH; i++)
            keys[i] = key_at(run, first + done + i);
        work_on_batch(actor, run, keys);
        reclaim_quiesce(actor);
    }
}

/* Every tenth step removes a key, and every tenth adds one beyond the others, which stays. */
static void work_on_mix(struct actor *actor, const struct run *run, size_t first, size_t count)
{
    const struct map_contender *map = run->contender;
    for (size_t position = first; position < first + count; position++) {
        struct map_key key = key_at(run, position);
        map_operation *operation = position % 10 == 0 ? map->remove : map->contains;
        if (position % 10 == 5)
            require(map->insert(actor, run->map, &(struct map_key){{position, position}}));
        else
            require(operation(actor, run->map, &key));
        if (position % MAP_BATCH == 0)
            reclaim_quiesce(actor);
    }
}

static void undo_mix(struct actor *actor, const struct run *run)
{
    for (size_t position = run->first; position < run->first + run->count; position++) {
        struct map_key key = key_at(run, position);
        if (position % 10 == 0)
            require(run->contender->insert(actor, run->map, &key));
        if (position % 10 == 5)
            require(
                run->contender->remove(actor, run->map, &(struct map_key){{position, position}}));
    }
}

static void work(struct actor *actor, unsigned index, void *context)
{
    const struct run *run = context;
    size_t share = run->count / run->threads;
    (run->task == MIX ? work_on_mix : work_in_order)(actor, run, run->first + index * share, share);
}

/* In millions of operations a second. Only an insert reuses a slice: the one just removed. */
static void measure(struct actor *actor, struct run *run, double rates[TASKS][RUNS])
{
    for (size_t round = 0; round < RUNS; round++) {
        for (run->task = 0; run->task < TASKS; run->task++) {
            run->first += run->task == INSERT ? 0 : run->count;
            double start = test_seconds();
            run_actors(actor, run->threads, work, run);
            rates[run->task][round] = (double)run->count / (test_seconds() - start) / 1e6;
        }
        undo_mix(actor, run);
    }
}

static void for_all_keys(struct actor *actor, const struct run *run, map_operation *operation)
{
    for (uint64_t number = 0; number < run->keys; number++) {
        struct map_key key = map_key_of(number);
        require(operation(actor, run->map, &key));
        reclaim_quiesce(actor);
    }
}

typedef double results[COUNT_OF(thread_counts)][TASKS][RUNS];

static void measure_contender(struct actor *actor, const struct map_contender *contender,
                              size_t keys, results rates)
{
    struct run run = {contender, contender->create(actor, keys), keys, .count = SLICE};
    while (run.count > keys / 2)
        run.count /= 2;
    for_all_keys(actor, &run, contender->insert);
    for (size_t i = 0; i < (contender->concurrent ? COUNT_OF(thread_counts) : 1); i++) {
        run.threads = thread_counts[i];
        measure(actor, &run, rates[i]);
    }
    for_all_keys(actor, &run, contender->remove);
    contender->destroy(actor, run.map);
}

static void print_cell(results rates, enum task task, bool concurrent)
{
    for (size_t i = 0; i < (concurrent ? COUNT_OF(thread_counts) : 1); i++)
        printf("%s %.1f", i ? " /" : "", test_median(rates[i][task], RUNS));
    printf(" |");
}

static void print_table(struct actor *actor, size_t keys)
{
    results rates[COUNT_OF(contenders)];
    printf("Maps of %zu keys, millions of operations a second with 1 / 2 / 4 / 8 threads.\n\n| |",
           keys);
    for (size_t i = 0; i < COUNT_OF(contenders); i++) {
        printf(" %s |", contenders[i]->name);
        fflush(stdout);
        measure_contender(actor, contenders[i], keys, rates[i]);
    }
    printf("\n|---|---|---|---|---|\n");
    for (enum task task = 0; task < TASKS; task++) {
        printf("| %s |", task_names[task]);
        for (size_t i = 0; i < COUNT_OF(contenders); i++)
            print_cell(rates[i], task, contenders[i]->concurrent);
        printf("\n");
    }
    printf("\n");
}

int main(void)
{
    void *actor;
    actor_setup(&actor);
    print_table(actor, test_scaled(1000000));
    print_table(actor, test_scaled(10000000));
    return actor_teardown(&actor) == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}

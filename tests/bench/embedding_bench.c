/* How liblarder's direct calls scale from one host thread to two.
 *
 * Keys have 16 bytes and values 32. A figure is the median of several runs, and the thread counts
 * take turns, so that drift meets both alike.
 */
#include "server/larder.h"
#include "tests/support/testing.h"

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

enum { KEYS = 1000 * 1000, MOST_THREADS = 2, RUNS = 5, RUN_MILLISECONDS = 300, ROUND = 1024 };

struct key_name {
    uint64_t prefix, number;
};

static void write_key(struct larder *larder, uint64_t number)
{
    static const char value[32] = "a value";
    struct key_name key = {0, number};
    require(larder_set(larder, &key, sizeof key, value, sizeof value, 0) == LARDER_OK);
}

static void read_key(struct larder *larder, uint64_t number)
{
    char value[32];
    size_t length = 0;
    struct key_name key = {0, number};
    require(larder_get(larder, &key, sizeof key, value, sizeof value, &length) == LARDER_OK);
}

static const struct workload {
    const char *name;
    uint64_t keys;
    uint64_t writes_in_ten;
} workloads[] = {
    {"get, one hot key", 1, 0},
    {"get, random keys", KEYS, 0},
    {"90% get and 10% set, random keys", KEYS, 1},
    {"set, random keys", KEYS, 10},
};

struct runner {
    struct larder *larder;
    const struct workload *workload;
    uint64_t seed;
    double rate;
    pthread_t thread;
};

static void *run(void *argument)
{
    struct runner *runner = argument;
    const struct workload *workload = runner->workload;
    uint64_t random = runner->seed, calls = 0;
    double began = test_seconds();
    while (calls % ROUND != 0 || test_seconds() < began + RUN_MILLISECONDS / 1e3) {
        uint64_t number = test_below(&random, workload->keys);
        (calls++ % 10 < workload->writes_in_ten ? write_key : read_key)(runner->larder, number);
    }
    runner->rate = (double)calls / (test_seconds() - began);
    return NULL;
}

/* Millions of calls a second. */
static double measure(struct larder *larder, const struct workload *workload, unsigned threads,
                      uint64_t *random)
{
    struct runner runners[MOST_THREADS];
    double rate = 0;
    for (unsigned i = 0; i < threads; i++) {
        runners[i] = (struct runner){larder, workload, .seed = test_random(random)};
        require(pthread_create(&runners[i].thread, NULL, run, &runners[i]) == 0);
    }
    for (unsigned i = 0; i < threads; i++) {
        pthread_join(runners[i].thread, NULL);
        rate += runners[i].rate;
    }
    return rate / 1e6;
}

static void print_row(struct larder *larder, const struct workload *workload, uint64_t *random)
{
    double alone[RUNS], together[RUNS];
    for (size_t i = 0; i < RUNS; i++) {
        alone[i] = measure(larder, workload, 1, random);
        together[i] = measure(larder, workload, MOST_THREADS, random);
    }
    double one = test_median(alone, RUNS), two = test_median(together, RUNS);
    printf("| %s | %.2f | %.2f | %.2fx |\n", workload->name, one, two, two / one);
}

int main(void)
{
    uint64_t random = test_seed();
    struct larder *larder = larder_open((const char *[]){"--threads", "1", NULL}, NULL);
    require(larder);
    for (uint64_t number = 0; number < KEYS; number++)
        write_key(larder, number);
    printf("| Millions of calls a second, among %d keys | 1 thread | 2 threads | Gain |\n", KEYS);
    puts("|---|---:|---:|---:|");
    for (size_t i = 0; i < COUNT_OF(workloads); i++)
        print_row(larder, &workloads[i], &random);
    return larder_close(larder, NULL) != LARDER_OK;
}

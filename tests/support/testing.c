#include "tests/support/testing.h"

#include "store/memory.h"
#include "store/reclaim.h"

#include <inttypes.h>
#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/random.h>
#include <time.h>

static uint64_t seed;

static void choose_seed(void)
{
    const char *given = getenv("LARDER_SEED");
    if (given)
        seed = strtoull(given, NULL, 10);
    else
        require(getrandom(&seed, sizeof seed, 0) == sizeof seed);
    fprintf(stderr, "LARDER_SEED=%" PRIu64 "\n", seed);
}

uint64_t test_seed(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, choose_seed);
    return seed;
}

uint64_t test_random(uint64_t *state)
{
    struct actor generator = {.random_state = *state};
    uint64_t value = actor_random(&generator);
    *state = generator.random_state;
    return value;
}

uint64_t test_below(uint64_t *state, uint64_t bound)
{
    return test_random(state) % bound;
}

size_t test_scaled(size_t count)
{
    const char *percent = getenv("LARDER_SCALE");
    size_t scaled = percent ? count * strtoull(percent, NULL, 10) / 100 : count;
    return scaled ? scaled : 1;
}

double test_seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

static int compare_values(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

double test_median(double values[], size_t count)
{
    qsort(values, count, sizeof *values, compare_values);
    return values[count / 2];
}

void test_abort(const char *condition, const char *file, int line)
{
    fprintf(stderr, "%s:%d: failed: %s\n", file, line, condition);
    abort();
}

int actor_setup(void **state)
{
    struct domain *domain = domain_create();
    require(domain);
    struct actor *actor = actor_create(domain);
    require(actor);
    actor->random_state = test_seed();
    reclaim_online(actor);
    *state = actor;
    return 0;
}

int actor_teardown(void **state)
{
    struct actor *actor = *state;
    struct domain *domain = actor->domain;
    reclaim_offline(actor);
    actor_destroy(actor);
    while (reclaim_disposals_finished(domain) < reclaim_disposals_begun(domain))
        sched_yield();
    size_t left = memory_used(domain);
    domain_destroy(domain);
    if (left)
        print_error("%zu bytes are still on the account\n", left);
    return left ? -1 : 0;
}

struct runner {
    pthread_t thread;
    pthread_barrier_t *start;
    struct domain *domain;
    thread_work *work;
    void *context;
    unsigned index;
};

static void *run_one(void *argument)
{
    struct runner *runner = argument;
    struct actor *actor = actor_create(runner->domain);
    require(actor);
    actor->random_state = test_seed() * (2 * runner->index + 3);
    pthread_barrier_wait(runner->start);
    reclaim_online(actor);
    runner->work(actor, runner->index, runner->context);
    reclaim_offline(actor);
    actor_destroy(actor);
    return NULL;
}

void run_actors(struct actor *caller, unsigned count, thread_work *work, void *context)
{
    struct runner runners[64];
    pthread_barrier_t start;
    require(count <= COUNT_OF(runners));
    pthread_barrier_init(&start, NULL, count);
    reclaim_offline(caller);
    for (unsigned i = 0; i < count; i++) {
        runners[i] = (struct runner){0, &start, caller->domain, work, context, i};
        require(pthread_create(&runners[i].thread, NULL, run_one, &runners[i]) == 0);
    }
    for (unsigned i = 0; i < count; i++)
        pthread_join(runners[i].thread, NULL);
    reclaim_online(caller);
    pthread_barrier_destroy(&start);
}

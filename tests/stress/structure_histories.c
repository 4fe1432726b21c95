/* Histories of the three structures on real threads, with the processor's own memory order. The
 * skip list is built with its smallest nodes. */
#include "store/backoff.h"
#include "store/reclaim.h"
#include "tests/support/testing.h"
#include "tests/support/trial.h"

#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/time.h>

enum { ROUNDS = 100, INTERRUPT_MICROSECONDS = 200 };

struct round {
    struct trial trial;
    atomic_uint arrived;
};

static void mask_interrupts(int how)
{
    sigset_t alarm;
    sigemptyset(&alarm);
    sigaddset(&alarm, SIGALRM);
    pthread_sigmask(how, &alarm, NULL);
}

static void play(struct actor *actor, unsigned index, void *context)
{
    struct round *round = context;
    struct trial *trial = &round->trial;
    mask_interrupts(SIG_UNBLOCK);
    atomic_fetch_add(&round->arrived, 1);
    for (unsigned waits = 0; atomic_load(&round->arrived) < trial->threads;)
        backoff_pause(&waits);
    for (size_t i = 0; i < trial->count; i++) {
        if (trial->calls[i].thread != index)
            continue;
        trial_perform(trial, actor, &trial->calls[i]);
        reclaim_quiesce(actor);
    }
    mask_interrupts(SIG_BLOCK);
}

static void play_rounds(struct actor *actor, const struct subject *subject, size_t calls_each)
{
    struct round *round = calloc(1, sizeof *round);
    uint64_t random = test_seed();
    require(round);
    for (size_t left = test_scaled(ROUNDS); left > 0; left--) {
        trial_invent(&round->trial, subject, &random, TRIAL_THREADS, calls_each);
        atomic_store(&round->arrived, 0);
        trial_begin(&round->trial, actor);
        run_actors(actor, TRIAL_THREADS, play, round);
        trial_end(&round->trial, actor);
    }
    free(round);
}

static void histories_of_the_trie_are_linearizable(void **state)
{
    play_rounds(*state, &trie_subject, 200);
}

static void histories_of_the_skip_list_are_linearizable(void **state)
{
    play_rounds(*state, &skiplist_subject, 200);
}

static void histories_of_the_queue_are_linearizable(void **state)
{
    play_rounds(*state, &queue_subject, 50);
}

static void give_way(int signal)
{
    (void)signal;
    sched_yield();
}

/* With few cores, a thread would seldom lose its own in the middle of a call. */
static void interrupt_threads(void)
{
    struct timeval period = {.tv_usec = INTERRUPT_MICROSECONDS};
    mask_interrupts(SIG_BLOCK);
    sigaction(SIGALRM, &(struct sigaction){.sa_handler = give_way, .sa_flags = SA_RESTART}, NULL);
    setitimer(ITIMER_REAL, &(struct itimerval){period, period}, NULL);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        actor_test(histories_of_the_trie_are_linearizable),
        actor_test(histories_of_the_skip_list_are_linearizable),
        actor_test(histories_of_the_queue_are_linearizable),
    };
    interrupt_threads();
    return cmocka_run_group_tests(tests, NULL, NULL);
}

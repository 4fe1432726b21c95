#include "tests/schedule/explore.h"

#include "store/domain.h"
#include "tests/schedule/heap.h"
#include "tests/schedule/scheduler.h"
#include "tests/support/testing.h"

#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

enum { RANDOM_SCHEDULES = 300, INVENTED_TRIALS = 100, SCHEDULES_PER_INVENTION = 10 };
enum { SUSPENDED_INVENTIONS = 4, INVENTED_THREADS = 3, INVENTED_CALLS = 6 };
enum { NOBODY = SCHEDULE_THREADS };

struct choice {
    unsigned thread;
    unsigned untried; /* threads that the exhaustive search has yet to put here */
};

static struct {
    const struct suite *suite;
    const char *name;
    struct trial trial;
    struct actor *actors[TRIAL_ALONE + 1];
    unsigned lock_free; /* the threads that make only such calls */
    size_t schedules;

    /* The schedule under way. Its first `given` choices are fixed beforehand. */
    struct choice choices[SCHEDULE_STEPS];
    size_t steps, given;
    unsigned preemptions, most_preemptions;
    uint64_t random, patience; /* unless that is 0, one step in so many goes to a random thread */
    unsigned victim;
    size_t victim_steps; /* that are left until it is suspended */
    size_t suspended_at;
} search;

/* ---- One schedule ---- */

static unsigned lowest(unsigned threads)
{
    return (unsigned)__builtin_ctz(threads);
}

static unsigned without_victim(const struct schedule_moment *moment)
{
    unsigned others = ~(1U << search.victim);
    if (search.victim == NOBODY || search.victim_steps > 0 || !(moment->unfinished & ~others))
        return moment->able;
    if (!search.suspended_at)
        search.suspended_at = moment->step;
    return moment->unfinished & search.lock_free & others ? moment->able & others : moment->able;
}

static unsigned pick(unsigned able, unsigned current)
{
    bool can_go_on = able >> current & 1;
    if (!search.patience)
        return can_go_on ? current : lowest(able);
    if (can_go_on && test_below(&search.random, search.patience) > 0)
        return current;
    for (uint64_t skip = test_below(&search.random, (uint64_t)__builtin_popcount(able)); skip;
         skip--)
        able &= able - 1;
    return lowest(able);
}

static unsigned choose(const struct schedule_moment *moment)
{
    struct choice *choice = &search.choices[moment->step];
    unsigned able = without_victim(moment);
    bool can_go_on = able >> moment->current & 1;
    if (!able)
        test_abort("some thread can take a step", __FILE__, __LINE__);
    if (moment->step >= search.given) {
        bool may_switch = !can_go_on || search.preemptions < search.most_preemptions;
        choice->thread = pick(able, moment->current);
        choice->untried = may_switch ? able & ~(1U << choice->thread) : 0;
    }
    search.preemptions += can_go_on && choice->thread != moment->current;
    search.victim_steps -= choice->thread == search.victim && search.victim_steps > 0;
    search.steps = moment->step + 1;
    return choice->thread;
}

static void play(unsigned thread)
{
    struct trial *trial = &search.trial;
    bool is_first = true;
    for (struct history_call *call = trial->calls; call < trial->calls + trial->count; call++) {
        if (call->thread != thread)
            continue;
        if (!is_first)
            schedule_yield();
        is_first = false;
        heap_online(thread);
        trial_perform(trial, search.actors[thread], call);
        heap_offline(thread);
    }
}

static void play_alone(void (*part)(struct trial *trial, struct actor *actor))
{
    heap_online(TRIAL_ALONE);
    part(&search.trial, search.actors[TRIAL_ALONE]);
    heap_offline(TRIAL_ALONE);
}

/* Its secret is fixed, so that keys hash alike in every process. */
static struct domain *fixed_domain(void)
{
    static struct domain *domain;
    uint64_t random = 0;
    if (domain)
        return domain;
    domain = domain_create();
    require(domain);
    for (size_t i = 0; i < HASH_SECRET_SIZE; i++)
        domain->secret[i] = (unsigned char)test_random(&random);
    return domain;
}

static void run_schedule(void)
{
    struct domain *domain = fixed_domain();
    search.steps = search.suspended_at = search.preemptions = 0;
    search.schedules++;
    heap_open();
    for (size_t i = 0; i < COUNT_OF(search.actors); i++)
        require((search.actors[i] = actor_create(domain)));
    play_alone(trial_begin);
    schedule_run(search.trial.threads, play, choose);
    play_alone(trial_end);
    for (size_t i = 0; i < COUNT_OF(search.actors); i++)
        actor_destroy(search.actors[i]);
    heap_close();
}

/* ---- Replay ---- */

/* It is not safe in a signal handler, but the process is lost anyway. */
static void print_schedule(int number)
{
    fprintf(stderr, "To replay: LARDER_SCHEDULE='%s/", search.name);
    for (size_t step = 1, first = 0; step <= search.steps; step++) {
        unsigned thread = search.choices[first].thread;
        bool suspends = step == search.suspended_at;
        if (step < search.steps && search.choices[step].thread == thread && !suspends)
            continue;
        fprintf(stderr, "%c%zu%s", 'a' + thread, step - first, suspends ? "!" : "");
        first = step;
    }
    fputs("'\n", stderr);
    raise(number);
}

static void print_schedule_on_failure(void)
{
    static const int signals[] = {SIGABRT, SIGSEGV, SIGBUS, SIGILL, SIGFPE};
    struct sigaction action = {.sa_handler = print_schedule, .sa_flags = (int)SA_RESETHAND};
    for (size_t i = 0; i < COUNT_OF(signals); i++)
        sigaction(signals[i], &action, NULL);
}

static void replay(const char *text)
{
    size_t totals[SCHEDULE_THREADS] = {0};
    while (*text) {
        unsigned thread = (unsigned)(*text - 'a');
        size_t steps = strtoul(text + 1, (char **)&text, 10);
        require(thread < search.trial.threads && steps <= SCHEDULE_STEPS - search.given);
        for (totals[thread] += steps; steps > 0; steps--)
            search.choices[search.given++].thread = thread;
        if (*text == '!') {
            search.victim = thread;
            search.victim_steps = totals[thread];
            text++;
        }
    }
    run_schedule();
    print_message("The schedule passes.\n");
    exit(EXIT_SUCCESS);
}

/* ---- Ways to explore one trial ---- */

/* Depth first: the last choice that has an alternative changes, and the rest are made afresh. */
static void try_all(void)
{
    const char *depth = getenv("LARDER_DEPTH");
    search.most_preemptions = (search.trial.threads == 2 ? 2 : 1) + search.suite->extra_preemptions;
    search.most_preemptions += depth ? (unsigned)strtoul(depth, NULL, 10) : 0;
    for (;;) {
        run_schedule();
        search.given = search.steps;
        while (search.given > 0 && !search.choices[search.given - 1].untried)
            search.given--;
        if (search.given == 0)
            return;
        struct choice *last = &search.choices[search.given - 1];
        *last = (struct choice){lowest(last->untried), last->untried & (last->untried - 1)};
    }
}

static void run_random_schedules(size_t count)
{
    while (count-- > 0) {
        search.patience = UINT64_C(1) << test_below(&search.random, 6);
        run_schedule();
    }
}

static void try_many(void)
{
    run_random_schedules(test_scaled(RANDOM_SCHEDULES));
}

static void try_a_few(void)
{
    run_random_schedules(SCHEDULES_PER_INVENTION);
}

/* The victim runs first, so that each of its steps is met. */
static bool suspend_after(size_t steps)
{
    search.choices[0].thread = search.victim;
    search.given = 1;
    search.victim_steps = steps;
    run_schedule();
    return search.suspended_at > 0;
}

static void try_suspensions(void)
{
    for (search.victim = 0; search.victim < search.trial.threads; search.victim++)
        for (size_t steps = 1; suspend_after(steps);)
            steps++;
}

/* ---- Suites ---- */

static unsigned lock_free_threads(const char *kinds)
{
    unsigned threads = (1U << search.trial.threads) - 1;
    for (size_t i = 0; i < search.trial.count; i++)
        if (!strchr(kinds, search.trial.calls[i].kind))
            threads &= ~(1U << search.trial.calls[i].thread);
    return threads;
}

static void explore_trial(const struct suite *suite, const char *name, void (*method)(void))
{
    const char *wanted = getenv("LARDER_SCHEDULE");
    size_t length = strlen(name);
    search.suite = suite;
    search.name = name;
    search.lock_free = lock_free_threads(suite->lock_free_kinds);
    search.given = search.patience = 0;
    search.victim = NOBODY;
    if (!wanted)
        method();
    else if (strncmp(wanted, name, length) == 0 && wanted[length] == '/')
        replay(wanted + length + 1);
}

static void explore_scenarios(const struct suite *suite, void (*method)(void))
{
    print_schedule_on_failure();
    search.random = test_seed();
    for (const struct scenario *scenario = suite->scenarios; scenario->name; scenario++) {
        size_t before = search.schedules;
        trial_plan(&search.trial, suite->subject, &scenario->scripts);
        explore_trial(suite, scenario->name, method);
        if (method == try_all && search.schedules > before)
            print_message("%8zu schedules: %s\n", search.schedules - before, scenario->name);
    }
}

/* A random trial's name has its seed, so that a replay needs nothing else. */
static void explore_invention(const struct suite *suite, uint64_t seed, void (*method)(void))
{
    static char name[64];
    snprintf(name, sizeof name, "%s %" PRIu64, suite->name, seed);
    trial_invent(&search.trial, suite->subject, &seed, INVENTED_THREADS, INVENTED_CALLS);
    explore_trial(suite, name, method);
}

static void explore_inventions(const struct suite *suite, size_t count, void (*method)(void))
{
    const char *wanted = getenv("LARDER_SCHEDULE");
    size_t length = strlen(suite->name);
    if (wanted && strncmp(wanted, suite->name, length) == 0)
        explore_invention(suite, strtoull(wanted + length, NULL, 10), method);
    while (!wanted && suite->subject->invent && count-- > 0)
        explore_invention(suite, test_random(&search.random), method);
}

static void print_total(void)
{
    if (search.schedules > 0)
        print_message("%8zu schedules in all\n", search.schedules);
    search.schedules = 0;
}

void explore_exhaustively(const struct suite *suite)
{
    explore_scenarios(suite, try_all);
    print_total();
}

void explore_at_random(const struct suite *suite)
{
    explore_scenarios(suite, try_many);
    explore_inventions(suite, test_scaled(INVENTED_TRIALS), try_a_few);
    print_total();
}

void explore_suspensions(const struct suite *suite)
{
    explore_scenarios(suite, try_suspensions);
    explore_inventions(suite, test_scaled(SUSPENDED_INVENTIONS), try_suspensions);
    print_total();
}

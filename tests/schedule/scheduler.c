#include "tests/schedule/scheduler.h"

#include "store/backoff.h"
#include "tests/schedule/heap.h"
#include "tests/support/testing.h"

#include <ucontext.h>

enum { STACK_BYTES = 256 * 1024 };

static struct {
    ucontext_t caller, threads[SCHEDULE_THREADS];
    void (*work)(unsigned thread);
    schedule_policy *policy;
    struct schedule_moment now;
    unsigned has_news; /* another thread has changed a word since this one last paused */

    /* The word of the step under way, and what it held before. */
    const void *word;
    size_t size;
    uint64_t before;
} run;

static unsigned current_bit(void)
{
    return 1U << run.now.current;
}

static void end_step(void)
{
    if (run.word && memcmp(run.word, &run.before, run.size) != 0) {
        run.has_news |= ~current_bit();
        run.now.able = run.now.unfinished;
    }
    run.word = NULL;
}

static ucontext_t *choose(void)
{
    require(run.now.step < SCHEDULE_STEPS);
    run.now.current = run.policy(&run.now);
    require(run.now.able & current_bit());
    run.now.step++;
    return &run.threads[run.now.current];
}

void schedule_yield(void)
{
    if (!run.now.unfinished)
        return;
    ucontext_t *self = &run.threads[run.now.current];
    end_step();
    ucontext_t *next = choose();
    if (next != self)
        swapcontext(self, next);
}

void *schedule_step(const volatile void *word, size_t size)
{
    void *address = (void *)word;
    schedule_yield();
    require(!heap_is_freed(address) && size <= sizeof run.before);
    if (run.now.unfinished) {
        run.word = address;
        run.size = size;
        memcpy(&run.before, address, size);
    }
    return address;
}

void backoff_pause(unsigned *rounds)
{
    require(run.now.unfinished);
    end_step();
    if ((*rounds)++ > 0 && !(run.has_news & current_bit())) {
        run.now.able &= ~current_bit();
        schedule_yield();
    }
    run.has_news &= ~current_bit();
}

static void run_thread(void)
{
    run.work(run.now.current);
    end_step();
    run.now.unfinished &= ~current_bit();
    run.now.able &= ~current_bit();
    setcontext(run.now.unfinished ? choose() : &run.caller);
}

static void prepare(unsigned thread)
{
    static char stacks[SCHEDULE_THREADS][STACK_BYTES];
    ucontext_t *context = &run.threads[thread];
    if (!context->uc_stack.ss_sp)
        getcontext(context);
    context->uc_stack = (stack_t){.ss_sp = stacks[thread], .ss_size = STACK_BYTES};
    makecontext(context, run_thread, 0);
}

void schedule_run(unsigned threads, void (*work)(unsigned thread), schedule_policy *policy)
{
    unsigned all = (1U << threads) - 1;
    require(threads <= SCHEDULE_THREADS);
    for (unsigned thread = 0; thread < threads; thread++)
        prepare(thread);
    run.work = work;
    run.policy = policy;
    run.now = (struct schedule_moment){0, SCHEDULE_THREADS, all, all};
    swapcontext(&run.caller, choose());
}

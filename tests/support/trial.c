#include "tests/support/trial.h"

#include "tests/support/testing.h"

#include <ctype.h>
#include <stdlib.h>

enum { MOST_CALLS_BEFORE = 48 };

void trial_add(struct trial *trial, unsigned thread, struct history_call call)
{
    require(trial->count < TRIAL_CALLS);
    call.thread = thread;
    trial->calls[trial->count++] = call;
}

static void add_numbered(struct trial *trial, unsigned thread, struct history_call call)
{
    call.arguments[2] = (int64_t)trial->count + 1;
    trial_add(trial, thread, call);
}

static int64_t take_number(const char **script, const char *prefix, int64_t otherwise)
{
    size_t length = strlen(prefix);
    if (strncmp(*script, prefix, length) != 0 || !isdigit((unsigned char)(*script)[length]))
        return otherwise;
    return strtol(*script + length, (char **)script, 10);
}

void trial_parse_signs(struct trial *trial, unsigned thread, const char *script)
{
    for (; *script; script += strspn(script, " ")) {
        struct history_call call = {.kind = (unsigned char)*script++};
        call.arguments[0] = take_number(&script, "", 0);
        call.arguments[1] = take_number(&script, ":", 0);
        int64_t last = take_number(&script, "..", call.arguments[0]);
        for (; call.arguments[0] <= last; call.arguments[0]++)
            add_numbered(trial, thread, call);
    }
}

void trial_plan(struct trial *trial, const struct subject *subject, const struct scripts *scripts)
{
    trial->subject = subject;
    trial->count = trial->threads = 0;
    subject->parse(trial, TRIAL_ALONE, scripts->before);
    for (; trial->threads < TRIAL_THREADS && scripts->threads[trial->threads]; trial->threads++)
        subject->parse(trial, trial->threads, scripts->threads[trial->threads]);
    subject->parse(trial, TRIAL_ALONE, scripts->after);
}

static void invent_calls(struct trial *trial, unsigned thread, uint64_t *random, size_t count)
{
    while (count-- > 0)
        add_numbered(trial, thread, trial->subject->invent(random));
}

void trial_invent(struct trial *trial, const struct subject *subject, uint64_t *random,
                  unsigned threads, size_t calls_each)
{
    trial->subject = subject;
    trial->threads = threads;
    trial->count = 0;
    invent_calls(trial, TRIAL_ALONE, random, test_below(random, MOST_CALLS_BEFORE));
    for (unsigned thread = 0; thread < threads; thread++)
        invent_calls(trial, thread, random, calls_each);
    subject->parse(trial, TRIAL_ALONE, subject->inventory);
}

void trial_perform(struct trial *trial, struct actor *actor, struct history_call *call)
{
    memset(call->results, 0, sizeof call->results);
    call->invoked = atomic_fetch_add(&trial->clock, 1);
    trial->subject->perform(actor, trial->structure, call);
    call->returned = atomic_fetch_add(&trial->clock, 1);
}

static void perform_alone(struct trial *trial, struct actor *actor, size_t first)
{
    for (size_t i = first; i < trial->count && trial->calls[i].thread == TRIAL_ALONE; i++)
        trial_perform(trial, actor, &trial->calls[i]);
}

void trial_begin(struct trial *trial, struct actor *actor)
{
    atomic_store(&trial->clock, 0);
    trial->structure = trial->subject->create(actor);
    require(trial->structure);
    perform_alone(trial, actor, 0);
}

static void judge(const struct trial *trial)
{
    struct history_call calls[TRIAL_CALLS];
    memcpy(calls, trial->calls, trial->count * sizeof *calls);
    if (trial->subject->is_linearizable(calls, trial->count))
        return;
    history_print(&(struct sequential_model){.name = trial->subject->name}, calls, trial->count);
    test_abort("the history is linearizable", __FILE__, __LINE__);
}

void trial_end(struct trial *trial, struct actor *actor)
{
    size_t first = trial->count;
    while (trial->calls[first - 1].thread == TRIAL_ALONE)
        first--;
    perform_alone(trial, actor, first);
    judge(trial);
    trial->subject->finish(actor, trial->structure);
}

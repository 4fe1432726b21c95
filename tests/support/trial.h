/* A trial: threads make scripted calls on one subject, and their history must be linearizable.
 * Real threads and controlled schedules run the same trials. */
#ifndef TESTS_SUPPORT_TRIAL_H
#define TESTS_SUPPORT_TRIAL_H

#include "store/actor.h"
#include "tests/support/linearizability.h"

enum { TRIAL_THREADS = 4, TRIAL_CALLS = 1024, TRIAL_ALONE = TRIAL_THREADS };

struct trial;

struct subject {
    /* Adds a script's calls with trial_add(). */
    void (*parse)(struct trial *trial, unsigned thread, const char *script);
    void *(*create)(struct actor *actor);
    /* Fills in the call's results. */
    void (*perform)(struct actor *actor, void *structure, struct history_call *call);
    /* Requires that the invariants hold, and frees the structure. */
    void (*finish)(struct actor *actor, void *structure);
    bool (*is_linearizable)(struct history_call calls[], size_t count);
    const char *(*name)(const struct history_call *call);

    /* For random trials: a call, and the script that reads what is left. */
    struct history_call (*invent)(uint64_t *random);
    const char *inventory;
};

/* subject_maps.c and subject_queue.c say what their calls are. */
extern const struct subject trie_subject, skiplist_subject, queue_subject;

/* Calls of the thread TRIAL_ALONE come first and last, when no other runs. */
struct trial {
    const struct subject *subject;
    unsigned threads;
    size_t count;
    struct history_call calls[TRIAL_CALLS];
    void *structure;
    atomic_uint_least64_t clock;
};

struct scripts {
    const char *before, *threads[TRIAL_THREADS], *after;
};

void trial_plan(struct trial *trial, const struct subject *subject, const struct scripts *scripts);
void trial_invent(struct trial *trial, const struct subject *subject, uint64_t *random,
                  unsigned threads, size_t calls_each);

void trial_add(struct trial *trial, unsigned thread, struct history_call call);

/* The structures' notation. A call is a sign, which becomes its kind, and up to two arguments, as
 * in `d`, `+7` and `s2:9`. `+1..3` stands for `+1 +2 +3`. The third argument is a serial number. */
void trial_parse_signs(struct trial *trial, unsigned thread, const char *script);

/* A planned trial can be run many times: begin, have each thread perform its calls in order, end.
 * The end aborts, and prints the history, unless that is linearizable. Actors are online. */
void trial_begin(struct trial *trial, struct actor *actor);
void trial_perform(struct trial *trial, struct actor *actor, struct history_call *call);
void trial_end(struct trial *trial, struct actor *actor);

#endif

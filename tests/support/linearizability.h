/* Decides whether a recorded history is linearizable: whether each call can be given an instant
 * between its invocation and its return, such that a sequential model gives the same answers. */
#ifndef TESTS_SUPPORT_LINEARIZABILITY_H
#define TESTS_SUPPORT_LINEARIZABILITY_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { HISTORY_THREADS = 64, HISTORY_CALLS = 8192 };

struct history_call {
    /* Stamps from one clock. Calls with equal stamps overlap. */
    uint64_t invoked, returned;
    /* Below HISTORY_THREADS. One thread's calls take effect in the order of their invocation, even
     * if they overlap, as pipelined requests do. */
    unsigned thread;
    /* The rest means something only to the model. */
    int kind;
    int64_t arguments[4], results[4];
    const void *detail;
};

struct sequential_model {
    /* States are copied and compared as bytes, so keep unused bytes zero. */
    size_t state_size;
    /* Performs the call on `state`, and tells whether the recorded results are the right ones. If
     * they are not, it may leave anything in `state`. */
    bool (*apply)(void *state, const struct history_call *call);
    /* Optional: names a call in history_print(). */
    const char *(*name)(const struct history_call *call);
};

/* Sorts the calls by invocation. There are at most HISTORY_CALLS, and all have returned. The cost
 * can be exponential in the number of calls whose order stays open, so check short rounds. */
bool history_is_linearizable(const struct sequential_model *model, const void *initial_state,
                             struct history_call calls[], size_t count);

/* To standard error, a call a line. */
void history_print(const struct sequential_model *model, const struct history_call calls[],
                   size_t count);

#endif

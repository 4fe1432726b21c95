/* Blocking commands. The handler tries its keys in order, and if none can serve it, calls
 * blocking_wait(). Whoever later creates one of the keys serves the waiter, on its own thread and
 * before it unlatches. blocking.c has the argument. */
#ifndef SERVER_BLOCKING_H
#define SERVER_BLOCKING_H

#include "server/call.h"

struct wait_terms {
    enum value_type type;
    size_t first_key, key_count; /* positions of the keys to wait for */
    size_t destination;          /* position of a key that `serve` writes, or 0 */
    int64_t timeout;             /* milliseconds; 0 for none */
    /* Takes from `entry`, which is of the type, and replies. The call has a copy of the arguments,
     * and is exclusive on `key` and the destination. It must not use call->session. */
    void (*serve)(struct call *call, const struct key *key, struct entry *entry);
    void (*time_out)(struct reply *reply); /* NULL for a null array */
};

/* Parses seconds into milliseconds. No positive timeout becomes 0. */
bool argument_timeout(struct call *call, size_t position, int64_t *milliseconds);

/* False in EXEC and without a connection: the handler then gives the reply for an empty key. */
bool blocking_is_possible(const struct call *call);

/* Suspends the call, whose hold is exclusive if it has keys. */
void blocking_wait(struct call *call, const struct wait_terms *terms);

/* Ends a session's wait, as its timeout would or with an error. False if it is not waiting. Any
 * thread may call it, as it may session_wake(). */
bool blocking_interrupt(struct session *session, bool with_error);

/* For dispatch: serves the waiters of the keys that have appeared during this hold. */
void blocking_serve(struct access *access);

#endif

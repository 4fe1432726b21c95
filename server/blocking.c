/* A waiter is registered on all its keys within the hold in which it found them empty, so no
 * creation of one can come in between (store/interest.h).
 *
 *   WAITING -+-> SERVED      by a thread that holds one of its keys, which it has just created
 *            |-> WITHDRAWN   by its own thread, at the timeout or when the client goes
 *            '-> HURRIED or REFUSED, by CLIENT UNBLOCK on any thread
 *
 * The state is in the session, where CLIENT UNBLOCK can reach it without a latch.
 *
 * One CAS decides. A server writes the waiter's private reply and wakes its session before it
 * unlatches. The waiter's own thread always ends by latching all the keys to unregister, so it
 * reads a finished reply, and frees nothing that a server could still touch.
 */
#include "server/blocking.h"

#include "base/number.h"
#include "base/ticks.h"
#include "server/dispatch.h"
#include "store/interest.h"

#include <math.h>
#include <stdlib.h>

enum waiter_state { WITHDRAWN, WAITING, SERVED, HURRIED, REFUSED };

struct waiter {
    struct suspension suspension;
    struct session *session;
    struct wait_terms terms;
    struct request *request;
    int64_t began; /* monotonic nanoseconds */
    struct reply reply;
    struct interest interests[];
};

bool argument_timeout(struct call *call, size_t position, int64_t *milliseconds)
{
    long double seconds;
    if (!number_parse_long_double(call->arguments[position], &seconds))
        return call_error(call, "ERR timeout is not a float or out of range");
    long double rounded = ceill(seconds * 1000);
    if (rounded < 0)
        return call_error(call, "ERR timeout is negative");
    if (rounded > (long double)(INT64_MAX - call->access->recent))
        return call_error(call, "ERR timeout is out of range");
    *milliseconds = (int64_t)rounded;
    return true;
}

bool blocking_is_possible(const struct call *call)
{
    return !call->nested && call->session->wake;
}

static bool claim(struct session *session, enum waiter_state outcome)
{
    int expected = WAITING;
    return atomic_compare_exchange_strong(&session->wait_state, &expected, (int)outcome);
}

static void unregister(struct access *access, struct waiter *waiter)
{
    for (size_t i = 0; i < waiter->terms.key_count; i++)
        interest_remove(access, &waiter->interests[i]);
}

static void destroy(struct waiter *waiter)
{
    reply_free(&waiter->reply);
    free(waiter->request);
    free(waiter);
}

/* Ends the wait, and tells how it ended. */
static enum waiter_state withdraw(struct waiter *waiter)
{
    struct executor *executor = waiter->session->executor;
    claim(waiter->session, WITHDRAWN);
    for (size_t i = 0; i < waiter->terms.key_count; i++)
        access_want(&executor->access, waiter->interests[i].hash);
    access_lock(&executor->access);
    unregister(&executor->access, waiter);
    access_release(&executor->access);
    executor_count(executor, STAT_BLOCKED_CLIENTS, -1);
    return (enum waiter_state)atomic_load(&waiter->session->wait_state);
}

/* The event loop's clock is coarse, so its timer may fire a little early. */
static bool is_overdue(struct waiter *waiter)
{
    int64_t waited = (monotonic_nanoseconds() - waiter->began) / 1000000;
    waiter->suspension.timeout = waiter->terms.timeout - waited;
    return waiter->suspension.timeout <= 0;
}

/* The elements have left their key by now, so this must not fail for want of memory. A resumed
 * command is the first of its turn, and can take over the buffer. */
static void hand_over(struct waiter *waiter, struct reply *reply)
{
    struct reply *own = &waiter->reply;
    if (reply->length > 0 || own->length <= reply->capacity) {
        reply_raw(reply, (struct bytes){own->data, own->length});
        return;
    }
    struct reply smaller = *reply;
    *reply = *own;
    *own = smaller;
}

static void refuse(struct session *session, struct reply *reply)
{
    size_t start = reply->length;
    reply_error(reply, "UNBLOCKED client unblocked via CLIENT UNBLOCK");
    executor_count_error(session->executor, reply, start);
}

static bool resume(struct suspension *suspension, struct session *session, struct reply *reply,
                   bool timed_out)
{
    struct waiter *waiter = CONTAINER_OF(suspension, struct waiter, suspension);
    if (atomic_load(&session->wait_state) == WAITING && !session->hung_up &&
        !(timed_out && is_overdue(waiter)))
        return false;
    enum waiter_state outcome = withdraw(waiter);
    if (outcome == SERVED)
        hand_over(waiter, reply);
    else if (session->hung_up)
        session->closing = true;
    else if (outcome == REFUSED)
        refuse(session, reply);
    else
        (waiter->terms.time_out ? waiter->terms.time_out : reply_null_array)(reply);
    destroy(waiter);
    return true;
}

static void cancel(struct suspension *suspension, struct session *session)
{
    struct waiter *waiter = CONTAINER_OF(suspension, struct waiter, suspension);
    (void)session;
    withdraw(waiter);
    destroy(waiter);
}

static struct waiter *create(const struct call *call, const struct wait_terms *terms)
{
    struct waiter *waiter = calloc(1, sizeof *waiter + terms->key_count * sizeof(struct interest));
    if (!waiter)
        return NULL;
    waiter->suspension = (struct suspension){resume, cancel, terms->timeout, true};
    waiter->session = call->session;
    waiter->terms = *terms;
    waiter->began = monotonic_nanoseconds();
    waiter->reply = (struct reply){.limit = call->reply->limit, .resp3 = call->reply->resp3};
    waiter->request =
        request_copy(&(struct request){call->arguments, call->count, call->command, 0});
    if (waiter->request && reply_reserve(&waiter->reply, CALL_REPLY_ROOM))
        return waiter;
    destroy(waiter);
    return NULL;
}

static bool register_all(struct call *call, struct waiter *waiter)
{
    const struct wait_terms *terms = &waiter->terms;
    struct interest interest = {.waiter = waiter, .moves = terms->destination != 0};
    if (interest.moves)
        interest.destination = call_key(call, terms->destination).name.hash;
    for (size_t i = 0; i < terms->key_count; i++) {
        struct key key = call_key(call, terms->first_key + i);
        waiter->interests[i] = interest;
        if (!interest_add(call->access, &key, &waiter->interests[i]))
            return false;
    }
    return true;
}

void blocking_wait(struct call *call, const struct wait_terms *terms)
{
    if (call->session->hung_up) {
        call->session->closing = true;
        return;
    }
    struct waiter *waiter = create(call, terms);
    if (waiter && register_all(call, waiter)) {
        call->session->suspension = &waiter->suspension;
        atomic_store(&call->session->wait_state, WAITING);
        executor_count(call->session->executor, STAT_BLOCKED_CLIENTS, 1);
        return;
    }
    if (waiter) {
        unregister(call->access, waiter);
        destroy(waiter);
    }
    call_out_of_memory(call);
}

static void serve(struct access *access, struct waiter *waiter, const struct key *key,
                  struct entry *entry)
{
    const struct request *request = waiter->request;
    struct call call = {.command = request->command,
                        .arguments = request->arguments,
                        .count = request->count,
                        .reply = &waiter->reply,
                        .access = access,
                        .key = *key,
                        .nested = true};
    waiter->terms.serve(&call, key, entry);
    dispatch_explain_failure(&call, 0);
    session_wake(waiter->session);
}

static bool offer(struct access *access, const struct key *key, struct interest *interest)
{
    struct waiter *waiter = interest->waiter;
    struct entry *entry = keyspace_find(access, key);
    if (!entry)
        return false;
    if (entry_type(entry) == waiter->terms.type) {
        if (!session_is_dropped(waiter->session) && claim(waiter->session, SERVED))
            serve(access, waiter, key, entry);
        interest_remove(access, interest);
    }
    return true;
}

void blocking_serve(struct access *access)
{
    interest_serve(access, offer);
}

bool blocking_interrupt(struct session *session, bool with_error)
{
    if (!claim(session, with_error ? REFUSED : HURRIED))
        return false;
    session_wake(session);
    return true;
}

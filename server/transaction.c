#include "server/transaction.h"

#include "server/dispatch.h"
#include "server/pubsub.h"
#include "server/watch.h"

#include <stdlib.h>

enum { LEAST_CAPACITY = 8 };

bool transaction_begin(struct session *session)
{
    session->transaction = calloc(1, sizeof *session->transaction);
    return session->transaction != NULL;
}

static bool make_room(struct transaction *transaction)
{
    if (transaction->count < transaction->capacity)
        return true;
    size_t capacity = transaction->capacity ? 2 * transaction->capacity : LEAST_CAPACITY;
    struct request **requests = realloc(transaction->requests, capacity * sizeof(struct request *));
    if (!requests)
        return false;
    transaction->requests = requests;
    transaction->capacity = capacity;
    return true;
}

static bool append(struct transaction *transaction, const struct request *request)
{
    struct request *copy = make_room(transaction) ? request_copy(request) : NULL;
    if (!copy)
        return false;
    transaction->requests[transaction->count++] = copy;
    transaction->bytes += request_size(request);
    transaction->flags |= request->command->flags;
    return true;
}

void transaction_queue(struct session *session, const struct request *request, struct reply *reply)
{
    if (session->transaction->doomed || append(session->transaction, request)) {
        reply_raw(reply, bytes_of("+QUEUED\r\n"));
    } else {
        transaction_doom(session);
        reply_error(reply, NO_MEMORY_ERROR);
    }
}

void transaction_doom(struct session *session)
{
    if (session->transaction)
        session->transaction->doomed = true;
}

static void destroy(struct transaction *transaction)
{
    for (size_t i = 0; i < transaction->count; i++)
        free(transaction->requests[i]);
    free(transaction->requests);
    free(transaction);
}

void transaction_discard(struct session *session)
{
    if (session->transaction)
        destroy(session->transaction);
    session->transaction = NULL;
    watches_clear(session);
}

/* Room for each command's reply is held back first, so that every one of them can be answered. */
static void run_all(struct call *call, const struct transaction *transaction)
{
    reply_array(call->reply, transaction->count);
    if (!reply_hold_back(call->reply, transaction->count * CALL_REPLY_ROOM))
        return;
    for (size_t i = 0; i < transaction->count; i++) {
        reply_give_back(call->reply, CALL_REPLY_ROOM);
        dispatch_nested(call->session, transaction->requests[i], call->reply);
    }
}

/* Messages that are waiting come before the reply, and no other client's can land inside it. */
static void run_all_with_pubsub(struct call *call, const struct transaction *transaction)
{
    pubsub_lock(call->session);
    if (pubsub_deliver(call->session, call->reply, (transaction->count + 1) * CALL_REPLY_ROOM))
        run_all(call, transaction);
    pubsub_unlock(call->session);
}

/* A key has the same latch in every database, so a queued SELECT changes nothing here. */
void transaction_execute(struct call *call)
{
    struct transaction *transaction = call->session->transaction;
    call->session->transaction = NULL;
    for (size_t i = 0; i < transaction->count; i++)
        dispatch_want(call->access, transaction->requests[i]);
    watches_want(call->session);
    access_lock_to_create(call->access);
    if (!watches_settle(call->session))
        reply_null_array(call->reply);
    else if (transaction->flags & CMD_PUBSUB)
        run_all_with_pubsub(call, transaction);
    else
        run_all(call, transaction);
    destroy(transaction);
}

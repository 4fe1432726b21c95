#include "server/session.h"

#include "server/call.h"
#include "server/pubsub.h"
#include "server/server.h"
#include "server/transaction.h"

static bool has_password(const struct session *session)
{
    return atomic_load(&session_server(session)->config->has_password);
}

/* As in Redis, a password that is set later does not lock out those who are already in. */
void session_init(struct session *session, struct executor *executor)
{
    *session = (struct session){.executor = executor};
    session->id = atomic_fetch_add(&executor->server->clients.last_id, 1) + 1;
    session->authenticated = !has_password(session);
}

bool session_needs_password(const struct session *session)
{
    return !session->authenticated && has_password(session);
}

void session_clear(struct session *session)
{
    if (session->suspension)
        session->suspension->cancel(session->suspension, session);
    session->suspension = NULL;
    transaction_discard(session);
    pubsub_forget(session);
    for (enum label which = 0; which < LABEL_COUNT; which++)
        client_set_label(session, which, bytes_of(""));
}

void session_reset(struct session *session)
{
    client_set_label(session, LABEL_NAME, bytes_of(""));
    session->database = 0;
    session->resp3 = false;
    session->authenticated = !has_password(session);
}

bool session_resume(struct session *session, struct reply *reply, bool timed_out)
{
    struct suspension *suspension = session->suspension;
    reply->resp3 = session->resp3;
    if (!reply_reserve(reply, CALL_REPLY_ROOM) ||
        !suspension->resume(suspension, session, reply, timed_out))
        return false;
    session->suspension = NULL;
    return true;
}

void session_drop(struct session *session, enum drop_reason reason)
{
    int expected = DROP_NONE;
    if (atomic_compare_exchange_strong(&session->dropped, &expected, (int)reason))
        session_wake(session);
}

/* Dispatch: from a request to its reply. The caller has entered the session's executor. */
#ifndef SERVER_DISPATCH_H
#define SERVER_DISPATCH_H

#include "server/call.h"
#include "server/session.h"

/* Looks up the command of a request that has arguments, and hashes its first key. */
void dispatch_resolve(const struct executor *executor, struct request *request);

/* Checks, latches and runs a resolved request, or queues it in a transaction. It appends one reply,
 * unless it suspends the session. If the reply has failed afterwards, there was no room even for an
 * error, and nothing was run. */
void dispatch(struct session *session, const struct request *request, struct reply *reply);

/* For EXEC: runs a request that has been checked, inside the caller's exclusive hold. */
void dispatch_nested(struct session *session, const struct request *request, struct reply *reply);

/* Wants the latches that a request needs in an exclusive hold. */
void dispatch_want(struct access *access, const struct request *request);

/* If the call or its reply has failed, replaces what it wrote since `start` with the error. */
void dispatch_explain_failure(const struct call *call, size_t start);

/* For a suspension that has run a call as a handler would: explains and counts a failure, serves
 * waiters, and releases the hold. */
void dispatch_finish_resumed(const struct call *call, size_t start);

#endif

/* A session: what commands know of their client. It has no socket, so that a connection, a host
 * program's thread and a test can each drive one. It belongs to its executor's thread. */
#ifndef SERVER_SESSION_H
#define SERVER_SESSION_H

#include "protocol/reply.h"
#include "server/executor.h"

struct session;
struct subscriptions;
struct transaction;
struct watches;

/* A command that has not replied yet. The session runs no other meanwhile. */
struct suspension {
    /* Called, online and with no hold, after session_wake(), or with `timed_out` when `timeout` has
     * passed. It may be called early. Returns true when it has replied and freed itself. Otherwise
     * it stays, and a timeout that has fired starts again. CALL_REPLY_ROOM is reserved. */
    bool (*resume)(struct suspension *suspension, struct session *session, struct reply *reply,
                   bool timed_out);
    /* Frees it when the client is gone. After this nothing may wake the session on its behalf. */
    void (*cancel)(struct suspension *suspension, struct session *session);
    int64_t timeout; /* milliseconds; 0 for none */
    bool blocked;    /* waits for other clients, and not for the server's own work */
};

/* Why the server closes a connection without waiting for its replies to be read. */
enum drop_reason {
    DROP_NONE,
    DROP_KILLED,
    DROP_IDLE,
    DROP_INPUT,
    DROP_OUTPUT,
    DROP_LAGGING,
    DROP_NO_MEMORY,
    DROP_HTTP,
};

enum label { LABEL_NAME, LABEL_LIBRARY, LABEL_LIBRARY_VERSION, LABEL_COUNT };

struct session {
    struct executor *executor;
    void (*wake)(struct session *session); /* NULL if there is no connection */
    unsigned database;
    bool resp3;
    bool authenticated;
    bool hung_up;          /* the client will send no more, so it must not wait for others */
    bool closing;          /* the connection ends once its replies are sent */
    atomic_int dropped;    /* enum drop_reason */
    atomic_int wait_state; /* server/blocking.c */
    const struct command *last_command;
    struct suspension *suspension;       /* a handler sets this, and writes no reply */
    struct transaction *transaction;     /* between MULTI and EXEC */
    struct watches *watches;             /* server/watch.h */
    struct subscriptions *subscriptions; /* NULL unless it has one */
    int64_t id;
    char *labels[LABEL_COUNT]; /* each may be NULL; see client_set_label() */
};

void session_init(struct session *session, struct executor *executor);

/* Cancels and forgets everything, as when the client leaves. The actor is online, with no hold. */
void session_clear(struct session *session);

/* For RESET: gives it a new session's name, database, protocol and rights. */
void session_reset(struct session *session);

/* Whether it must give a password before anything else. */
bool session_needs_password(const struct session *session);

/* Calls the suspension, and tells whether the session can run commands again. */
bool session_resume(struct session *session, struct reply *reply, bool timed_out);

/* Has the session's thread look at it soon. Any thread may call this, even under latches, while it
 * has a reason to know that the session still exists. */
static inline void session_wake(struct session *session)
{
    if (session->wake)
        session->wake(session);
}

/* Has the connection closed at its next turn, in which it runs nothing. Any thread may call it, as
 * it may session_wake(). The first reason stays. */
void session_drop(struct session *session, enum drop_reason reason);

static inline bool session_is_dropped(const struct session *session)
{
    return atomic_load(&session->dropped) != DROP_NONE;
}

static inline const char *session_label(const struct session *session, enum label which)
{
    return session->labels[which] ? session->labels[which] : "";
}

static inline struct server *session_server(const struct session *session)
{
    return session->executor->server;
}

#endif

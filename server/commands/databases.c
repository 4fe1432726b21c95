/* Commands on whole databases. */
#include "server/commands/databases.h"

#include "server/session.h"
#include "store/reclaim.h"

#include <stdlib.h>

static bool check_database(struct call *call, int64_t number)
{
    return (number >= 0 && number < keyspace_databases(call->access->keyspace)) ||
           call_error(call, "ERR DB index is out of range");
}

static bool argument_int(struct call *call, size_t position, const char *error, int64_t *value)
{
    return argument_in_range(call, position, (struct integer_range){INT32_MIN, INT32_MAX, error},
                             value);
}

bool argument_database(struct call *call, size_t position, unsigned *database)
{
    int64_t number;
    if (!argument_int(call, position, NULL, &number) || !check_database(call, number))
        return false;
    *database = (unsigned)number;
    return true;
}

static void select_database(struct call *call)
{
    if (argument_database(call, 1, &call->session->database))
        reply_ok(call->reply);
}

static void swapdb(struct call *call)
{
    int64_t one;
    int64_t other;
    if (!argument_int(call, 1, "ERR invalid first DB index", &one) ||
        !argument_int(call, 2, "ERR invalid second DB index", &other) ||
        !check_database(call, one) || !check_database(call, other))
        return;
    keyspace_swap(call->access, (unsigned)one, (unsigned)other);
    reply_ok(call->reply);
}

static void dbsize(struct call *call)
{
    reply_integer(call->reply, keyspace_tally(call->access->keyspace, call->key.database).keys);
}

/* A synchronous flush answers when the memory is back, and only its own client waits for that. */
struct flush_wait {
    struct suspension suspension;
    uint64_t disposals;
};

static void cancel_flush_wait(struct suspension *suspension, struct session *session)
{
    (void)session;
    free(CONTAINER_OF(suspension, struct flush_wait, suspension));
}

static bool resume_flush_wait(struct suspension *suspension, struct session *session,
                              struct reply *reply, bool timed_out)
{
    const struct flush_wait *wait = CONTAINER_OF(suspension, struct flush_wait, suspension);
    (void)timed_out;
    if (reclaim_disposals_finished(session->executor->access.actor->domain) < wait->disposals)
        return false;
    cancel_flush_wait(suspension, session);
    reply_ok(reply);
    return true;
}

static bool wait_for_janitor(struct call *call)
{
    const struct domain *domain = call->access->actor->domain;
    uint64_t begun = reclaim_disposals_begun(domain);
    struct flush_wait *wait =
        reclaim_disposals_finished(domain) < begun ? malloc(sizeof *wait) : NULL;
    if (!wait)
        return false;
    *wait = (struct flush_wait){{resume_flush_wait, cancel_flush_wait, 1, false}, begun};
    call->session->suspension = &wait->suspension;
    return true;
}

static void flush(struct call *call, unsigned first, unsigned count)
{
    bool lazy = call->count == 2 && argument_is(call, 1, "async");
    if (call->count > 1 && !lazy && !(call->count == 2 && argument_is(call, 1, "sync")))
        call_syntax_error(call);
    else if (call_stored(call, keyspace_flush(call->access, first, count)) &&
             (lazy || call->nested || !wait_for_janitor(call)))
        reply_ok(call->reply);
}

static void flushdb(struct call *call)
{
    flush(call, call->key.database, 1);
}

static void flushall(struct call *call)
{
    flush(call, 0, keyspace_databases(call->access->keyspace));
}

static const struct command commands[] = {
    COMMAND("select", select_database, 2, CMD_LOADING | CMD_FAST, LATCH_NOTHING, NO_KEYS, "index",
            "Use another database"),
    COMMAND("swapdb", swapdb, 3, CMD_WRITE | CMD_FAST, LATCH_ALL, NO_KEYS, "index1 index2",
            "Exchange the contents of two databases"),
    COMMAND("dbsize", dbsize, 1, CMD_READONLY | CMD_FAST, LATCH_WALK, NO_KEYS, "",
            "Count the keys of this database"),
    COMMAND("flushdb", flushdb, -1, CMD_WRITE, LATCH_ALL, NO_KEYS, "[ASYNC|SYNC]",
            "Delete every key of this database"),
    COMMAND("flushall", flushall, -1, CMD_WRITE, LATCH_ALL, NO_KEYS, "[ASYNC|SYNC]",
            "Delete every key of every database"),
};

const struct command_family database_commands = {"server", commands, COUNT_OF(commands)};

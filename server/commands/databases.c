/* Commands on whole databases. */
#include "server/commands/databases.h"

#include "server/session.h"
#include "server/snapshots.h"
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

/* A flush answers when any snapshot that it asked for is settled, and a synchronous one when the
 * memory is back too. Only its own client waits for that. */
struct flush_wait {
    struct suspension suspension;
    uint64_t disposals, ticket;
};

static bool is_over(const struct flush_wait *wait, const struct server *server)
{
    struct problem ignored;
    return reclaim_disposals_finished(server->domain) >= wait->disposals &&
           (wait->ticket == NO_TICKET ||
            snapshots_ticket_state(server->snapshots, wait->ticket, &ignored) >= TICKET_SAVED);
}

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
    if (!is_over(wait, session_server(session)))
        return false;
    cancel_flush_wait(suspension, session);
    reply_ok(reply);
    return true;
}

static bool wait_for_flush(struct call *call, bool lazy, uint64_t ticket)
{
    const struct server *server = session_server(call->session);
    struct flush_wait model = {{resume_flush_wait, cancel_flush_wait, 1, false},
                               lazy ? 0 : reclaim_disposals_begun(server->domain),
                               ticket};
    struct flush_wait *wait = is_over(&model, server) ? NULL : malloc(sizeof *wait);
    if (!wait)
        return false;
    *wait = model;
    call->session->suspension = &wait->suspension;
    return true;
}

static void flush(struct call *call, bool all)
{
    bool lazy = call->count == 2 && argument_is(call, 1, "async");
    unsigned first = all ? 0 : call->key.database;
    unsigned count = all ? keyspace_databases(call->access->keyspace) : 1;
    if (call->count > 1 && !lazy && !(call->count == 2 && argument_is(call, 1, "sync"))) {
        call_syntax_error(call);
    } else if (call_stored(call, keyspace_flush(call->access, first, count))) {
        struct snapshots *snapshots = session_server(call->session)->snapshots;
        uint64_t ticket = all ? snapshots_note_flush(snapshots) : NO_TICKET;
        if (call->nested || !wait_for_flush(call, lazy, ticket))
            reply_ok(call->reply);
    }
}

static void flushdb(struct call *call)
{
    flush(call, false);
}

static void flushall(struct call *call)
{
    flush(call, true);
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

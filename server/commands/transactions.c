#include "base/ticks.h"
#include "server/admission.h"
#include "server/dispatch.h"
#include "server/indexer.h"
#include "server/server.h"
#include "server/transaction.h"
#include "server/watch.h"

#include <stdlib.h>

static void multi(struct call *call)
{
    if (call->session->transaction)
        call_error(call, "ERR MULTI calls can not be nested");
    else if (!transaction_begin(call->session))
        call_out_of_memory(call);
    else
        reply_ok(call->reply);
}

/* An EXEC that needs the key index waits for it with no latch. */
struct index_wait {
    struct suspension suspension;
    const struct command *exec;
    int64_t failures; /* for indexer_ask() */
};

static void abort_without_memory(struct call *call)
{
    transaction_discard(call->session);
    call_error(call, "EXECABORT Transaction discarded because of: " INDEX_FAILED_ERROR);
}

/* If the index is refused, the commands that need it say so themselves. */
static void execute_with(struct call *call, enum index_answer answer)
{
    if (answer == INDEX_FAILED)
        abort_without_memory(call);
    else
        transaction_execute(call);
}

static void end_index_wait(struct suspension *suspension, struct session *session)
{
    session->suspension = NULL;
    free(CONTAINER_OF(suspension, struct index_wait, suspension));
}

static bool resume_exec(struct suspension *suspension, struct session *session, struct reply *reply,
                        bool timed_out)
{
    const struct index_wait *wait = CONTAINER_OF(suspension, struct index_wait, suspension);
    struct call call = {wait->exec, .reply = reply, .session = session,
                        .access = &session->executor->access};
    enum index_answer answer = indexer_ask(session->executor, wait->failures);
    size_t start = reply->length;
    (void)timed_out;
    if (answer == INDEX_PENDING)
        return false;
    end_index_wait(suspension, session);
    session->executor->ticks = ticks_now();
    if (admit_resumed(session, call.command, reply))
        execute_with(&call, answer);
    dispatch_finish_resumed(&call, start);
    return true;
}

static void execute_with_index(struct call *call)
{
    int64_t failures = indexer_failures(session_server(call->session)->indexer);
    enum index_answer answer = indexer_ask(call->session->executor, failures);
    if (answer != INDEX_PENDING) {
        execute_with(call, answer);
        return;
    }
    struct index_wait *wait = malloc(sizeof *wait);
    if (!wait) {
        abort_without_memory(call);
        return;
    }
    *wait = (struct index_wait){
        {resume_exec, end_index_wait, INDEX_POLL, false}, call->command, failures};
    call->session->suspension = &wait->suspension;
}

static void exec(struct call *call)
{
    const struct transaction *transaction = call->session->transaction;
    if (!transaction) {
        call_error(call, "ERR EXEC without MULTI");
    } else if (transaction->doomed) {
        transaction_discard(call->session);
        call_error(call, "EXECABORT Transaction discarded because of previous errors.");
    } else if (transaction->flags & CMD_INDEXED) {
        execute_with_index(call);
    } else {
        transaction_execute(call);
    }
}

static void discard(struct call *call)
{
    if (!call->session->transaction) {
        call_error(call, "ERR DISCARD without MULTI");
        return;
    }
    transaction_discard(call->session);
    reply_ok(call->reply);
}

static void watch(struct call *call)
{
    if (call->session->transaction)
        call_error(call, "ERR WATCH inside MULTI is not allowed");
    else if (watches_add(call))
        reply_ok(call->reply);
}

static void unwatch(struct call *call)
{
    watches_clear(call->session);
    reply_ok(call->reply);
}

enum { CONTROLS = CMD_LOADING | CMD_UNQUEUED };

static const struct command commands[] = {
    COMMAND("multi", multi, 1, CONTROLS | CMD_FAST, LATCH_NOTHING, NO_KEYS, "",
            "Start to queue a transaction"),
    COMMAND("exec", exec, 1, CONTROLS, LATCH_NOTHING, NO_KEYS, "",
            "Run the queued commands at one instant"),
    COMMAND("discard", discard, 1, CONTROLS | CMD_FAST, LATCH_NOTHING, NO_KEYS, "",
            "Drop the queued commands"),
    COMMAND("watch", watch, -2, CONTROLS | CMD_FAST, LATCH_EXCLUSIVE, ALL_KEYS, "key [key ...]",
            "Make the next EXEC fail if one of these keys changes"),
    COMMAND("unwatch", unwatch, 1, CMD_LOADING | CMD_FAST, LATCH_NOTHING, NO_KEYS, "",
            "Forget the watched keys"),
};

const struct command_family transaction_commands = {"transactions", commands, COUNT_OF(commands)};

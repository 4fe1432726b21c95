#include "server/session.h"
#include "server/transaction.h"
#include "server/watch.h"

static void multi(struct call *call)
{
    if (call->session->transaction)
        call_error(call, "ERR MULTI calls can not be nested");
    else if (!transaction_begin(call->session))
        call_out_of_memory(call);
    else
        reply_ok(call->reply);
}

static void exec(struct call *call)
{
    const struct transaction *transaction = call->session->transaction;
    if (!transaction) {
        call_error(call, "ERR EXEC without MULTI");
    } else if (transaction->doomed) {
        transaction_discard(call->session);
        call_error(call, "EXECABORT Transaction discarded because of previous errors.");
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

#include "server/dispatch.h"

#include "base/ticks.h"
#include "server/admission.h"
#include "server/blocking.h"
#include "server/command_table.h"
#include "server/server.h"
#include "server/slowlog.h"
#include "server/transaction.h"

#include <assert.h>

/* 0 if the request has no key, or a wrong arity. */
static size_t first_key(const struct request *request)
{
    struct key_positions keys = request->command->keys;
    size_t position = keys.first ? keys.first : keys.counted ? keys.counted + 1U : 0;
    return position < request->count ? position : 0;
}

void dispatch_resolve(const struct executor *executor, struct request *request)
{
    const struct command *command =
        command_table_find(executor->server->commands, request->arguments[0]);
    if (command && command_entry_of(command)->subcommands > 0 && request->count > 1)
        command = command_find_subcommand(command, request->arguments[1]);
    request->command = command;
    size_t position = command ? first_key(request) : 0;
    request->hash = position ? actor_hash(executor->access.actor, request->arguments[position]) : 0;
}

void dispatch_want(struct access *access, const struct request *request)
{
    enum latching latching = request->command->latching;
    if (latching == LATCH_ALL || latching == LATCH_WALK) {
        access_want_all(access);
    } else if (latching != LATCH_NOTHING) {
        struct key_cursor keys = command_keys(request);
        if (key_cursor_next(&keys))
            access_want(access, request->hash);
        for (size_t position; (position = key_cursor_next(&keys));)
            access_want(access, actor_hash(access->actor, request->arguments[position]));
    }
}

static void hold_exclusively(struct access *access, const struct request *request)
{
    dispatch_want(access, request);
    if (request->command->flags & CMD_WRITE)
        access_lock_to_create(access);
    else
        access_lock(access);
}

/* Takes the lightest hold that the row allows. */
static void hold(struct call *call, const struct request *request)
{
    enum latching latching = call->command->latching;
    if (latching == LATCH_NOTHING || latching == LATCH_WALK)
        return;
    if (request_has_one_key(request) && (latching == LATCH_READ || latching == LATCH_STEP)) {
        if (latching == LATCH_READ && access_peek(call->access, &call->key))
            return;
        if (access_share(call->access, request->hash, latching == LATCH_STEP))
            return;
    }
    hold_exclusively(call->access, request);
}

static struct call make_call(struct session *session, const struct request *request,
                             struct reply *reply)
{
    return (struct call){
        .command = request->command,
        .arguments = request->arguments,
        .count = request->count,
        .reply = reply,
        .session = session,
        .access = &session->executor->access,
        .key = {{request->arguments[first_key(request)], request->hash}, session->database},
    };
}

void dispatch_explain_failure(const struct call *call, size_t start)
{
    struct reply *reply = call->reply;
    if (call->result == STORE_DONE && !reply_failed(reply))
        return;
    assert(call->result == STORE_DONE || call->result == STORE_NO_MEMORY);
    bool too_large = reply->failure == REPLY_TOO_LARGE;
    reply_rewind(reply, start);
    reply_error(reply, too_large ? "ERR the reply would be larger than client-output-buffer-limit"
                                 : NO_MEMORY_ERROR);
}

static bool is_error(const struct reply *reply, size_t start)
{
    return reply->length > start && reply->data[start] == '-';
}

static void record(const struct call *call, size_t start, int64_t began)
{
    struct executor *executor = call->session->executor;
    struct command_statistics *statistics =
        &executor->commands[command_entry_of(call->command)->number];
    executor->ticks = ticks_now();
    int64_t ticks = executor->ticks - began;
    counter_add(&statistics->calls, 1);
    counter_add(&statistics->ticks, ticks);
    if (ticks >= counter_get(&executor->server->slow_ticks))
        slowlog_add(call, ticks);
    if (is_error(call->reply, start)) {
        counter_add(&statistics->failed, 1);
        executor_count_error(executor, call->reply, start);
    }
}

/* A shared step that lost a race is run again as it was, which is the usual CAS loop. */
static void run_again(struct call *call, const struct request *request, size_t start)
{
    while (call->result == STORE_CONFLICT || call->result == STORE_NEEDS_EXCLUSIVE) {
        assert(call->access->mode != ACCESS_EXCLUSIVE);
        reply_rewind(call->reply, start);
        access_release(call->access);
        if (call->result == STORE_CONFLICT)
            hold(call, request);
        else
            hold_exclusively(call->access, request);
        call->result = STORE_DONE;
        call->command->handler(call);
    }
}

static void run(struct session *session, const struct request *request, struct reply *reply)
{
    struct call call = make_call(session, request, reply);
    size_t start = reply->length;
    int64_t began = session->executor->ticks;
    hold(&call, request);
    call.command->handler(&call);
    if (call.result != STORE_DONE || reply_failed(reply)) {
        run_again(&call, request, start);
        dispatch_explain_failure(&call, start);
    }
    if (call.access->has_interest)
        blocking_serve(call.access);
    access_release(call.access);
    record(&call, start, began);
}

void dispatch_finish_resumed(const struct call *call, size_t start)
{
    dispatch_explain_failure(call, start);
    if (call->access->has_interest)
        blocking_serve(call->access);
    access_release(call->access);
    executor_count_error(call->session->executor, call->reply, start);
}

static void finish_refusal(struct session *session, struct reply *reply, size_t start)
{
    dispatch_explain_failure(&(struct call){.reply = reply}, start);
    executor_count_error(session->executor, reply, start);
}

void dispatch(struct session *session, const struct request *request, struct reply *reply)
{
    size_t start = reply->length;
    reply->resp3 = session->resp3;
    if (!reply_reserve(reply, CALL_REPLY_ROOM))
        return;
    session->last_command = request->command;
    if (!admit(session, request, reply))
        finish_refusal(session, reply, start);
    else if (session->transaction && !(request->command->flags & CMD_UNQUEUED))
        transaction_queue(session, request, reply);
    else
        run(session, request, reply);
}

void dispatch_nested(struct session *session, const struct request *request, struct reply *reply)
{
    struct call call = make_call(session, request, reply);
    size_t start = reply->length;
    int64_t began = session->executor->ticks;
    call.nested = true;
    call.command->handler(&call);
    dispatch_explain_failure(&call, start);
    record(&call, start, began);
}

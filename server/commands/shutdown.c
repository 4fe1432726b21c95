/* SHUTDOWN. The server binary also runs it on a signal, and larder_close() if a snapshot is due, so
 * every way of ending passes through here, and an error keeps the server running. */
#include "server/commands/saving.h"

struct shutdown_options {
    bool save, nosave, now, force, abort;
};

static bool *option_at(const struct call *call, size_t position, struct shutdown_options *options)
{
    const struct {
        const char *word;
        bool *flag;
    } known[] = {{"save", &options->save},
                 {"nosave", &options->nosave},
                 {"now", &options->now},
                 {"force", &options->force},
                 {"abort", &options->abort}};
    for (size_t i = 0; i < COUNT_OF(known); i++)
        if (argument_is(call, position, known[i].word))
            return known[i].flag;
    return NULL;
}

static bool parse_options(struct call *call, struct shutdown_options *options)
{
    for (size_t i = 1; i < call->count; i++) {
        bool *flag = option_at(call, i, options);
        if (!flag)
            return call_syntax_error(call);
        *flag = true;
    }
    bool ends = options->save || options->nosave || options->now || options->force;
    return !((options->save && options->nosave) || (options->abort && ends)) ||
           call_syntax_error(call);
}

/* There is no reply to a success: the client sees its connection close. A host program may have no
 * log to check, so it is told the cause of a failure. */
static bool answer(struct session *session, struct reply *reply, enum ticket_state state,
                   const struct problem *problem)
{
    if (state < TICKET_SAVED)
        return false;
    if (atomic_load(&session_server(session)->shut_down))
        session->closing = true;
    else if (session->wake)
        reply_error(reply, "ERR Errors trying to SHUTDOWN. Check logs.");
    else
        reply_error(reply, "ERR the snapshot was not saved: %s", problem->text);
    return true;
}

static void end_instance(struct call *call, struct shutdown_options options)
{
    struct server *server = session_server(call->session);
    enum final_save wish = options.save     ? FINAL_SAVE
                           : options.nosave ? FINAL_NOSAVE
                                            : FINAL_SAVE_IF_DUE;
    struct save_wait *wait = save_wait_create(call);
    if (!wait)
        return;
    wait->answer = answer;
    wait->ticket = snapshots_shut_down(server->snapshots, wish, options.force);
    if (!save_wait_begin(call, wait))
        call->session->closing = true;
}

static void shut_down(struct call *call)
{
    struct shutdown_options options = {false};
    bool is_remote = call->session->wake != NULL;
    if (!parse_options(call, &options))
        return;
    if (options.abort)
        call_error(call, "ERR No shutdown in progress.");
    else if (is_remote && !session_server(call->session)->config->end_process)
        call_error(call, "ERR this instance is part of a host program, which alone can end it");
    else
        end_instance(call, options);
}

static const struct command commands[] = {
    COMMAND("shutdown", shut_down, -1, CMD_ADMIN | CMD_LOADING | CMD_NO_MULTI, LATCH_NOTHING,
            NO_KEYS, "[NOSAVE|SAVE] [NOW] [FORCE] [ABORT]", "Ends the server."),
};

const struct command_family shutdown_commands = {"server", commands, COUNT_OF(commands)};

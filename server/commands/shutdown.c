/* SHUTDOWN. The server binary also runs it on a signal, and larder_close() if a snapshot is due, so
 * every way of ending passes through here, and an error keeps the server running. */
#include "server/call.h"
#include "server/log.h"
#include "server/server.h"
#include "server/session.h"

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

/* There is no reply: the client sees its connection close. */
static void end_instance(struct session *session)
{
    struct server *server = session_server(session);
    session->closing = true;
    if (!atomic_exchange(&server->shut_down, true) && server->config->end_process)
        server->config->end_process();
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
    else if (options.save)
        call_error(call, "ERR this build cannot save a snapshot");
    else
        end_instance(call->session);
}

static const struct command commands[] = {
    COMMAND("shutdown", shut_down, -1, CMD_ADMIN | CMD_LOADING | CMD_NO_MULTI, LATCH_NOTHING,
            NO_KEYS, "[NOSAVE|SAVE] [NOW] [FORCE] [ABORT]", "Ends the server."),
};

const struct command_family shutdown_commands = {"server", commands, COUNT_OF(commands)};

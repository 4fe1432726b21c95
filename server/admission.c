#include "server/admission.h"

#include "server/call.h"
#include "server/command_table.h"
#include "server/limit.h"
#include "server/server.h"
#include "server/snapshots.h"
#include "server/transaction.h"

#include <stdarg.h>
#include <stdio.h>

enum { SHOWN = 128, REFUSAL_ROOM = 512 };

struct admission {
    struct session *session;
    const struct request *request;
    struct reply *reply;
};

static bool is_exec(const struct command *command)
{
    return command && strcmp(command->name, "exec") == 0;
}

__attribute__((cold, format(printf, 2, 3))) static bool refuse(const struct admission *admission,
                                                               const char *format, ...)
{
    const struct command *command = admission->request->command;
    struct session *session = admission->session;
    char text[REFUSAL_ROOM];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    if (command)
        counter_add(&session->executor->commands[command_entry_of(command)->number].rejected, 1);
    if (is_exec(command)) {
        transaction_discard(session);
        reply_error(admission->reply, "EXECABORT Transaction discarded because of: %s",
                    strncmp(text, "ERR ", 4) == 0 ? text + 4 : text);
    } else {
        transaction_doom(session);
        reply_error(admission->reply, "%s", text);
    }
    return false;
}

static bool refuse_subcommand(const struct admission *admission, const struct command *parent)
{
    struct bytes given = admission->request->arguments[1];
    char name[COMMAND_NAME_ROOM];
    upper_case_name(name, parent->name);
    return refuse(admission, "ERR unknown subcommand '%.*s'. Try %s HELP.",
                  shown_length(given, SHOWN), given.data, name);
}

static bool refuse_command(const struct admission *admission)
{
    const struct bytes *arguments = admission->request->arguments;
    char rest[SHOWN + sizeof "'' "] = "";
    size_t length = 0;
    for (size_t i = 1; i < admission->request->count && length < SHOWN; i++)
        length += (size_t)snprintf(rest + length, sizeof rest - length, "'%.*s' ",
                                   shown_length(arguments[i], SHOWN - length), arguments[i].data);
    return refuse(admission, "ERR unknown command '%.*s', with args beginning with: %s",
                  shown_length(arguments[0], SHOWN), arguments[0].data, rest);
}

/* A web page can make a browser send a request here, with commands in its body. */
static bool is_http(struct bytes name)
{
    return bytes_is(name, "post") || bytes_is(name, "host:");
}

__attribute__((cold)) static bool refuse_unknown(const struct admission *admission)
{
    struct bytes name = admission->request->arguments[0];
    const struct command *parent =
        command_table_find(session_server(admission->session)->commands, name);
    if (is_http(name)) {
        session_drop(admission->session, DROP_HTTP);
        admission->session->closing = true;
        return false;
    }
    return parent ? refuse_subcommand(admission, parent) : refuse_command(admission);
}

static bool admit_client(const struct admission *admission, const struct command *command)
{
    const struct session *session = admission->session;
    if (!session->authenticated && !(command->flags & CMD_NO_AUTH) &&
        session_needs_password(session))
        return refuse(admission, "NOAUTH Authentication required.");
    if (session->transaction && command->flags & CMD_NO_MULTI)
        return refuse(admission, "ERR Command not allowed inside a transaction");
    return true;
}

/* Queuing takes memory too, so inside MULTI only the ways out are always open. */
static bool needs_memory(const struct session *session, const struct command *command)
{
    if (!session->transaction)
        return command->flags & CMD_DENYOOM;
    if (is_exec(command))
        return session->transaction->flags & CMD_DENYOOM;
    return strcmp(command->name, "discard") != 0 && strcmp(command->name, "quit") != 0 &&
           strcmp(command->name, "reset") != 0;
}

static bool admit_memory(const struct admission *admission, const struct command *command)
{
    struct session *session = admission->session;
    if (atomic_load(&session_server(session)->config->maxmemory) == 0 ||
        (command->flags & CMD_READONLY && !session->transaction))
        return true;
    return limit_make_room(session->executor, admission->request) ||
           !needs_memory(session, command) || refuse(admission, OVER_LIMIT_ERROR);
}

__attribute__((cold)) static bool admit_in_doubt(const struct admission *admission,
                                                 const struct command *command)
{
    const struct session *session = admission->session;
    bool writes = command->flags & CMD_WRITE || (is_exec(command) && session->transaction &&
                                                 session->transaction->flags & CMD_WRITE);
    if (!writes && strcmp(command->name, "ping") != 0)
        return true;
    const char *error = snapshots_refusal(session_server(session)->snapshots, writes);
    return !error || refuse(admission, "%s", error);
}

static bool admit_writes(const struct admission *admission, const struct command *command)
{
    return !atomic_load(&session_server(admission->session)->writes_in_doubt) ||
           admit_in_doubt(admission, command);
}

static bool admit_now(const struct admission *admission, const struct command *command)
{
    const struct session *session = admission->session;
    if (session->subscriptions && !session->resp3 && !(command->flags & CMD_SUBSCRIBED))
        return refuse(admission,
                      "ERR Can't execute '%s': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / "
                      "QUIT / RESET are allowed in this context",
                      command->name);
    if (atomic_load(&session_server(session)->loading) && !(command->flags & CMD_LOADING))
        return refuse(admission, "LOADING Redis is loading the dataset in memory");
    return admit_writes(admission, command);
}

bool admit_resumed(struct session *session, const struct command *command, struct reply *reply)
{
    const struct admission admission = {session, &(struct request){.command = command}, reply};
    return admit_writes(&admission, command);
}

bool admit(struct session *session, const struct request *request, struct reply *reply)
{
    const struct admission admission = {session, request, reply};
    const struct command *command = request->command;
    if (!command)
        return refuse_unknown(&admission);
    if (!command_accepts(command, request->count))
        return refuse(&admission, "ERR wrong number of arguments for '%s' command", command->name);
    return admit_client(&admission, command) && admit_memory(&admission, command) &&
           admit_now(&admission, command);
}

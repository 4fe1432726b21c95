/* COMMAND, which tells clients what is in the command table. */
#include "base/glob.h"
#include "server/call.h"
#include "server/commands/describe.h"
#include "server/server.h"
#include "server/session.h"

typedef void describer(struct reply *reply, const struct command_entry *entry);

static const struct command_table *table_of(const struct call *call)
{
    return session_server(call->session)->commands;
}

/* By a name such as "get" or "config|get". NULL if there is none. */
static const struct command_entry *find_entry(const struct call *call, struct bytes name)
{
    const char *bar = memchr(name.data, '|', name.length);
    size_t length = bar ? (size_t)(bar - name.data) : name.length;
    const struct command *command =
        command_table_find(table_of(call), (struct bytes){name.data, length});
    if (command && bar)
        command =
            command_find_subcommand(command, (struct bytes){bar + 1, name.length - length - 1});
    return command_entry_of(command);
}

/* Counts the commands without their subcommands, and describes each unless `describe` is NULL. */
static size_t each_command(struct call *call, describer *describe)
{
    const struct command_table *table = table_of(call);
    size_t count = 0;
    for (size_t i = 0; i < command_table_count(table); count++) {
        const struct command_entry *entry = command_table_at(table, i);
        if (describe)
            describe(call->reply, entry);
        i += 1 + entry->subcommands;
    }
    return count;
}

static void command_count(struct call *call)
{
    reply_integer(call->reply, (int64_t)each_command(call, NULL));
}

static void command_info(struct call *call)
{
    bool all = call->count <= 2;
    reply_array(call->reply, all ? each_command(call, NULL) : call->count - 2);
    if (all)
        each_command(call, describe_info);
    for (size_t i = 2; i < call->count && !reply_failed(call->reply); i++) {
        const struct command_entry *entry = find_entry(call, call->arguments[i]);
        if (entry)
            describe_info(call->reply, entry);
        else
            reply_null(call->reply);
    }
}

static void command_docs(struct call *call)
{
    size_t start = call->reply->length;
    size_t count = call->count == 2 ? each_command(call, describe_docs) : 0;
    for (size_t i = 2; i < call->count && !reply_failed(call->reply); i++) {
        const struct command_entry *entry = find_entry(call, call->arguments[i]);
        if (entry)
            describe_docs(call->reply, entry);
        count += entry != NULL;
    }
    reply_enclose(call->reply, start, reply_map, count);
}

/* Sets the request's command, if that is one with keys and the request has its arity. */
static bool resolve(struct call *call, struct request *request)
{
    const struct command *command = command_table_find(table_of(call), request->arguments[0]);
    if (command && command_entry_of(command)->subcommands > 0)
        command = command_find_subcommand(command, request->arguments[1]);
    request->command = command;
    if (!command)
        return call_error(call, "ERR Invalid command specified");
    if (!command->keys.first && !command->keys.counted)
        return call_error(call, "ERR The command has no key arguments");
    return command_accepts(command, request->count) ||
           call_error(call, "ERR Invalid number of arguments specified for command");
}

static void command_getkeys(struct call *call)
{
    struct request request = {.arguments = call->arguments + 2, .count = call->count - 2};
    size_t start = call->reply->length;
    size_t count = 0;
    if (!resolve(call, &request))
        return;
    struct key_cursor keys = command_keys(&request);
    if (request.command->keys.counted && keys.counted == 0) {
        call_error(call, "ERR Invalid arguments specified for command");
        return;
    }
    for (size_t position; (position = key_cursor_next(&keys)); count++)
        reply_bulk(call->reply, request.arguments[position]);
    reply_enclose(call->reply, start, reply_array, count);
}

static bool has_filter(const struct call *call)
{
    return call->count == 5 && argument_is(call, 2, "filterby") &&
           (argument_is(call, 3, "pattern") || argument_is(call, 3, "aclcat") ||
            argument_is(call, 3, "module"));
}

/* No command comes from a module. */
static bool passes_filter(const struct call *call, const struct command_entry *entry)
{
    if (argument_is(call, 3, "pattern"))
        return glob_matches_name(call->arguments[4], entry->command.name);
    return argument_is(call, 3, "aclcat") && describe_has_category(entry, call->arguments[4]);
}

static void command_list(struct call *call)
{
    const struct command_table *table = table_of(call);
    size_t start = call->reply->length;
    size_t count = 0;
    if (call->count > 2 && !has_filter(call)) {
        call_syntax_error(call);
        return;
    }
    for (size_t i = 0; i < command_table_count(table); i++) {
        const struct command_entry *entry = command_table_at(table, i);
        if (call->count == 2 || passes_filter(call, entry)) {
            reply_text(call->reply, entry->command.name);
            count++;
        }
    }
    reply_enclose(call->reply, start, reply_array, count);
}

static const struct command commands[] = {
    COMMAND("command", command_info, -1, CMD_LOADING, LATCH_NOTHING, NO_KEYS, "",
            "Describe every command"),
    COMMAND("command|count", command_count, 2, CMD_LOADING, LATCH_NOTHING, NO_KEYS, "",
            "Count the commands"),
    COMMAND("command|list", command_list, -2, CMD_LOADING, LATCH_NOTHING, NO_KEYS,
            "[FILTERBY <MODULE module-name|ACLCAT category|PATTERN pattern>]",
            "List the names of commands and subcommands"),
    COMMAND("command|info", command_info, -2, CMD_LOADING, LATCH_NOTHING, NO_KEYS,
            "[command-name [command-name ...]]",
            "Tell the arity, flags and key positions of commands, or of all"),
    COMMAND("command|docs", command_docs, -2, CMD_LOADING, LATCH_NOTHING, NO_KEYS,
            "[command-name [command-name ...]]",
            "Tell the purpose and the arguments of commands, or of all"),
    COMMAND("command|getkeys", command_getkeys, -4, CMD_LOADING, LATCH_NOTHING, NO_KEYS,
            "command arg [arg ...]", "Pick out the keys of a command"),
    COMMAND("command|help", call_help, 2, CMD_LOADING, LATCH_NOTHING, NO_KEYS, "",
            "List the subcommands"),
};

const struct command_family introspection_commands = {"server", commands, COUNT_OF(commands)};

#include "server/call.h"

#include "base/number.h"
#include "server/command_table.h"
#include "server/session.h"
#include "store/usage.h"

#include <inttypes.h>
#include <stdio.h>

struct key call_key(const struct call *call, size_t position)
{
    return access_key(call->access, call->key.database, call->arguments[position]);
}

struct entry *call_inspect(struct call *call, const struct key *key)
{
    struct entry *entry = keyspace_find(call->access, key);
    if (call->command->flags & CMD_READONLY)
        executor_count(call->session->executor, entry ? STAT_HITS : STAT_MISSES, 1);
    return entry;
}

struct entry *call_find_any(struct call *call, const struct key *key)
{
    struct entry *entry = call_inspect(call, key);
    if (entry)
        usage_touch(call->access, entry);
    return entry;
}

bool call_find(struct call *call, const struct key *key, enum value_type type, struct entry **entry)
{
    *entry = call_find_any(call, key);
    return !*entry || entry_type(*entry) == type || call_type_error(call);
}

bool call_put(struct call *call, const struct key *key, struct entry *old, struct entry *fresh)
{
    if (call_may_change(call))
        return call_stored(call, keyspace_put(call->access, key, old, fresh));
    if (fresh)
        keyspace_discard(call->access, fresh, old);
    return false;
}

bool call_remove(struct call *call, const struct key *key, struct entry *old)
{
    return call_may_change(call) && call_stored(call, keyspace_remove(call->access, key, old));
}

bool call_error(struct call *call, const char *text)
{
    reply_error(call->reply, "%s", text);
    return false;
}

bool call_syntax_error(struct call *call)
{
    return call_error(call, "ERR syntax error");
}

bool call_arity_error(struct call *call)
{
    reply_error(call->reply, "ERR wrong number of arguments for '%s' command", call->command->name);
    return false;
}

bool call_subcommand_error(struct call *call)
{
    char name[COMMAND_NAME_ROOM];
    upper_case_name(name, call->command->name);
    reply_error(call->reply,
                "ERR unknown subcommand or wrong number of arguments for '%.*s'. Try %.*s HELP.",
                (int)call->arguments[1].length, call->arguments[1].data,
                (int)call->arguments[0].length, name);
    return false;
}

bool call_type_error(struct call *call)
{
    return call_error(call, "WRONGTYPE Operation against a key holding the wrong kind of value");
}

bool argument_integer(struct call *call, size_t position, int64_t *value)
{
    return number_parse_integer(call->arguments[position], value) ||
           call_error(call, "ERR value is not an integer or out of range");
}

bool argument_double(struct call *call, size_t position, double *value)
{
    return number_parse_double(call->arguments[position], value) ||
           call_error(call, "ERR value is not a valid float");
}

bool argument_in_range(struct call *call, size_t position, struct integer_range range,
                       int64_t *value)
{
    if (number_parse_integer(call->arguments[position], value) && *value >= range.least &&
        *value <= range.most)
        return true;
    if (range.error)
        return call_error(call, range.error);
    if (argument_integer(call, position, value))
        reply_error(call->reply,
                    "ERR value is out of range, value must between %" PRId64 " and %" PRId64,
                    range.least, range.most);
    return false;
}

void upper_case_name(char room[COMMAND_NAME_ROOM], const char *name)
{
    size_t length = 0;
    for (; name[length] && length < COMMAND_NAME_ROOM - 1; length++) {
        char letter = name[length];
        room[length] = (char)(letter >= 'a' && letter <= 'z' ? letter - ('a' - 'A') : letter);
    }
    room[length] = '\0';
}

static void help_with(struct reply *reply, const struct command *subcommand)
{
    char name[COMMAND_NAME_ROOM];
    char line[512];
    upper_case_name(name, strchr(subcommand->name, '|') + 1);
    snprintf(line, sizeof line, "%s%s%s", name, *subcommand->syntax ? " " : "", subcommand->syntax);
    reply_status(reply, line);
    snprintf(line, sizeof line, "    %s", subcommand->summary);
    reply_status(reply, line);
}

void call_help(struct call *call)
{
    const struct command_entry *parent = command_entry_of(call->command);
    char name[COMMAND_NAME_ROOM];
    char line[2 * COMMAND_NAME_ROOM + 64];
    while (parent->subcommands == 0)
        parent--;
    upper_case_name(name, parent->command.name);
    snprintf(line, sizeof line,
             "%s <subcommand> [<arg> [value] [opt] ...]. Subcommands are:", name);
    reply_array(call->reply, 1 + 2 * parent->subcommands);
    reply_status(call->reply, line);
    for (size_t i = 1; i <= parent->subcommands; i++)
        help_with(call->reply, &parent[i].command);
}

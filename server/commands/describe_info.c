#include "server/commands/describe.h"

static void write_flags(struct reply *reply, const struct command *command)
{
    static const struct {
        unsigned flag;
        const char *name;
    } flags[] = {
        {CMD_WRITE, "write"},       {CMD_READONLY, "readonly"}, {CMD_DENYOOM, "denyoom"},
        {CMD_ADMIN, "admin"},       {CMD_PUBSUB, "pubsub"},     {CMD_BLOCKING, "blocking"},
        {CMD_LOADING, "loading"},   {CMD_FAST, "fast"},         {CMD_NO_AUTH, "no_auth"},
        {CMD_NO_MULTI, "no_multi"},
    };
    size_t start = reply->length;
    size_t count = command->keys.counted != 0;
    for (size_t i = 0; i < COUNT_OF(flags); i++)
        if (command->flags & flags[i].flag) {
            reply_status(reply, flags[i].name);
            count++;
        }
    if (command->keys.counted)
        reply_status(reply, "movablekeys");
    reply_enclose(reply, start, reply_set, count);
}

/* A category follows from a row's group, or from its having or lacking a flag. */
static const struct category {
    const char *name;
    const char *group;
    unsigned flag;
    bool lacks;
} categories[] = {
    {"@keyspace", .group = "generic"},
    {"@read", .flag = CMD_READONLY},
    {"@write", .flag = CMD_WRITE},
    {"@set", .group = "set"},
    {"@sortedset", .group = "sorted-set"},
    {"@list", .group = "list"},
    {"@hash", .group = "hash"},
    {"@string", .group = "string"},
    {"@pubsub", .flag = CMD_PUBSUB},
    {"@admin", .flag = CMD_ADMIN},
    {"@fast", .flag = CMD_FAST},
    {"@slow", .flag = CMD_FAST, .lacks = true},
    {"@blocking", .flag = CMD_BLOCKING},
    {"@dangerous", .flag = CMD_ADMIN},
    {"@connection", .group = "connection"},
    {"@transaction", .group = "transactions"},
};

static bool belongs(const struct command_entry *entry, const struct category *category)
{
    if (category->group)
        return strcmp(category->group, entry->group) == 0;
    return !(entry->command.flags & category->flag) == category->lacks;
}

bool describe_has_category(const struct command_entry *entry, struct bytes name)
{
    for (size_t i = 0; i < COUNT_OF(categories); i++)
        if (bytes_is(name, categories[i].name + 1))
            return belongs(entry, &categories[i]);
    return false;
}

static void write_categories(struct reply *reply, const struct command_entry *entry)
{
    size_t start = reply->length;
    size_t count = 0;
    for (size_t i = 0; i < COUNT_OF(categories); i++)
        if (belongs(entry, &categories[i])) {
            reply_status(reply, categories[i].name);
            count++;
        }
    reply_enclose(reply, start, reply_set, count);
}

static void write_number(struct reply *reply, const char *name, int64_t value)
{
    reply_text(reply, name);
    reply_integer(reply, value);
}

/* Leaves a map of `fields` for the caller to fill. */
static void begin_method(struct reply *reply, const char *step, const char *type, size_t fields)
{
    reply_text(reply, step);
    reply_map(reply, 2);
    describe_field(reply, "type", type);
    reply_text(reply, "spec");
    reply_map(reply, fields);
}

/* A row does not say which of its keys it writes, so a writer declares the most for all. */
static void begin_key_spec(struct reply *reply, const struct command *command, int64_t position)
{
    reply_map(reply, 3);
    reply_text(reply, "flags");
    reply_set(reply, 1);
    reply_status(reply, command->flags & CMD_WRITE ? "RW" : "RO");
    begin_method(reply, "begin_search", "index", 1);
    write_number(reply, "index", position);
}

static void write_key_specs(struct reply *reply, const struct command *command)
{
    struct key_positions keys = command->keys;
    reply_set(reply, (size_t)(keys.first != 0) + (keys.counted != 0));
    if (keys.first) {
        begin_key_spec(reply, command, keys.first);
        begin_method(reply, "find_keys", "range", 3);
        write_number(reply, "lastkey", keys.last < 0 ? keys.last : keys.last - keys.first);
        write_number(reply, "keystep", keys.step);
        write_number(reply, "limit", 0);
    }
    if (keys.counted) {
        begin_key_spec(reply, command, keys.counted);
        begin_method(reply, "find_keys", "keynum", 3);
        write_number(reply, "keynumidx", 0);
        write_number(reply, "firstkey", 1);
        write_number(reply, "keystep", 1);
    }
}

void describe_info(struct reply *reply, const struct command_entry *entry)
{
    const struct command *command = &entry->command;
    reply_array(reply, 10);
    reply_text(reply, command->name);
    reply_integer(reply, command->arity);
    write_flags(reply, command);
    reply_integer(reply, command->keys.first);
    reply_integer(reply, command->keys.last);
    reply_integer(reply, command->keys.step);
    write_categories(reply, entry);
    reply_set(reply, 0); /* tips, which are for clusters */
    write_key_specs(reply, command);
    (entry->subcommands ? reply_array : reply_set)(reply, entry->subcommands);
    for (size_t i = 1; i <= entry->subcommands; i++)
        describe_info(reply, entry + i);
}

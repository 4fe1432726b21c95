#include "server/commands/describe.h"

#include "server/syntax.h"

struct writer {
    struct reply *reply;
    struct key_positions keys;
    size_t keys_written;
};

/* A value's type follows from its name. "string" is true of any. */
static const char *value_type_of(struct bytes name, bool has_keys)
{
    static const struct {
        const char *type;
        const char *names[12];
    } types[] = {
        {"key", {"key", "newkey", "source", "destination"}},
        {"integer",
         {"seconds", "milliseconds", "count", "numkeys", "offset", "index", "cursor", "limit",
          "rank", "db", "decrement"}},
        {"double", {"score", "weight", "timeout"}},
        {"pattern", {"pattern"}},
        {"unix-time", {"unix-time-seconds", "unix-time-milliseconds"}},
    };
    for (size_t i = has_keys ? 0 : 1; i < COUNT_OF(types); i++)
        for (const char *const *known = types[i].names; *known; known++)
            if (bytes_is(name, *known))
                return types[i].type;
    return "string";
}

static const char *type_of(const struct writer *writer, const struct syntax_node *node)
{
    static const char *const kinds[] = {
        [SYNTAX_KEYWORD] = "pure-token", [SYNTAX_BLOCK] = "block", [SYNTAX_CHOICE] = "oneof"};
    if (node->kind == SYNTAX_VALUE)
        return value_type_of(node->name, writer->keys.first || writer->keys.counted);
    return kinds[node->kind];
}

/* Every argument has a name: its own, its token's in lower case, or its first child's. */
static void write_name(struct reply *reply, const struct syntax_node *node)
{
    while (node->children && node->token.length == 0)
        node = node->children;
    struct bytes name = node->name.length > 0 ? node->name : node->token;
    reply_text(reply, "name");
    size_t start = reply->length;
    reply_bulk(reply, name);
    for (size_t i = start; i < reply->length; i++)
        reply->data[i] = lower_case(reply->data[i]);
}

static void write_flags(struct reply *reply, const struct syntax_node *node)
{
    reply_text(reply, "flags");
    reply_set(reply, (size_t)node->optional + node->multiple);
    if (node->optional)
        reply_status(reply, "optional");
    if (node->multiple)
        reply_status(reply, "multiple");
}

/* Of a row's two key specifications, the first is for one key and the second for the rest. */
static void write_key_spec_index(struct writer *writer)
{
    reply_text(writer->reply, "key_spec_index");
    reply_integer(writer->reply,
                  writer->keys_written++ > 0 && writer->keys.first && writer->keys.counted);
}

static void write_arguments(struct writer *writer, const struct syntax_node *first);

static void write_argument(struct writer *writer, const struct syntax_node *node)
{
    struct reply *reply = writer->reply;
    const char *type = type_of(writer, node);
    bool is_key = strcmp(type, "key") == 0;
    bool has_token = node->token.length > 0;
    bool has_flags = node->optional || node->multiple;
    reply_map(reply, (size_t)2 + is_key + has_token + has_flags + (node->children != NULL));
    write_name(reply, node);
    describe_field(reply, "type", type);
    if (is_key)
        write_key_spec_index(writer);
    if (has_token) {
        reply_text(reply, "token");
        reply_bulk(reply, node->token);
    }
    if (has_flags)
        write_flags(reply, node);
    if (node->children)
        write_arguments(writer, node->children);
}

static void write_arguments(struct writer *writer, const struct syntax_node *first)
{
    reply_text(writer->reply, "arguments");
    reply_array(writer->reply, syntax_count(first));
    for (const struct syntax_node *node = first; node; node = node->next)
        write_argument(writer, node);
}

static void write_subcommands(struct reply *reply, const struct command_entry *parent)
{
    reply_text(reply, "subcommands");
    reply_map(reply, parent->subcommands);
    for (size_t i = 1; i <= parent->subcommands; i++)
        describe_docs(reply, parent + i);
}

void describe_docs(struct reply *reply, const struct command_entry *entry)
{
    struct syntax syntax;
    const struct syntax_node *arguments = syntax_parse(&syntax, entry->command.syntax);
    reply_text(reply, entry->command.name);
    reply_map(reply, (size_t)2 + (arguments != NULL) + (entry->subcommands > 0));
    describe_field(reply, "summary", entry->command.summary);
    describe_field(reply, "group", entry->group);
    if (arguments)
        write_arguments(&(struct writer){reply, entry->command.keys, 0}, arguments);
    if (entry->subcommands > 0)
        write_subcommands(reply, entry);
}

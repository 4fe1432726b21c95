/* Commands that tell how a value is kept. */
#include "base/number.h"
#include "server/call.h"
#include "store/member_pack.h"
#include "store/string.h"
#include "store/usage.h"

/* Replies for a missing key. */
static const struct entry *inspect(struct call *call)
{
    const struct entry *entry = call_inspect(call, &call->key);
    if (!entry)
        reply_null(call->reply);
    return entry;
}

/* Redis has three forms of string, and packs only sets of integers. Programs expect its names. */
static const char *encoding_of(const struct entry *entry)
{
    enum { EMBSTR_LIMIT = 44 };
    const struct value_class *class = value_class_of(entry_type(entry));
    int64_t number;
    if (entry_type(entry) == TYPE_SET && !entry_has_body(entry) &&
        !member_pack_is_all_integers(member_pack_of(entry)))
        return class->body_encoding;
    if (entry_type(entry) != TYPE_STRING)
        return entry_has_body(entry) ? class->body_encoding : class->packed_encoding;
    if (number_parse_integer(string_of(entry), &number))
        return "int";
    return string_of(entry).length > EMBSTR_LIMIT ? class->body_encoding : class->packed_encoding;
}

static void object_encoding(struct call *call)
{
    const struct entry *entry = inspect(call);
    if (entry)
        reply_text(call->reply, encoding_of(entry));
}

/* Values are never shared between keys. */
static void object_refcount(struct call *call)
{
    if (inspect(call))
        reply_integer(call->reply, 1);
}

#define SWITCHING_NOTE                                                                         \
    " Please note that when switching between policies at runtime LRU and LFU data will take " \
    "some time to adjust."

static void object_idletime(struct call *call)
{
    const struct entry *entry = inspect(call);
    if (entry && usage_counts_frequency(call->access))
        call_error(
            call, "ERR An LFU maxmemory policy is selected, idle time not tracked." SWITCHING_NOTE);
    else if (entry)
        reply_integer(call->reply, usage_idle_seconds(call->access, entry));
}

static void object_freq(struct call *call)
{
    const struct entry *entry = inspect(call);
    if (entry && !usage_counts_frequency(call->access))
        call_error(call, "ERR An LFU maxmemory policy is not selected, access frequency not "
                         "tracked." SWITCHING_NOTE);
    else if (entry)
        reply_integer(call->reply, usage_frequency(call->access, entry));
}

/* Sizes are kept as values change, so SAMPLES is checked and has nothing to do. */
static bool parse_samples(struct call *call)
{
    int64_t samples;
    for (size_t i = 3; i < call->count; i += 2) {
        if (!argument_is(call, i, "samples") || i + 1 == call->count)
            return call_syntax_error(call);
        if (!argument_integer(call, i + 1, &samples))
            return false;
        if (samples < 0)
            return call_syntax_error(call);
    }
    return true;
}

static void memory_usage(struct call *call)
{
    enum { SHARE_OF_TRIE = 16 };
    const struct entry *entry = parse_samples(call) ? inspect(call) : NULL;
    if (entry)
        reply_integer(call->reply, (int64_t)value_footprint(entry) + SHARE_OF_TRIE);
}

static const struct command commands[] = {
    COMMAND("object", NULL, -2, 0, LATCH_NOTHING, NO_KEYS, "", "Tell how a value is kept"),
    COMMAND("object|encoding", object_encoding, 3, CMD_READONLY, LATCH_READ, KEYS(2, 2, 1), "key",
            "Name the form of a value"),
    COMMAND("object|refcount", object_refcount, 3, CMD_READONLY, LATCH_READ, KEYS(2, 2, 1), "key",
            "Count the keys that share a value"),
    COMMAND("object|idletime", object_idletime, 3, CMD_READONLY, LATCH_READ, KEYS(2, 2, 1), "key",
            "Tell the seconds since a key was used"),
    COMMAND("object|freq", object_freq, 3, CMD_READONLY, LATCH_READ, KEYS(2, 2, 1), "key",
            "Tell how often a key is used, on a logarithmic scale"),
    COMMAND("object|help", call_help, 2, CMD_LOADING, LATCH_NOTHING, NO_KEYS, "",
            "List the subcommands"),
    COMMAND("memory", NULL, -2, 0, LATCH_NOTHING, NO_KEYS, "", "Tell about memory"),
    COMMAND("memory|usage", memory_usage, -3, CMD_READONLY, LATCH_READ, KEYS(2, 2, 1),
            "key [SAMPLES count]", "Tell the bytes that a key and its value take"),
    COMMAND("memory|help", call_help, 2, CMD_LOADING, LATCH_NOTHING, NO_KEYS, "",
            "List the subcommands"),
};

const struct command_family object_commands = {"generic", commands, COUNT_OF(commands)};

/* Commands that walk a database. */
#include "base/glob.h"
#include "server/commands/scan.h"
#include "store/reclaim.h"
#include "store/value.h"

struct listing {
    struct reply *reply;
    struct scan *scan;
};

static void list_if_selected(const struct entry *entry, void *context)
{
    const struct listing *listing = context;
    struct scan *scan = listing->scan;
    if ((scan->type.data && !bytes_is(scan->type, value_type_name(entry_type(entry)))) ||
        !glob_selects(scan->pattern, entry_key(entry)))
        return;
    reply_bulk(listing->reply, entry_key(entry));
    scan->items++;
}

static uint64_t list_keys(struct call *call, struct scan *scan)
{
    struct listing listing = {call->reply, scan};
    struct keyspace_walk walk = {call->key.database, list_if_selected, &listing};
    return keyspace_walk(call->access, &walk, scan->cursor, scan->budget);
}

static void scan_keys(struct call *call)
{
    struct scan scan;
    if (scan_parse_cursor(call, 1, &scan) && scan_parse_options(call, 2, &scan))
        scan_finish(call, &scan, list_keys(call, &scan));
}

/* A walk without latches goes in steps, so that it does not hold up reclamation. */
static void keys(struct call *call)
{
    enum { STEP = 16 * 1024 };
    struct scan scan = {
        .budget = STEP, .pattern = call->arguments[1], .start = call->reply->length};
    while ((scan.cursor = list_keys(call, &scan)) != 0 && !reply_failed(call->reply))
        if (!call->nested)
            reclaim_quiesce(call->access->actor);
    reply_enclose(call->reply, scan.start, reply_array, scan.items);
}

static void randomkey(struct call *call)
{
    const struct entry *entry = keyspace_random(call->access, call->key.database);
    if (entry)
        reply_bulk(call->reply, entry_key(entry));
    else
        reply_null(call->reply);
}

static const struct command commands[] = {
    COMMAND("scan", scan_keys, -2, CMD_READONLY, LATCH_WALK, NO_KEYS,
            "cursor [MATCH pattern] [COUNT count] [TYPE type]", "List the keys, a few at a time"),
    COMMAND("keys", keys, 2, CMD_READONLY, LATCH_WALK, NO_KEYS, "pattern",
            "List all keys that match a pattern"),
    COMMAND("randomkey", randomkey, 1, CMD_READONLY, LATCH_WALK, NO_KEYS, "", "Pick any key"),
};

const struct command_family walk_commands = {"generic", commands, COUNT_OF(commands)};

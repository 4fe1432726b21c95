/* Commands that walk a database. */
#include "base/glob.h"
#include "server/commands/scan.h"
#include "store/key_index.h"
#include "store/reclaim.h"
#include "store/value.h"

#include <stdlib.h>

enum {
    STEP = 16 * 1024, /* a walk without latches quiesces this often, not to hold up reclamation */
    ONE_CALL_KEYS = 10000, /* SCAN answers at once for a prefix that has no more */
};

struct listing {
    struct reply *reply;
    struct scan *scan;
    size_t passed, most; /* keys with the prefix, when the index is used */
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
    struct listing listing = {call->reply, .scan = scan};
    struct keyspace_walk walk = {call->key.database, list_if_selected, &listing};
    return keyspace_walk(call->access, &walk, scan->cursor, scan->budget);
}

static bool list_from_index(void *context, const struct key *key, const struct entry *entry)
{
    struct listing *listing = context;
    (void)key;
    list_if_selected(entry, listing);
    return ++listing->passed <= listing->most && !reply_failed(listing->reply);
}

static bool list_range(struct call *call, struct listing *listing, struct text_range range)
{
    struct key_walk walk = {call->key.database, range, .visit = list_from_index,
                            .context = listing};
    enum walk_result result;
    while ((result = key_walk_slice(call->access, &walk, STEP)) == WALK_PAUSED)
        if (!call->nested)
            reclaim_quiesce(call->access->actor);
    key_walk_free(&walk);
    return result == WALK_ENDED && listing->passed <= listing->most && !reply_failed(call->reply);
}

/* Lists every match through the key index, if that is ready, the pattern starts with plain text,
 * and at most `most` keys start with that. Otherwise it lists none, and returns false. */
static bool list_by_prefix(struct call *call, struct scan *scan, size_t most)
{
    if (key_index_state(call->access->keyspace) != INDEX_READY)
        return false;
    char *room = malloc(2 * scan->pattern.length + 1);
    struct bytes prefix = room ? glob_prefix(scan->pattern, room) : bytes_of("");
    struct listing listing = {call->reply, scan, 0, most};
    bool listed = prefix.length > 0 &&
                  list_range(call, &listing, bound_range_of_prefix(prefix, room + prefix.length));
    free(room);
    if (!listed) {
        reply_rewind(call->reply, scan->start);
        scan->items = 0;
    }
    return listed;
}

static void scan_keys(struct call *call)
{
    struct scan scan;
    if (!scan_parse_cursor(call, 1, &scan) || !scan_parse_options(call, 2, &scan))
        return;
    bool whole = scan.cursor == 0 && list_by_prefix(call, &scan, ONE_CALL_KEYS);
    scan_finish(call, &scan, whole ? 0 : list_keys(call, &scan));
}

static void keys(struct call *call)
{
    struct scan scan = {
        .budget = STEP, .pattern = call->arguments[1], .start = call->reply->length};
    bool whole = list_by_prefix(call, &scan, SIZE_MAX);
    while (!whole && (scan.cursor = list_keys(call, &scan)) != 0 && !reply_failed(call->reply))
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

/* Commands on named keys of any type. */
#include "server/commands/databases.h"
#include "store/value.h"

static struct key nth_key(const struct call *call, size_t position)
{
    return position == 1 ? call->key : call_key(call, position);
}

static void del(struct call *call)
{
    int64_t removed = 0;
    for (size_t i = 1; i < call->count; i++) {
        struct key key = nth_key(call, i);
        struct entry *entry = keyspace_find(call->access, &key);
        if (entry && !call_remove(call, &key, entry))
            return;
        removed += entry != NULL;
    }
    reply_integer(call->reply, removed);
}

static void count_keys(struct call *call, struct entry *(*find)(struct call *, const struct key *))
{
    int64_t found = 0;
    for (size_t i = 1; i < call->count; i++) {
        struct key key = nth_key(call, i);
        found += find(call, &key) != NULL;
    }
    reply_integer(call->reply, found);
}

static void exists(struct call *call)
{
    count_keys(call, call_inspect);
}

static void touch(struct call *call)
{
    count_keys(call, call_find_any);
}

static void type(struct call *call)
{
    const struct entry *entry = call_inspect(call, &call->key);
    reply_status(call->reply, entry ? value_type_name(entry_type(entry)) : "none");
}

static bool is_source(const struct call *call, const struct key *key)
{
    return key->database == call->key.database && bytes_equal(key->name.text, call->key.name.text);
}

static bool move_to(struct call *call, struct entry *entry, const struct key *to)
{
    return call_stored(call, keyspace_move(call->access, &call->key, entry, to));
}

static bool find_source(struct call *call, struct entry **entry)
{
    *entry = call_find_any(call, &call->key);
    return *entry || call_error(call, "ERR no such key");
}

static void rename_key(struct call *call)
{
    struct key to = call_key(call, 2);
    struct entry *entry;
    if (find_source(call, &entry) && (is_source(call, &to) || move_to(call, entry, &to)))
        reply_ok(call->reply);
}

static void move_unless_taken(struct call *call, struct entry *entry, const struct key *to)
{
    bool moves = entry && !keyspace_find(call->access, to);
    if (!moves || move_to(call, entry, to))
        reply_integer(call->reply, moves);
}

static void renamenx(struct call *call)
{
    struct key to = call_key(call, 2);
    struct entry *entry;
    if (find_source(call, &entry))
        move_unless_taken(call, entry, &to);
}

static bool check_distinct(struct call *call, const struct key *to)
{
    return !is_source(call, to) ||
           call_error(call, "ERR source and destination objects are the same");
}

/* A key has the same latch in every database. */
static void move(struct call *call)
{
    struct key to = call->key;
    if (argument_database(call, 2, &to.database) && check_distinct(call, &to))
        move_unless_taken(call, call_find_any(call, &call->key), &to);
}

static bool parse_copy(struct call *call, struct key *to, bool *replaces)
{
    for (size_t i = 3; i < call->count; i++) {
        if (argument_is(call, i, "replace"))
            *replaces = true;
        else if (!argument_is(call, i, "db") || i + 1 == call->count)
            return call_syntax_error(call);
        else if (!argument_database(call, ++i, &to->database))
            return false;
    }
    return check_distinct(call, to);
}

static void copy(struct call *call)
{
    struct key to = call_key(call, 2);
    bool replaces = false;
    if (!parse_copy(call, &to, &replaces))
        return;
    const struct entry *entry = call_find_any(call, &call->key);
    struct entry *old = keyspace_find(call->access, &to);
    bool copies = entry && (replaces || !old);
    if (!copies || call_put(call, &to, old, value_copy(call->access->actor, to.name.text, entry)))
        reply_integer(call->reply, copies);
}

enum { READS = CMD_READONLY | CMD_FAST };

static const struct command commands[] = {
    COMMAND("del", del, -2, CMD_WRITE, LATCH_STEP, ALL_KEYS, "key [key ...]", "Delete keys"),
    COMMAND("unlink", del, -2, CMD_WRITE | CMD_FAST, LATCH_STEP, ALL_KEYS, "key [key ...]",
            "The same as DEL, which also frees large values in the background"),
    COMMAND("exists", exists, -2, READS, LATCH_READ, ALL_KEYS, "key [key ...]",
            "Count the keys that exist"),
    COMMAND("touch", touch, -2, READS, LATCH_READ, ALL_KEYS, "key [key ...]", "Mark keys as used"),
    COMMAND("type", type, 2, READS, LATCH_READ, ONE_KEY, "key", "Tell the type of a key's value"),
    COMMAND("rename", rename_key, 3, CMD_WRITE, LATCH_EXCLUSIVE, TWO_KEYS, "key newkey",
            "Give a key another name"),
    COMMAND("renamenx", renamenx, 3, CMD_WRITE | CMD_FAST, LATCH_EXCLUSIVE, TWO_KEYS, "key newkey",
            "Give a key another name unless that is taken"),
    COMMAND("move", move, 3, CMD_WRITE | CMD_FAST, LATCH_EXCLUSIVE, ONE_KEY, "key db",
            "Move a key to another database"),
    COMMAND("copy", copy, -3, CMD_WRITE | CMD_DENYOOM, LATCH_EXCLUSIVE, TWO_KEYS,
            "source destination [DB destination-db] [REPLACE]", "Copy a key's value and expiry"),
};

const struct command_family key_commands = {"generic", commands, COUNT_OF(commands)};

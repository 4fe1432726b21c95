#include "base/number.h"
#include "server/commands/expiry.h"
#include "server/server.h"
#include "server/session.h"
#include "store/string.h"

#include <math.h>
#include <stdlib.h>

static bool find_string(struct call *call, struct entry **entry)
{
    return call_find(call, &call->key, TYPE_STRING, entry);
}

static void reply_string(struct call *call, const struct entry *entry)
{
    if (entry)
        reply_bulk(call->reply, string_of(entry));
    else
        reply_null(call->reply);
}

/* A body is replaced only in an exclusive hold; asking first saves copying the value twice. */
static bool put_string(struct call *call, struct entry *old, int64_t expiry, struct bytes value)
{
    if (old && entry_has_body(old) && !call_require_exclusive(call))
        return false;
    return call_put(call, &call->key, old,
                    string_create(call->access->actor, call->key.name.text, expiry, value));
}

static int64_t expiry_of(const struct entry *entry)
{
    return entry ? entry_expiry(entry) : NO_EXPIRY;
}

static void get(struct call *call)
{
    struct entry *entry;
    if (find_string(call, &entry))
        reply_string(call, entry);
}

enum option {
    OPTION_NX = 1 << 0,
    OPTION_XX = 1 << 1,
    OPTION_GET = 1 << 2,
    OPTION_KEEPTTL = 1 << 3,
    OPTION_PERSIST = 1 << 4,
    OPTION_EX = 1 << 5,
    OPTION_PX = 1 << 6,
    OPTION_EXAT = 1 << 7,
    OPTION_PXAT = 1 << 8,
    TIMED_OPTIONS = OPTION_EX | OPTION_PX | OPTION_EXAT | OPTION_PXAT,
    EXPIRY_OPTIONS = TIMED_OPTIONS | OPTION_KEEPTTL | OPTION_PERSIST,
    CONDITIONS = OPTION_NX | OPTION_XX,
};

struct options {
    unsigned given;
    size_t time; /* the position of a timed option's value */
};

static unsigned option_at(const struct call *call, size_t position)
{
    static const char *const names[] = {"nx", "xx", "get",  "keepttl", "persist",
                                        "ex", "px", "exat", "pxat"};
    for (unsigned i = 0; i < COUNT_OF(names); i++)
        if (argument_is(call, position, names[i]))
            return 1U << i;
    return 0;
}

/* An option may be repeated, but not joined by another of its group. */
static bool parse_options(struct call *call, size_t first, unsigned allowed,
                          struct options *options)
{
    for (size_t i = first; i < call->count; i++) {
        unsigned option = option_at(call, i) & allowed;
        unsigned group = option & CONDITIONS       ? CONDITIONS
                         : option & EXPIRY_OPTIONS ? EXPIRY_OPTIONS
                                                   : 0;
        if (!option || options->given & group & ~option)
            return call_syntax_error(call);
        if (option & TIMED_OPTIONS)
            options->time = ++i;
        if (i == call->count)
            return call_syntax_error(call);
        options->given |= option;
    }
    return true;
}

static bool parse_expiry(struct call *call, struct options options, int64_t *expiry)
{
    struct time_form form = {.seconds = options.given & (OPTION_EX | OPTION_EXAT),
                             .relative = options.given & (OPTION_EX | OPTION_PX),
                             .positive = true};
    *expiry = NO_EXPIRY;
    return !options.time || argument_expiry(call, options.time, form, expiry);
}

enum set_outcome { SET_FAILED, SET_SKIPPED, SET_STORED };

/* A write that depends on an entry and changes its expiry is exclusive: see store/keyspace.c. */
static enum set_outcome set_with(struct call *call, struct options options, struct bytes value)
{
    int64_t expiry;
    if (!parse_expiry(call, options, &expiry))
        return SET_FAILED;
    struct entry *old = call_find_any(call, &call->key);
    if (options.given & OPTION_GET) {
        if (old && entry_type(old) != TYPE_STRING) {
            call_type_error(call);
            return SET_FAILED;
        }
        reply_string(call, old);
    }
    if (options.given & (old ? OPTION_NX : OPTION_XX))
        return SET_SKIPPED;
    if (options.given & OPTION_KEEPTTL)
        expiry = expiry_of(old);
    else if (options.given & (OPTION_GET | OPTION_XX) && expiry_of(old) != NO_EXPIRY &&
             !call_require_exclusive(call))
        return SET_FAILED;
    return put_string(call, old, expiry, value) ? SET_STORED : SET_FAILED;
}

static void set(struct call *call)
{
    struct options options = {0, 0};
    if (!parse_options(call, 3, ~(unsigned)OPTION_PERSIST, &options))
        return;
    enum set_outcome outcome = set_with(call, options, call->arguments[2]);
    if (outcome == SET_FAILED || options.given & OPTION_GET)
        return;
    if (outcome == SET_STORED)
        reply_ok(call->reply);
    else
        reply_null(call->reply);
}

static void setex(struct call *call)
{
    if (set_with(call, (struct options){OPTION_EX, 2}, call->arguments[3]) == SET_STORED)
        reply_ok(call->reply);
}

static void psetex(struct call *call)
{
    if (set_with(call, (struct options){OPTION_PX, 2}, call->arguments[3]) == SET_STORED)
        reply_ok(call->reply);
}

static void setnx(struct call *call)
{
    enum set_outcome outcome = set_with(call, (struct options){OPTION_NX, 0}, call->arguments[2]);
    if (outcome != SET_FAILED)
        reply_integer(call->reply, outcome == SET_STORED);
}

static void getset(struct call *call)
{
    set_with(call, (struct options){OPTION_GET, 0}, call->arguments[2]);
}

static void getdel(struct call *call)
{
    struct entry *entry;
    if (!find_string(call, &entry) ||
        (entry && entry_has_body(entry) && !call_require_exclusive(call)))
        return;
    reply_string(call, entry);
    if (entry)
        call_remove(call, &call->key, entry);
}

static void getex(struct call *call)
{
    struct options options = {0, 0};
    struct entry *entry;
    int64_t expiry = NO_EXPIRY;
    if (!parse_options(call, 2, TIMED_OPTIONS | OPTION_PERSIST, &options) ||
        !find_string(call, &entry) || (entry && !parse_expiry(call, options, &expiry)))
        return;
    reply_string(call, entry);
    if (entry && options.time)
        expire_at(call, entry, expiry);
    else if (options.given & OPTION_PERSIST && expiry_of(entry) != NO_EXPIRY)
        expire_never(call, entry);
}

static void mget(struct call *call)
{
    reply_array(call->reply, call->count - 1);
    for (size_t i = 1; i < call->count && !reply_failed(call->reply); i++) {
        struct key key = call_key(call, i);
        const struct entry *entry = call_find_any(call, &key);
        reply_string(call, entry && entry_type(entry) == TYPE_STRING ? entry : NULL);
    }
}

static bool create_pairs(struct call *call, struct entry *entries[], size_t count)
{
    struct actor *actor = call->access->actor;
    for (size_t i = 0; i < count; i++) {
        entries[i] =
            string_create(actor, call->arguments[1 + 2 * i], NO_EXPIRY, call->arguments[2 + 2 * i]);
        if (!entries[i]) {
            while (i > 0)
                value_destroy(actor, entries[--i]);
            return false;
        }
    }
    return true;
}

static bool put_pairs(struct call *call)
{
    size_t count = call->count / 2;
    struct entry **entries = malloc(count * sizeof(struct entry *));
    enum store_result result = STORE_NO_MEMORY;
    if (entries && create_pairs(call, entries, count))
        result = keyspace_put_all(call->access, call->key.database, entries, count);
    free(entries);
    return call_stored(call, result);
}

static bool has_pairs(struct call *call)
{
    return call->count % 2 == 1 || call_arity_error(call);
}

static void mset(struct call *call)
{
    if (has_pairs(call) && put_pairs(call))
        reply_ok(call->reply);
}

static void msetnx(struct call *call)
{
    bool taken = false;
    if (!has_pairs(call))
        return;
    for (size_t i = 1; i < call->count && !taken; i += 2) {
        struct key key = call_key(call, i);
        taken = call_find_any(call, &key) != NULL;
    }
    if (taken || put_pairs(call))
        reply_integer(call->reply, !taken);
}

static void add_integer(struct call *call, int64_t amount)
{
    struct entry *entry;
    int64_t value = 0;
    char room[INTEGER_TEXT];
    if (!find_string(call, &entry))
        return;
    if (entry && !number_parse_integer(string_of(entry), &value))
        call_error(call, "ERR value is not an integer or out of range");
    else if (__builtin_add_overflow(value, amount, &value))
        call_error(call, "ERR increment or decrement would overflow");
    else if (put_string(call, entry, expiry_of(entry), number_format_integer(room, value)))
        reply_integer(call->reply, value);
}

static void incr(struct call *call)
{
    add_integer(call, 1);
}

static void decr(struct call *call)
{
    add_integer(call, -1);
}

static void incrby(struct call *call)
{
    int64_t amount;
    if (argument_integer(call, 2, &amount))
        add_integer(call, amount);
}

static void decrby(struct call *call)
{
    int64_t amount;
    if (!argument_integer(call, 2, &amount))
        return;
    if (amount == INT64_MIN)
        call_error(call, "ERR decrement would overflow");
    else
        add_integer(call, -amount);
}

static void incrbyfloat(struct call *call)
{
    struct entry *entry;
    long double value = 0;
    long double amount;
    char room[LONG_DOUBLE_TEXT];
    if (!find_string(call, &entry))
        return;
    if ((entry && !number_parse_long_double(string_of(entry), &value)) ||
        !number_parse_long_double(call->arguments[2], &amount)) {
        call_error(call, "ERR value is not a valid float");
    } else if (!isfinite(value + amount)) {
        call_error(call, "ERR increment would produce NaN or Infinity");
    } else {
        struct bytes text = number_format_long_double(room, value + amount);
        reply_bulk(call->reply, text);
        put_string(call, entry, expiry_of(entry), text);
    }
}

static size_t length_of(const struct entry *entry)
{
    return entry ? string_of(entry).length : 0;
}

static void write_at(struct call *call, struct entry *entry, size_t offset, struct bytes text)
{
    size_t limit = (size_t)atomic_load(&session_server(call->session)->config->proto_max_bulk_len);
    size_t end = offset + text.length;
    size_t length = end > length_of(entry) ? end : length_of(entry);
    if (end > limit)
        call_error(call, "ERR string exceeds maximum allowed size (proto-max-bulk-len)");
    else if (call_stored(call, string_write(call->access, &call->key, entry, offset, text)))
        reply_integer(call->reply, (int64_t)length);
}

static void append(struct call *call)
{
    struct entry *entry;
    if (find_string(call, &entry))
        write_at(call, entry, length_of(entry), call->arguments[2]);
}

static void setrange(struct call *call)
{
    struct entry *entry;
    int64_t offset;
    if (!argument_integer(call, 2, &offset) ||
        (offset < 0 && !call_error(call, "ERR offset is out of range")) ||
        !find_string(call, &entry))
        return;
    if (call->arguments[3].length == 0)
        reply_integer(call->reply, (int64_t)length_of(entry));
    else
        write_at(call, entry, (size_t)offset, call->arguments[3]);
}

static void string_length(struct call *call)
{
    struct entry *entry;
    if (find_string(call, &entry))
        reply_integer(call->reply, (int64_t)length_of(entry));
}

static int64_t from_start(int64_t index, int64_t length)
{
    return index >= 0 ? index : index + length > 0 ? index + length : 0;
}

static struct bytes substring(struct bytes text, int64_t start, int64_t end)
{
    int64_t length = (int64_t)text.length;
    int64_t first = from_start(start, length);
    int64_t last = from_start(end, length) < length ? from_start(end, length) : length - 1;
    if ((start < 0 && start > end) || first > last)
        return bytes_of("");
    return (struct bytes){text.data + first, (size_t)(last - first + 1)};
}

static void getrange(struct call *call)
{
    struct entry *entry;
    int64_t start;
    int64_t end;
    if (argument_integer(call, 2, &start) && argument_integer(call, 3, &end) &&
        find_string(call, &entry))
        reply_bulk(call->reply, substring(entry ? string_of(entry) : bytes_of(""), start, end));
}

enum { READS = CMD_READONLY | CMD_FAST, GROWS = CMD_WRITE | CMD_DENYOOM };

static const struct command commands[] = {
    COMMAND("get", get, 2, READS, LATCH_READ, ONE_KEY, "key", "Read a string"),
    COMMAND("set", set, -3, GROWS, LATCH_STEP, ONE_KEY,
            "key value [NX|XX] [GET] [EX seconds|PX milliseconds|EXAT unix-time-seconds|"
            "PXAT unix-time-milliseconds|KEEPTTL]",
            "Store a string"),
    COMMAND("setex", setex, 4, GROWS, LATCH_STEP, ONE_KEY, "key seconds value",
            "Store a string that expires after some seconds"),
    COMMAND("psetex", psetex, 4, GROWS, LATCH_STEP, ONE_KEY, "key milliseconds value",
            "Store a string that expires after some milliseconds"),
    COMMAND("setnx", setnx, 3, GROWS | CMD_FAST, LATCH_STEP, ONE_KEY, "key value",
            "Store a string unless the key exists"),
    COMMAND("getset", getset, 3, GROWS | CMD_FAST, LATCH_STEP, ONE_KEY, "key value",
            "Store a string and return the one before"),
    COMMAND("getdel", getdel, 2, CMD_WRITE | CMD_FAST, LATCH_STEP, ONE_KEY, "key",
            "Read a string and delete it"),
    COMMAND("getex", getex, -2, CMD_WRITE | CMD_FAST, LATCH_EXCLUSIVE, ONE_KEY,
            "key [EX seconds|PX milliseconds|EXAT unix-time-seconds|PXAT unix-time-milliseconds|"
            "PERSIST]",
            "Read a string and change its expiry"),
    COMMAND("mget", mget, -2, READS, LATCH_READ, ALL_KEYS, "key [key ...]", "Read several strings"),
    COMMAND("mset", mset, -3, GROWS, LATCH_EXCLUSIVE, KEYS(1, -1, 2), "key value [key value ...]",
            "Store several strings"),
    COMMAND("msetnx", msetnx, -3, GROWS, LATCH_EXCLUSIVE, KEYS(1, -1, 2),
            "key value [key value ...]", "Store several strings unless one of the keys exists"),
    COMMAND("incr", incr, 2, GROWS | CMD_FAST, LATCH_STEP, ONE_KEY, "key", "Add one to an integer"),
    COMMAND("decr", decr, 2, GROWS | CMD_FAST, LATCH_STEP, ONE_KEY, "key",
            "Take one from an integer"),
    COMMAND("incrby", incrby, 3, GROWS | CMD_FAST, LATCH_STEP, ONE_KEY, "key increment",
            "Add to an integer"),
    COMMAND("decrby", decrby, 3, GROWS | CMD_FAST, LATCH_STEP, ONE_KEY, "key decrement",
            "Take from an integer"),
    COMMAND("incrbyfloat", incrbyfloat, 3, GROWS | CMD_FAST, LATCH_STEP, ONE_KEY, "key increment",
            "Add to a decimal number"),
    COMMAND("append", append, 3, GROWS | CMD_FAST, LATCH_EXCLUSIVE, ONE_KEY, "key value",
            "Add bytes to the end of a string"),
    COMMAND("setrange", setrange, 4, GROWS, LATCH_EXCLUSIVE, ONE_KEY, "key offset value",
            "Write bytes into a string at an offset"),
    COMMAND("strlen", string_length, 2, READS, LATCH_READ, ONE_KEY, "key",
            "Count the bytes of a string"),
    COMMAND("getrange", getrange, 4, CMD_READONLY, LATCH_READ, ONE_KEY, "key start end",
            "Read part of a string"),
    COMMAND("substr", getrange, 4, CMD_READONLY, LATCH_READ, ONE_KEY, "key start end",
            "An older name of GETRANGE"),
};

const struct command_family string_commands = {"string", commands, COUNT_OF(commands)};

#include "base/number.h"
#include "server/commands/membership.h"

#include <math.h>

/* The field that a command names after its key. */
struct field {
    struct entry *hash;
    bool exists;
    struct bytes value; /* empty if it does not */
};

static bool find_field(struct call *call, struct field *field)
{
    field->value = bytes_of("");
    if (!call_find(call, &call->key, TYPE_HASH, &field->hash))
        return false;
    field->exists =
        members_find(call->access->actor, field->hash, call->arguments[2], &field->value);
    return true;
}

static bool put_field(struct call *call, struct entry *hash, struct bytes value)
{
    struct bytes words[] = {call->arguments[2], value};
    struct member_list field = {words, 1, true};
    size_t added;
    return call_may_change(call) &&
           call_stored(call, members_put(call->access, &call->key, hash, field, &added));
}

static bool put_arguments(struct call *call, size_t *added)
{
    struct member_list fields = membership_arguments(call, true);
    struct entry *hash;
    return (call->count % 2 == 0 || call_arity_error(call)) &&
           call_find(call, &call->key, TYPE_HASH, &hash) &&
           call_stored(call, members_put(call->access, &call->key, hash, fields, added));
}

static void hset(struct call *call)
{
    size_t added;
    if (put_arguments(call, &added))
        reply_integer(call->reply, (int64_t)added);
}

static void hmset(struct call *call)
{
    size_t added;
    if (put_arguments(call, &added))
        reply_ok(call->reply);
}

static void hsetnx(struct call *call)
{
    struct field field;
    if (find_field(call, &field) &&
        (field.exists || put_field(call, field.hash, call->arguments[3])))
        reply_integer(call->reply, !field.exists);
}

static void reply_field(struct call *call, const struct entry *hash, struct bytes name)
{
    struct bytes value;
    if (members_find(call->access->actor, hash, name, &value))
        reply_bulk(call->reply, value);
    else
        reply_null(call->reply);
}

static void hget(struct call *call)
{
    struct entry *hash;
    if (call_find(call, &call->key, TYPE_HASH, &hash))
        reply_field(call, hash, call->arguments[2]);
}

static void hmget(struct call *call)
{
    struct entry *hash;
    if (!call_find(call, &call->key, TYPE_HASH, &hash))
        return;
    reply_array(call->reply, call->count - 2);
    for (size_t i = 2; i < call->count && !reply_failed(call->reply); i++)
        reply_field(call, hash, call->arguments[i]);
}

static void hstrlen(struct call *call)
{
    struct field field;
    if (find_field(call, &field))
        reply_integer(call->reply, (int64_t)field.value.length);
}

static void hincrby(struct call *call)
{
    struct field field;
    int64_t amount;
    int64_t value = 0;
    char room[INTEGER_TEXT];
    if (!argument_integer(call, 3, &amount) || !find_field(call, &field))
        return;
    if (field.exists && !number_parse_integer(field.value, &value))
        call_error(call, "ERR hash value is not an integer");
    else if (__builtin_add_overflow(value, amount, &value))
        call_error(call, "ERR increment or decrement would overflow");
    else if (put_field(call, field.hash, number_format_integer(room, value)))
        reply_integer(call->reply, value);
}

static bool parse_float_amount(struct call *call, long double *amount)
{
    if (!number_parse_long_double(call->arguments[3], amount))
        return call_error(call, "ERR value is not a valid float");
    return isfinite(*amount) || call_error(call, "ERR value is NaN or Infinity");
}

static void hincrbyfloat(struct call *call)
{
    struct field field;
    long double amount;
    long double value = 0;
    char room[LONG_DOUBLE_TEXT];
    if (!parse_float_amount(call, &amount) || !find_field(call, &field))
        return;
    if (field.exists && !number_parse_long_double(field.value, &value)) {
        call_error(call, "ERR hash value is not a float");
    } else if (!isfinite(value + amount)) {
        call_error(call, "ERR increment would produce NaN or Infinity");
    } else {
        struct bytes text = number_format_long_double(room, value + amount);
        reply_bulk(call->reply, text);
        put_field(call, field.hash, text);
    }
}

static void hdel(struct call *call)
{
    membership_remove(call, TYPE_HASH);
}

static void hexists(struct call *call)
{
    membership_test(call, TYPE_HASH);
}

static void hlen(struct call *call)
{
    membership_count(call, TYPE_HASH);
}

static void hkeys(struct call *call)
{
    membership_list(call, TYPE_HASH, reply_array, membership_reply_name);
}

static void hvals(struct call *call)
{
    membership_list(call, TYPE_HASH, reply_array, membership_reply_value);
}

static void hgetall(struct call *call)
{
    membership_list(call, TYPE_HASH, reply_map, membership_reply_pair);
}

static void hrandfield(struct call *call)
{
    membership_pick(call, TYPE_HASH);
}

static void hscan(struct call *call)
{
    membership_scan(call, TYPE_HASH);
}

enum { READS = CMD_READONLY | CMD_FAST, GROWS = CMD_WRITE | CMD_DENYOOM | CMD_FAST };

static const struct command commands[] = {
    COMMAND("hset", hset, -4, GROWS, LATCH_EXCLUSIVE, ONE_KEY, "key field value [field value ...]",
            "Store fields in a hash", .prefetch = membership_prefetch),
    COMMAND("hmset", hmset, -4, GROWS, LATCH_EXCLUSIVE, ONE_KEY,
            "key field value [field value ...]", "An older form of HSET, which replies OK",
            .prefetch = membership_prefetch),
    COMMAND("hsetnx", hsetnx, 4, GROWS, LATCH_EXCLUSIVE, ONE_KEY, "key field value",
            "Store a field unless the hash has it", .prefetch = membership_prefetch),
    COMMAND("hget", hget, 3, READS, LATCH_READ, ONE_KEY, "key field", "Read a field of a hash",
            .prefetch = membership_prefetch),
    COMMAND("hmget", hmget, -3, READS, LATCH_READ, ONE_KEY, "key field [field ...]",
            "Read several fields of a hash", .prefetch = membership_prefetch),
    COMMAND("hdel", hdel, -3, CMD_WRITE | CMD_FAST, LATCH_EXCLUSIVE, ONE_KEY,
            "key field [field ...]", "Remove fields from a hash", .prefetch = membership_prefetch),
    COMMAND("hexists", hexists, 3, READS, LATCH_READ, ONE_KEY, "key field",
            "Tell whether a hash has a field", .prefetch = membership_prefetch),
    COMMAND("hstrlen", hstrlen, 3, READS, LATCH_READ, ONE_KEY, "key field",
            "Count the bytes of a field's value", .prefetch = membership_prefetch),
    COMMAND("hincrby", hincrby, 4, GROWS, LATCH_EXCLUSIVE, ONE_KEY, "key field increment",
            "Add to an integer in a hash", .prefetch = membership_prefetch),
    COMMAND("hincrbyfloat", hincrbyfloat, 4, GROWS, LATCH_EXCLUSIVE, ONE_KEY, "key field increment",
            "Add to a decimal number in a hash", .prefetch = membership_prefetch),
    COMMAND("hlen", hlen, 2, READS, LATCH_READ, ONE_KEY, "key", "Count the fields of a hash"),
    COMMAND("hkeys", hkeys, 2, CMD_READONLY, LATCH_READ, ONE_KEY, "key",
            "List the fields of a hash"),
    COMMAND("hvals", hvals, 2, CMD_READONLY, LATCH_READ, ONE_KEY, "key",
            "List the values of a hash"),
    COMMAND("hgetall", hgetall, 2, CMD_READONLY, LATCH_READ, ONE_KEY, "key",
            "List the fields of a hash with their values"),
    COMMAND("hrandfield", hrandfield, -2, CMD_READONLY, LATCH_READ, ONE_KEY,
            "key [count [WITHVALUES]]", "Pick fields of a hash at random"),
    COMMAND("hscan", hscan, -3, CMD_READONLY, LATCH_READ, ONE_KEY,
            "key cursor [MATCH pattern] [COUNT count]", "List a hash, a few fields at a time"),
};

const struct command_family hash_commands = {"hash", commands, COUNT_OF(commands)};

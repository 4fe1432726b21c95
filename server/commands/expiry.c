#include "server/commands/expiry.h"

bool argument_expiry(struct call *call, size_t position, struct time_form form, int64_t *expiry)
{
    if (!argument_integer(call, position, expiry))
        return false;
    if ((*expiry > 0 || !form.positive) &&
        !__builtin_mul_overflow(*expiry, form.seconds ? 1000 : 1, expiry) &&
        !__builtin_add_overflow(*expiry, form.relative ? access_now(call->access) : 0, expiry))
        return true;
    reply_error(call->reply, "ERR invalid expire time in '%s' command", call->command->name);
    return false;
}

static bool put_with_expiry(struct call *call, struct entry *entry, int64_t expiry)
{
    return call_put(call, &call->key, entry,
                    entry_create_like(call->access->actor, call->key.name.text, expiry, entry));
}

bool expire_at(struct call *call, struct entry *entry, int64_t expiry)
{
    return expiry <= access_now(call->access) ? call_remove(call, &call->key, entry)
                                              : put_with_expiry(call, entry, expiry);
}

bool expire_never(struct call *call, struct entry *entry)
{
    return put_with_expiry(call, entry, NO_EXPIRY);
}

struct conditions {
    bool nx, xx, gt, lt;
};

static bool parse_condition(struct call *call, size_t position, struct conditions *conditions)
{
    struct bytes word = call->arguments[position];
    bool *flag = bytes_is(word, "nx")   ? &conditions->nx
                 : bytes_is(word, "xx") ? &conditions->xx
                 : bytes_is(word, "gt") ? &conditions->gt
                 : bytes_is(word, "lt") ? &conditions->lt
                                        : NULL;
    if (flag)
        *flag = true;
    else
        reply_error(call->reply, "ERR Unsupported option %.*s", shown_length(word, 512), word.data);
    return flag != NULL;
}

static bool parse_conditions(struct call *call, struct conditions *conditions)
{
    for (size_t i = 3; i < call->count; i++)
        if (!parse_condition(call, i, conditions))
            return false;
    if (conditions->nx && (conditions->xx || conditions->gt || conditions->lt))
        return call_error(call,
                          "ERR NX and XX, GT or LT options at the same time are not compatible");
    if (conditions->gt && conditions->lt)
        return call_error(call, "ERR GT and LT options at the same time are not compatible");
    return true;
}

/* No expiry counts as the latest one. */
static bool are_met(struct conditions conditions, int64_t current, int64_t wanted)
{
    if (current == NO_EXPIRY)
        return !conditions.xx && !conditions.gt;
    return !conditions.nx && !(conditions.gt && wanted <= current) &&
           !(conditions.lt && wanted >= current);
}

static void expire_as(struct call *call, struct time_form form)
{
    struct conditions conditions = {false, false, false, false};
    int64_t expiry;
    if (!parse_conditions(call, &conditions) || !argument_expiry(call, 2, form, &expiry))
        return;
    struct entry *entry = call_find_any(call, &call->key);
    bool applies = entry && are_met(conditions, entry_expiry(entry), expiry);
    if (!applies || expire_at(call, entry, expiry))
        reply_integer(call->reply, applies);
}

static void expire(struct call *call)
{
    expire_as(call, (struct time_form){.seconds = true, .relative = true});
}

static void pexpire(struct call *call)
{
    expire_as(call, (struct time_form){.relative = true});
}

static void expireat(struct call *call)
{
    expire_as(call, (struct time_form){.seconds = true});
}

static void pexpireat(struct call *call)
{
    expire_as(call, (struct time_form){.seconds = false});
}

static void persist(struct call *call)
{
    struct entry *entry = call_find_any(call, &call->key);
    bool applies = entry && entry_expiry(entry) != NO_EXPIRY;
    if (!applies || expire_never(call, entry))
        reply_integer(call->reply, applies);
}

static void tell_expiry(struct call *call, struct time_form form)
{
    const struct entry *entry = call_inspect(call, &call->key);
    if (!entry || entry_expiry(entry) == NO_EXPIRY) {
        reply_integer(call->reply, entry ? -1 : -2);
        return;
    }
    int64_t time = entry_expiry(entry) - (form.relative ? access_now(call->access) : 0);
    /* Within half a second of the largest time, the rounding wraps as it does in Redis. */
    reply_integer(call->reply, form.seconds ? (int64_t)((uint64_t)time + 500) / 1000 : time);
}

static void ttl(struct call *call)
{
    tell_expiry(call, (struct time_form){.seconds = true, .relative = true});
}

static void pttl(struct call *call)
{
    tell_expiry(call, (struct time_form){.relative = true});
}

static void expiretime(struct call *call)
{
    tell_expiry(call, (struct time_form){.seconds = true});
}

static void pexpiretime(struct call *call)
{
    tell_expiry(call, (struct time_form){.seconds = false});
}

enum { READS = CMD_READONLY | CMD_FAST, WRITES = CMD_WRITE | CMD_FAST };

static const struct command commands[] = {
    COMMAND("expire", expire, -3, WRITES, LATCH_EXCLUSIVE, ONE_KEY, "key seconds [NX|XX|GT|LT]",
            "Have a key expire after some seconds"),
    COMMAND("pexpire", pexpire, -3, WRITES, LATCH_EXCLUSIVE, ONE_KEY,
            "key milliseconds [NX|XX|GT|LT]", "Have a key expire after some milliseconds"),
    COMMAND("expireat", expireat, -3, WRITES, LATCH_EXCLUSIVE, ONE_KEY,
            "key unix-time-seconds [NX|XX|GT|LT]", "Have a key expire at a time in seconds"),
    COMMAND("pexpireat", pexpireat, -3, WRITES, LATCH_EXCLUSIVE, ONE_KEY,
            "key unix-time-milliseconds [NX|XX|GT|LT]",
            "Have a key expire at a time in milliseconds"),
    COMMAND("persist", persist, 2, WRITES, LATCH_EXCLUSIVE, ONE_KEY, "key",
            "Take away a key's expiry"),
    COMMAND("ttl", ttl, 2, READS, LATCH_READ, ONE_KEY, "key",
            "Tell the seconds that a key has left"),
    COMMAND("pttl", pttl, 2, READS, LATCH_READ, ONE_KEY, "key",
            "Tell the milliseconds that a key has left"),
    COMMAND("expiretime", expiretime, 2, READS, LATCH_READ, ONE_KEY, "key",
            "Tell when a key expires, in seconds"),
    COMMAND("pexpiretime", pexpiretime, 2, READS, LATCH_READ, ONE_KEY, "key",
            "Tell when a key expires, in milliseconds"),
};

const struct command_family expiry_commands = {"generic", commands, COUNT_OF(commands)};

/* Commands on the members of a set. set_algebra.c combines whole sets. */
#include "server/commands/membership.h"

#include <stdlib.h>

static void sadd(struct call *call)
{
    struct member_list names = membership_arguments(call, false);
    struct entry *set;
    size_t added;
    if (call_find(call, &call->key, TYPE_SET, &set) &&
        call_stored(call, members_put(call->access, &call->key, set, names, &added)))
        reply_integer(call->reply, (int64_t)added);
}

static void srem(struct call *call)
{
    membership_remove(call, TYPE_SET);
}

static void scard(struct call *call)
{
    membership_count(call, TYPE_SET);
}

static void sismember(struct call *call)
{
    membership_test(call, TYPE_SET);
}

static void smismember(struct call *call)
{
    struct entry *set;
    if (!call_find(call, &call->key, TYPE_SET, &set))
        return;
    reply_array(call->reply, call->count - 2);
    for (size_t i = 2; i < call->count && !reply_failed(call->reply); i++)
        reply_integer(call->reply, members_have(call->access->actor, set, call->arguments[i]));
}

static void smembers(struct call *call)
{
    membership_list(call, TYPE_SET, reply_set, membership_reply_name);
}

static void srandmember(struct call *call)
{
    membership_pick(call, TYPE_SET);
}

static void sscan(struct call *call)
{
    membership_scan(call, TYPE_SET);
}

/* The target's type does not matter if the source is missing. */
static void smove(struct call *call)
{
    struct key to = call_key(call, 2);
    struct bytes name = call->arguments[3];
    struct entry *source;
    struct entry *target;
    if (!call_find(call, &call->key, TYPE_SET, &source) ||
        (source && !call_find(call, &to, TYPE_SET, &target)))
        return;
    if (!source || !members_have(call->access->actor, source, name))
        reply_integer(call->reply, 0);
    else if (source == target ||
             call_stored(call, members_move(call->access, &call->key, source, &to, target, name)))
        reply_integer(call->reply, 1);
}

struct popping {
    struct reply *reply;
    struct bytes *names;
    size_t count;
};

static bool note_popped(void *context, const struct member *member)
{
    struct popping *popping = context;
    popping->names[popping->count++] = member->name;
    return membership_reply_name(popping->reply, member);
}

/* `names` has room for `count`, which is at most the set's size. */
static void pop_into(struct call *call, struct entry *set, struct bytes names[], size_t count)
{
    struct popping popping = {call->reply, names, 0};
    struct member_list popped = {names, count, false};
    size_t removed;
    if (!names || !members_pick(call->access->actor, set, count, true, note_popped, &popping))
        call_out_of_memory(call);
    else if (call_may_change(call))
        call_stored(call, members_remove(call->access, &call->key, set, popped, &removed));
}

static void pop_one(struct call *call)
{
    struct entry *set;
    struct bytes name;
    if (!call_find(call, &call->key, TYPE_SET, &set))
        return;
    if (set)
        pop_into(call, set, &name, 1);
    else
        reply_null(call->reply);
}

static void pop_some(struct call *call, struct entry *set, size_t count)
{
    size_t size = members_count(set);
    reply_set(call->reply, count < size ? count : size);
    if (count == 0 || size == 0)
        return;
    if (count >= size) {
        members_each(call->access->actor, set, membership_reply_name, call->reply);
        call_remove(call, &call->key, set);
        return;
    }
    struct bytes *names = malloc(count * sizeof *names);
    pop_into(call, set, names, count);
    free(names);
}

static void spop(struct call *call)
{
    struct integer_range counts = {0, INT64_MAX, "ERR value is out of range, must be positive"};
    struct entry *set;
    int64_t count;
    if (call->count == 2)
        pop_one(call);
    else if (call->count > 3)
        call_syntax_error(call);
    else if (argument_in_range(call, 2, counts, &count) &&
             call_find(call, &call->key, TYPE_SET, &set))
        pop_some(call, set, (size_t)count);
}

enum { READS = CMD_READONLY | CMD_FAST, WRITES = CMD_WRITE | CMD_FAST };

static const struct command commands[] = {
    COMMAND("sadd", sadd, -3, WRITES | CMD_DENYOOM, LATCH_EXCLUSIVE, ONE_KEY,
            "key member [member ...]", "Add members to a set", .prefetch = membership_prefetch),
    COMMAND("srem", srem, -3, WRITES, LATCH_EXCLUSIVE, ONE_KEY, "key member [member ...]",
            "Remove members from a set", .prefetch = membership_prefetch),
    COMMAND("sismember", sismember, 3, READS, LATCH_READ, ONE_KEY, "key member",
            "Tell whether a set has a member", .prefetch = membership_prefetch),
    COMMAND("smismember", smismember, -3, READS, LATCH_READ, ONE_KEY, "key member [member ...]",
            "Tell which of several members a set has", .prefetch = membership_prefetch),
    COMMAND("scard", scard, 2, READS, LATCH_READ, ONE_KEY, "key", "Count the members of a set"),
    COMMAND("smembers", smembers, 2, CMD_READONLY, LATCH_READ, ONE_KEY, "key",
            "List the members of a set"),
    COMMAND("smove", smove, 4, WRITES, LATCH_EXCLUSIVE, TWO_KEYS, "source destination member",
            "Move a member from one set to another"),
    COMMAND("spop", spop, -2, WRITES, LATCH_EXCLUSIVE, ONE_KEY, "key [count]",
            "Take members out of a set at random"),
    COMMAND("srandmember", srandmember, -2, CMD_READONLY, LATCH_READ, ONE_KEY, "key [count]",
            "Pick members of a set at random"),
    COMMAND("sscan", sscan, -3, CMD_READONLY, LATCH_READ, ONE_KEY,
            "key cursor [MATCH pattern] [COUNT count]", "List a set, a few members at a time"),
};

const struct command_family set_commands = {"set", commands, COUNT_OF(commands)};

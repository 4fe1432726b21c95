/* Pushes and pops on one list. With one element, and in the list's direction, they are lock-free
 * steps in a shared hold. */
#include "server/commands/lists.h"

void reply_elements(struct reply *reply, struct list list, enum queue_end end, size_t skip,
                    size_t count)
{
    struct queue_iterator iterator = queue_iterate(list_queue(list), end, skip);
    struct bytes element;
    reply_array(reply, count);
    for (; count > 0 && !reply_failed(reply) && queue_next(&iterator, &element); count--)
        reply_bulk(reply, element);
}

void pop_element(struct call *call, struct list list, enum queue_end end)
{
    reply_bulk(call->reply, queue_at(list_queue(list), end, 0));
    if (call_may_change(call))
        list_drop(call->access, list, end, 1);
}

void pop_elements(struct call *call, struct list list, enum queue_end end, int64_t most)
{
    size_t length = list_length(list);
    size_t count = (uint64_t)most < length ? (size_t)most : length;
    reply_elements(call->reply, list, end, 0, count);
    if (call_may_change(call))
        list_drop(call->access, list, end, count);
}

static void push(struct call *call, enum queue_end end, bool may_create)
{
    struct list list;
    size_t length = 0;
    if (!call_find_list(call, &call->key, &list))
        return;
    if ((!list.entry && !may_create) ||
        call_stored(call, list_push(call->access, list, end, call->arguments + 2, call->count - 2,
                                    &length)))
        reply_integer(call->reply, (int64_t)length);
}

static void lpush(struct call *call)
{
    push(call, QUEUE_LEFT, true);
}

static void rpush(struct call *call)
{
    push(call, QUEUE_RIGHT, true);
}

static void lpushx(struct call *call)
{
    push(call, QUEUE_LEFT, false);
}

static void rpushx(struct call *call)
{
    push(call, QUEUE_RIGHT, false);
}

/* The reply is written before the take, so that an element is never lost for want of room.
 * Returns false, with nothing written, if the element may be the last. */
static bool dequeue(struct call *call, struct list list)
{
    struct actor *actor = call->access->actor;
    size_t start = call->reply->length;
    for (struct queue_peek peek; queue_peek_unless_last(actor, list_queue(list), &peek);) {
        reply_bulk(call->reply, peek.element);
        if (!call_may_change(call))
            return true;
        if (queue_take(actor, &peek)) {
            keyspace_changed(call->access, list.key);
            return true;
        }
        reply_rewind(call->reply, start);
    }
    return false;
}

static void pop_one(struct call *call, enum queue_end end)
{
    struct list list;
    if (!call_find_list(call, &call->key, &list))
        return;
    if (!list.entry)
        reply_null(call->reply);
    else if (end != list_queue(list)->inlet && dequeue(call, list))
        return;
    else if (call_require_exclusive(call))
        pop_element(call, list, end);
}

static void pop_several(struct call *call, enum queue_end end)
{
    const struct integer_range range = {0, INT64_MAX,
                                        "ERR value is out of range, must be positive"};
    struct list list;
    int64_t most;
    if (!argument_in_range(call, 2, range, &most) || !call_find_list(call, &call->key, &list))
        return;
    if (!list.entry)
        reply_null_array(call->reply);
    else if (most == 0)
        reply_array(call->reply, 0);
    else if (call_require_exclusive(call))
        pop_elements(call, list, end, most);
}

static void pop(struct call *call, enum queue_end end)
{
    if (call->count == 2)
        pop_one(call, end);
    else if (call->count == 3)
        pop_several(call, end);
    else
        call_arity_error(call);
}

static void lpop(struct call *call)
{
    pop(call, QUEUE_LEFT);
}

static void rpop(struct call *call)
{
    pop(call, QUEUE_RIGHT);
}

static void llen(struct call *call)
{
    struct list list;
    if (call_find_list(call, &call->key, &list))
        reply_integer(call->reply, (int64_t)list_length(list));
}

enum { PUSHING = CMD_WRITE | CMD_DENYOOM | CMD_FAST };

static const struct command commands[] = {
    COMMAND("lpush", lpush, -3, PUSHING, LATCH_STEP, ONE_KEY, "key element [element ...]",
            "Add elements at the left of a list"),
    COMMAND("rpush", rpush, -3, PUSHING, LATCH_STEP, ONE_KEY, "key element [element ...]",
            "Add elements at the right of a list"),
    COMMAND("lpushx", lpushx, -3, PUSHING, LATCH_STEP, ONE_KEY, "key element [element ...]",
            "Add elements at the left of a list that already exists"),
    COMMAND("rpushx", rpushx, -3, PUSHING, LATCH_STEP, ONE_KEY, "key element [element ...]",
            "Add elements at the right of a list that already exists"),
    COMMAND("lpop", lpop, -2, CMD_WRITE | CMD_FAST, LATCH_STEP, ONE_KEY, "key [count]",
            "Take elements from the left of a list"),
    COMMAND("rpop", rpop, -2, CMD_WRITE | CMD_FAST, LATCH_STEP, ONE_KEY, "key [count]",
            "Take elements from the right of a list"),
    COMMAND("llen", llen, 2, CMD_READONLY | CMD_FAST, LATCH_READ, ONE_KEY, "key",
            "Count the elements of a list"),
};

const struct command_family list_commands = {"list", commands, COUNT_OF(commands)};

/* List commands that go by index or by value. All are exclusive. */
#include "server/commands/lists.h"

static uint64_t magnitude(int64_t number)
{
    return number < 0 ? -(uint64_t)number : (uint64_t)number;
}

/* Where a search starts that is given a signed count. */
static enum queue_end end_by_sign(int64_t number)
{
    return number < 0 ? QUEUE_RIGHT : QUEUE_LEFT;
}

/* A negative index counts from the right. The result may be beyond either end. */
static int64_t from_left(struct list list, int64_t index)
{
    return index < 0 ? index + (int64_t)list_length(list) : index;
}

static bool is_inside(struct list list, int64_t index)
{
    return list.entry && index >= 0 && (uint64_t)index < list_length(list);
}

static void lindex(struct call *call)
{
    struct list list;
    int64_t index = 0;
    if (!call_find_list(call, &call->key, &list) ||
        (list.entry && !argument_integer(call, 2, &index)))
        return;
    index = from_left(list, index);
    if (is_inside(list, index))
        reply_bulk(call->reply, queue_at(list_queue(list), QUEUE_LEFT, (size_t)index));
    else
        reply_null(call->reply);
}

static void replace_element(struct call *call, struct list list, int64_t index)
{
    if (!is_inside(list, index)) {
        call_error(call, "ERR index out of range");
    } else if (queue_set(call->access->actor, list_queue(list), (size_t)index,
                         call->arguments[3])) {
        list_changed(call->access, list);
        reply_ok(call->reply);
    } else {
        call_out_of_memory(call);
    }
}

static void lset(struct call *call)
{
    struct list list;
    int64_t index;
    if (!call_find_list(call, &call->key, &list))
        return;
    if (!list.entry)
        call_error(call, "ERR no such key");
    else if (argument_integer(call, 2, &index))
        replace_element(call, list, from_left(list, index));
}

/* The elements of a list that lie between two indexes. An empty span skips none. */
struct span {
    struct list list;
    size_t skip, count;
};

static bool find_span(struct call *call, struct span *span)
{
    int64_t start;
    int64_t stop;
    if (!argument_integer(call, 2, &start) || !argument_integer(call, 3, &stop) ||
        !call_find_list(call, &call->key, &span->list))
        return false;
    int64_t length = (int64_t)list_length(span->list);
    start = from_left(span->list, start);
    stop = from_left(span->list, stop);
    start = start < 0 ? 0 : start;
    stop = stop < length ? stop : length - 1;
    span->skip = start <= stop ? (size_t)start : 0;
    span->count = start <= stop ? (size_t)(stop - start + 1) : 0;
    return true;
}

static void lrange(struct call *call)
{
    struct span span;
    if (!find_span(call, &span))
        return;
    if (span.count == 0)
        reply_array(call->reply, 0);
    else
        reply_elements(call->reply, span.list, QUEUE_LEFT, span.skip, span.count);
}

/* As in Redis, a trim that removes nothing still counts as a change. */
static void ltrim(struct call *call)
{
    struct span span;
    if (!find_span(call, &span))
        return;
    if (span.skip > 0)
        list_drop(call->access, span.list, QUEUE_LEFT, span.skip);
    if (span.list.entry)
        list_drop(call->access, span.list, QUEUE_RIGHT, list_length(span.list) - span.count);
    reply_ok(call->reply);
}

static void lrem(struct call *call)
{
    struct list list;
    int64_t most;
    size_t removed = 0;
    if (!argument_integer(call, 2, &most) || !call_find_list(call, &call->key, &list))
        return;
    if (list.entry)
        removed = queue_remove(call->access->actor, list_queue(list), end_by_sign(most),
                               call->arguments[3], most ? magnitude(most) : SIZE_MAX);
    if (removed > 0)
        list_changed(call->access, list);
    reply_integer(call->reply, (int64_t)removed);
}

struct search {
    struct queue_iterator iterator;
    struct bytes wanted;
    size_t passed, limit; /* elements compared, and how many may be */
};

static struct search begin_search(struct list list, enum queue_end end, struct bytes wanted)
{
    return (struct search){queue_iterate(list_queue(list), end, 0), wanted, 0, SIZE_MAX};
}

/* A match is the last element passed. */
static bool find_next(struct search *search)
{
    struct bytes element;
    while (search->passed < search->limit && queue_next(&search->iterator, &element)) {
        search->passed++;
        if (bytes_equal(element, search->wanted))
            return true;
    }
    return false;
}

static void insert_at_pivot(struct call *call, struct list list, bool before)
{
    struct search search = begin_search(list, QUEUE_LEFT, call->arguments[3]);
    if (!find_next(&search)) {
        reply_integer(call->reply, -1);
    } else if (queue_insert(call->access->actor, list_queue(list), search.passed - before,
                            call->arguments[4])) {
        list_changed(call->access, list);
        reply_integer(call->reply, (int64_t)list_length(list));
    } else {
        call_out_of_memory(call);
    }
}

static void linsert(struct call *call)
{
    struct list list;
    bool before = argument_is(call, 2, "before");
    if (!before && !argument_is(call, 2, "after"))
        call_syntax_error(call);
    else if (!call_find_list(call, &call->key, &list))
        return;
    else if (list.entry)
        insert_at_pivot(call, list, before);
    else
        reply_integer(call->reply, 0);
}

struct lpos_options {
    int64_t rank;
    int64_t count;  /* 0 for all matches, or NO_COUNT */
    int64_t maxlen; /* 0 for no limit */
};

enum { NO_COUNT = -1 };

static bool parse_rank(struct call *call, size_t position, int64_t *rank)
{
    if (!argument_integer(call, position, rank))
        return false;
    return *rank != 0 ||
           call_error(call, "ERR RANK can't be zero: use 1 to start from the first match, 2 from "
                            "the second ... or use negative to start from the end of the list");
}

static bool parse_lpos_option(struct call *call, size_t position, struct lpos_options *options)
{
    const struct integer_range count = {0, INT64_MAX, "ERR COUNT can't be negative"};
    const struct integer_range maxlen = {0, INT64_MAX, "ERR MAXLEN can't be negative"};
    if (position + 1 == call->count)
        return call_syntax_error(call);
    if (argument_is(call, position, "rank"))
        return parse_rank(call, position + 1, &options->rank);
    if (argument_is(call, position, "count"))
        return argument_in_range(call, position + 1, count, &options->count);
    if (argument_is(call, position, "maxlen"))
        return argument_in_range(call, position + 1, maxlen, &options->maxlen);
    return call_syntax_error(call);
}

/* Returns how many it wrote. */
static size_t reply_positions(struct call *call, struct list list, struct lpos_options options)
{
    struct search search = begin_search(list, end_by_sign(options.rank), call->arguments[2]);
    size_t length = list_length(list);
    size_t most = options.count ? magnitude(options.count) : SIZE_MAX;
    size_t written = 0;
    uint64_t to_skip = magnitude(options.rank) - 1;
    if (options.rank == INT64_MIN) { /* Redis cannot negate it, and then neither skips nor counts */
        to_skip = 0;
        most = options.count == NO_COUNT ? 1 : SIZE_MAX;
    }
    if (options.maxlen > 0)
        search.limit = (size_t)options.maxlen;
    while (to_skip > 0 && find_next(&search))
        to_skip--;
    for (; written < most && find_next(&search); written++)
        reply_integer(call->reply,
                      (int64_t)(options.rank > 0 ? search.passed - 1 : length - search.passed));
    return written;
}

static void lpos(struct call *call)
{
    struct lpos_options options = {.rank = 1, .count = NO_COUNT};
    struct list list;
    for (size_t position = 3; position < call->count; position += 2)
        if (!parse_lpos_option(call, position, &options))
            return;
    if (!call_find_list(call, &call->key, &list))
        return;
    size_t start = call->reply->length;
    size_t written = list.entry ? reply_positions(call, list, options) : 0;
    if (options.count != NO_COUNT)
        reply_enclose(call->reply, start, reply_array, written);
    else if (written == 0)
        reply_null(call->reply);
}

static const struct command commands[] = {
    COMMAND("lindex", lindex, 3, CMD_READONLY, LATCH_EXCLUSIVE, ONE_KEY, "key index",
            "Read the element at an index of a list"),
    COMMAND("lset", lset, 4, CMD_WRITE | CMD_DENYOOM, LATCH_EXCLUSIVE, ONE_KEY, "key index element",
            "Replace the element at an index of a list"),
    COMMAND("lrange", lrange, 4, CMD_READONLY, LATCH_EXCLUSIVE, ONE_KEY, "key start stop",
            "Read the elements between two indexes of a list"),
    COMMAND("ltrim", ltrim, 4, CMD_WRITE, LATCH_EXCLUSIVE, ONE_KEY, "key start stop",
            "Keep only the elements between two indexes of a list"),
    COMMAND("lrem", lrem, 4, CMD_WRITE, LATCH_EXCLUSIVE, ONE_KEY, "key count element",
            "Remove occurrences of an element from a list"),
    COMMAND("linsert", linsert, 5, CMD_WRITE | CMD_DENYOOM, LATCH_EXCLUSIVE, ONE_KEY,
            "key BEFORE|AFTER pivot element", "Add an element beside another in a list"),
    COMMAND("lpos", lpos, -3, CMD_READONLY, LATCH_EXCLUSIVE, ONE_KEY,
            "key element [RANK rank] [COUNT num-matches] [MAXLEN len]",
            "Find the indexes of an element in a list"),
};

const struct command_family list_interior_commands = {"list", commands, COUNT_OF(commands)};

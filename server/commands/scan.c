#include "server/commands/scan.h"

/* As strtoul() reads it: an optional sign, which wraps, and any number of digits, or nothing. */
static bool parse_cursor(struct bytes text, uint64_t *cursor)
{
    size_t first = text.length > 1 && (text.data[0] == '-' || text.data[0] == '+');
    *cursor = 0;
    for (size_t i = first; i < text.length; i++)
        if (text.data[i] < '0' || text.data[i] > '9' ||
            __builtin_mul_overflow(*cursor, 10, cursor) ||
            __builtin_add_overflow(*cursor, text.data[i] - '0', cursor))
            return false;
    if (first && text.data[0] == '-')
        *cursor = 0 - *cursor;
    return true;
}

bool scan_parse_cursor(struct call *call, size_t position, struct scan *scan)
{
    enum { DEFAULT_COUNT = 10 };
    *scan = (struct scan){
        .budget = DEFAULT_COUNT, .pattern = bytes_of("*"), .start = call->reply->length};
    return parse_cursor(call->arguments[position], &scan->cursor) ||
           call_error(call, "ERR invalid cursor");
}

static bool parse_option(struct call *call, size_t position, struct scan *scan)
{
    int64_t count;
    if (argument_is(call, position, "match")) {
        scan->pattern = call->arguments[position + 1];
    } else if (argument_is(call, position, "type") && !call->command->keys.first) {
        scan->type = call->arguments[position + 1];
    } else if (argument_is(call, position, "count")) {
        if (!argument_integer(call, position + 1, &count))
            return false;
        scan->budget = (size_t)count;
        return count >= 1 || call_syntax_error(call);
    } else {
        return call_syntax_error(call);
    }
    return true;
}

bool scan_parse_options(struct call *call, size_t first, struct scan *scan)
{
    for (size_t i = first; i < call->count; i += 2)
        if (i + 1 == call->count ? !call_syntax_error(call) : !parse_option(call, i, scan))
            return false;
    return true;
}

void scan_finish(struct call *call, const struct scan *scan, uint64_t next_cursor)
{
    size_t tail = call->reply->length;
    reply_array(call->reply, 2);
    reply_bulk_integer(call->reply, (int64_t)(next_cursor % HAMT_CURSOR_END));
    reply_array(call->reply, scan->items);
    reply_move_back(call->reply, scan->start, tail);
}

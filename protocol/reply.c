#include "protocol/reply.h"

#include "base/number.h"

#include <assert.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

enum { LEAST_CAPACITY = 256, LINE_ROOM = INTEGER_TEXT + 3, ERROR_ROOM = 1024 };

void reply_free(struct reply *reply)
{
    free(reply->data);
    *reply = (struct reply){.limit = reply->limit, .resp3 = reply->resp3};
}

static bool fail(struct reply *reply, enum reply_failure failure)
{
    if (!reply_failed(reply))
        reply->failure = failure;
    return false;
}

bool reply_expect(struct reply *reply, uint64_t count, size_t size)
{
    size_t limit = reply->limit ? reply->limit : SIZE_MAX / 4;
    if (reply->length > limit || (size > 0 && count > (limit - reply->length) / size))
        return fail(reply, REPLY_TOO_LARGE);
    return !reply_failed(reply);
}

bool reply_grow(struct reply *reply, size_t room)
{
    if (!reply_expect(reply, 1, room))
        return false;
    size_t needed = reply->length + room;
    size_t ample = 2 * reply->capacity;
    if (reply->limit && ample > reply->limit)
        ample = reply->limit;
    size_t capacity = ample > needed ? ample : needed + LEAST_CAPACITY;
    char *data = realloc(reply->data, capacity + reply->held_back);
    if (!data)
        return fail(reply, REPLY_NO_MEMORY);
    reply->data = data;
    reply->capacity = capacity;
    return true;
}

bool reply_hold_back(struct reply *reply, size_t room)
{
    if (!reply_reserve(reply, room))
        return false;
    reply->capacity -= room;
    reply->held_back += room;
    return true;
}

void reply_give_back(struct reply *reply, size_t room)
{
    reply->capacity += room;
    reply->held_back -= room;
}

static char *end_line(char *at)
{
    at[0] = '\r';
    at[1] = '\n';
    return at + 2;
}

static inline char *put_number_line(char *at, char kind, int64_t value)
{
    *at++ = kind;
    if (value < 0 || value >= 100)
        return end_line(at + number_format_integer(at, value).length);
    if (value >= 10)
        *at++ = (char)('0' + value / 10);
    *at++ = (char)('0' + value % 10);
    return end_line(at);
}

static void number_line(struct reply *reply, char kind, int64_t value)
{
    if (reply_reserve(reply, LINE_ROOM))
        reply->length =
            (size_t)(put_number_line(reply->data + reply->length, kind, value) - reply->data);
}

static void text_line(struct reply *reply, char kind, struct bytes text)
{
    if (!reply_reserve(reply, text.length + 3))
        return;
    char *at = reply->data + reply->length;
    *at++ = kind;
    for (size_t i = 0; i < text.length; i++)
        *at++ = (char)(text.data[i] == '\r' || text.data[i] == '\n' ? ' ' : text.data[i]);
    reply->length = (size_t)(end_line(at) - reply->data);
}

void reply_status(struct reply *reply, const char *text)
{
    text_line(reply, '+', bytes_of(text));
}

void reply_error(struct reply *reply, const char *format, ...)
{
    char text[ERROR_ROOM];
    va_list arguments;
    va_start(arguments, format);
    size_t length = (size_t)vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    length = length < sizeof text ? length : sizeof text - 1;
    while (length > 0 && (text[length - 1] == '\r' || text[length - 1] == '\n'))
        length--;
    text_line(reply, '-', (struct bytes){text, length});
}

void reply_integer(struct reply *reply, int64_t value)
{
    number_line(reply, ':', value);
}

void reply_bulk(struct reply *reply, struct bytes text)
{
    if (!reply_reserve(reply, LINE_ROOM + text.length + 2))
        return;
    char *at = put_number_line(reply->data + reply->length, '$', (int64_t)text.length);
    reply->length = (size_t)(end_line(at + text.length) - reply->data);
    memcpy(at, text.data, text.length);
}

void reply_text(struct reply *reply, const char *text)
{
    reply_bulk(reply, bytes_of(text));
}

void reply_bulk_integer(struct reply *reply, int64_t value)
{
    char room[INTEGER_TEXT];
    reply_bulk(reply, number_format_integer(room, value));
}

void reply_double(struct reply *reply, double value)
{
    char room[DOUBLE_TEXT];
    struct bytes text = number_format_double(room, value);
    if (reply->resp3)
        text_line(reply, ',', text);
    else
        reply_bulk(reply, text);
}

void reply_verbatim(struct reply *reply, struct bytes text)
{
    struct bytes format = bytes_of(reply->resp3 ? "txt:" : "");
    number_line(reply, reply->resp3 ? '=' : '$', (int64_t)(format.length + text.length));
    reply_raw(reply, format);
    reply_raw(reply, text);
    reply_raw(reply, bytes_of("\r\n"));
}

void reply_null(struct reply *reply)
{
    reply_raw(reply, reply->resp3 ? bytes_of("_\r\n") : bytes_of("$-1\r\n"));
}

void reply_null_array(struct reply *reply)
{
    reply_raw(reply, reply->resp3 ? bytes_of("_\r\n") : bytes_of("*-1\r\n"));
}

void reply_array(struct reply *reply, size_t count)
{
    number_line(reply, '*', (int64_t)count);
}

void reply_map(struct reply *reply, size_t count)
{
    number_line(reply, reply->resp3 ? '%' : '*', (int64_t)(reply->resp3 ? count : 2 * count));
}

void reply_set(struct reply *reply, size_t count)
{
    number_line(reply, reply->resp3 ? '~' : '*', (int64_t)count);
}

void reply_push(struct reply *reply, size_t count)
{
    number_line(reply, reply->resp3 ? '>' : '*', (int64_t)count);
}

void reply_move_back(struct reply *reply, size_t position, size_t tail)
{
    char moved[REPLY_MOVE_LIMIT];
    size_t size = reply->length - tail;
    if (reply_failed(reply))
        return;
    assert(size <= sizeof moved);
    memcpy(moved, reply->data + tail, size);
    memmove(reply->data + position + size, reply->data + position, tail - position);
    memcpy(reply->data + position, moved, size);
}

void reply_enclose(struct reply *reply, size_t position, void (*header)(struct reply *, size_t),
                   size_t count)
{
    size_t tail = reply->length;
    header(reply, count);
    reply_move_back(reply, position, tail);
}

/* Writes RESP2 or RESP3 replies into a growing buffer. A zeroed reply is empty and speaks RESP2.
 *
 * No function reports failure by itself. When the buffer cannot grow, `failure` is set and the
 * contents are unusable until the caller rewinds to a point before it.
 */
#ifndef PROTOCOL_REPLY_H
#define PROTOCOL_REPLY_H

#include "base/bytes.h"

#include <stdint.h>

enum reply_failure { REPLY_WHOLE, REPLY_NO_MEMORY, REPLY_TOO_LARGE };

struct reply {
    char *data;
    size_t length, capacity;
    size_t held_back; /* allocated beyond the capacity */
    size_t limit;     /* on the length; 0 for none */
    bool resp3;
    enum reply_failure failure;
};

void reply_free(struct reply *reply);

/* For an empty reply. Only growth checks the limit, so a new limit needs a new buffer. */
static inline void reply_set_limit(struct reply *reply, size_t limit)
{
    if (limit != reply->limit)
        reply_free(reply);
    reply->limit = limit;
}

bool reply_grow(struct reply *reply, size_t room);

/* Makes sure that `room` more bytes can be written. */
static inline bool reply_reserve(struct reply *reply, size_t room)
{
    return reply->capacity - reply->length >= room || reply_grow(reply, room);
}

/* Fails at once, allocating nothing, if `count` items of `size` bytes would pass the limit. */
bool reply_expect(struct reply *reply, uint64_t count, size_t size);

/* Reserves room that nothing can use until it is given back. */
bool reply_hold_back(struct reply *reply, size_t room);
void reply_give_back(struct reply *reply, size_t room);

static inline bool reply_failed(const struct reply *reply)
{
    return reply->failure != REPLY_WHOLE;
}

/* Drops what was written since the length was `position`, and any failure. */
static inline void reply_rewind(struct reply *reply, size_t position)
{
    reply->length = position;
    reply->failure = REPLY_WHOLE;
}

/* Bytes that are in the protocol already. */
static inline void reply_raw(struct reply *reply, struct bytes text)
{
    if (text.length > 0 && reply_reserve(reply, text.length)) {
        memcpy(reply->data + reply->length, text.data, text.length);
        reply->length += text.length;
    }
}

static inline void reply_ok(struct reply *reply)
{
    reply_raw(reply, bytes_of("+OK\r\n"));
}

void reply_status(struct reply *reply, const char *text);
/* The text starts with a code, such as "ERR". Line breaks become spaces, or go if they end it. */
__attribute__((format(printf, 2, 3))) void reply_error(struct reply *reply, const char *format,
                                                       ...);
void reply_integer(struct reply *reply, int64_t value);
void reply_bulk(struct reply *reply, struct bytes text);
void reply_text(struct reply *reply, const char *text);
void reply_bulk_integer(struct reply *reply, int64_t value);
void reply_double(struct reply *reply, double value);
/* Plain text for people: in RESP3 a verbatim string. */
void reply_verbatim(struct reply *reply, struct bytes text);
void reply_null(struct reply *reply);
void reply_null_array(struct reply *reply);

/* Headers of aggregates. A map counts pairs. In RESP2 all four are arrays. */
void reply_array(struct reply *reply, size_t count);
void reply_map(struct reply *reply, size_t count);
void reply_set(struct reply *reply, size_t count);
void reply_push(struct reply *reply, size_t count);

/* For an aggregate whose size is known only at its end: note reply->length, write the items, and
 * then put one of the four headers before them. */
void reply_enclose(struct reply *reply, size_t position, void (*header)(struct reply *, size_t),
                   size_t count);

/* The general form: moves what was written since `tail` to the earlier `position`. */
enum { REPLY_MOVE_LIMIT = 128 };
void reply_move_back(struct reply *reply, size_t position, size_t tail);

#endif

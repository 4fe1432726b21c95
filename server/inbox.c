#include "server/inbox.h"

#include <stdatomic.h>
#include <stdlib.h>

enum { LEAST_CAPACITY = 4, BULK_FRAME = 32 };

struct message {
    atomic_size_t holders;
    size_t length;
    char text[]; /* the channel and the payload as bulk strings, the same in both protocols */
};

struct delivery {
    struct message *message;
    const struct bytes *pattern;
};

struct message *message_create(struct bytes channel, struct bytes payload)
{
    size_t room = channel.length + BULK_FRAME + payload.length + BULK_FRAME;
    struct message *message = malloc(sizeof *message + room);
    if (!message)
        return NULL;
    struct reply text = {.data = message->text, .capacity = room};
    reply_bulk(&text, channel);
    reply_bulk(&text, payload);
    message->length = text.length;
    atomic_init(&message->holders, 1);
    return message;
}

void message_release(struct message *message)
{
    if (atomic_fetch_sub(&message->holders, 1) == 1)
        free(message);
}

static struct bytes kind_of(const struct bytes *pattern)
{
    return pattern ? bytes_of("4\r\n$8\r\npmessage\r\n") : bytes_of("3\r\n$7\r\nmessage\r\n");
}

static bool grow(struct inbox *inbox)
{
    size_t capacity = inbox->capacity ? 2 * inbox->capacity : LEAST_CAPACITY;
    struct delivery *deliveries = realloc(inbox->deliveries, capacity * sizeof *deliveries);
    if (!deliveries)
        return false;
    inbox->deliveries = deliveries;
    inbox->capacity = capacity;
    return true;
}

bool inbox_add(struct inbox *inbox, struct message *message, const struct bytes *pattern)
{
    if (inbox->count == inbox->capacity && !grow(inbox))
        return false;
    atomic_fetch_add(&message->holders, 1);
    inbox->deliveries[inbox->count++] = (struct delivery){message, pattern};
    inbox->bytes += 1 + kind_of(pattern).length + message->length;
    inbox->bytes += pattern ? pattern->length + BULK_FRAME : 0;
    return true;
}

void inbox_write(const struct inbox *inbox, struct reply *reply)
{
    for (size_t i = 0; i < inbox->count; i++) {
        struct delivery delivery = inbox->deliveries[i];
        reply_raw(reply, (struct bytes){reply->resp3 ? ">" : "*", 1});
        reply_raw(reply, kind_of(delivery.pattern));
        if (delivery.pattern)
            reply_bulk(reply, *delivery.pattern);
        reply_raw(reply, (struct bytes){delivery.message->text, delivery.message->length});
    }
}

void inbox_clear(struct inbox *inbox)
{
    for (size_t i = 0; i < inbox->count; i++)
        message_release(inbox->deliveries[i].message);
    free(inbox->deliveries);
    *inbox = (struct inbox){0};
}

/* Published messages, and the inbox in which a subscriber's wait to be written out. The caller
 * provides any locking: server/pubsub.c has the argument. */
#ifndef SERVER_INBOX_H
#define SERVER_INBOX_H

#include "protocol/reply.h"

/* One copy, which all its receivers share. */
struct message;

/* NULL without memory. The caller holds it until message_release(). */
struct message *message_create(struct bytes channel, struct bytes payload);
/* Any thread. */
void message_release(struct message *message);

/* Zeroed, it is empty. */
struct inbox {
    struct delivery *deliveries;
    size_t count, capacity;
    size_t bytes; /* what it comes to in a reply, or a little more */
};

/* `pattern` is NULL for a channel's subscriber, and must last until the inbox is emptied. False
 * without memory. */
bool inbox_add(struct inbox *inbox, struct message *message, const struct bytes *pattern);

/* Writes the messages, oldest first. */
void inbox_write(const struct inbox *inbox, struct reply *reply);
void inbox_clear(struct inbox *inbox);

#endif

/* Channels, patterns and their subscribers, across all workers. pubsub.c has the argument.
 *
 * A function that takes a session runs on that session's thread, online. */
#ifndef SERVER_PUBSUB_H
#define SERVER_PUBSUB_H

#include "server/inbox.h"
#include "server/session.h"

/* A topic is a channel or a pattern that has a subscriber. */
enum topic_kind { TOPIC_CHANNEL, TOPIC_PATTERN, TOPIC_KINDS };

/* NULL without memory. */
struct pubsub *pubsub_create(void);
/* Every session has been cleared. Takes NULL too. */
void pubsub_destroy(struct pubsub *pubsub);

/* Any thread, with no lock. */
int64_t pubsub_count_topics(const struct pubsub *pubsub, enum topic_kind kind);
size_t pubsub_count_own(const struct session *session, enum topic_kind kind);

/* Writes the messages that await the session, and leaves `room` reserved after them. If that does
 * not fit, the reply has failed and the messages stay. */
bool pubsub_deliver(struct session *session, struct reply *reply, size_t room);

/* Ends all its subscriptions, and drops the messages that await it. */
void pubsub_forget(struct session *session);

/* The lock nests. It may be taken under latches, but no latch under it. */
void pubsub_lock(struct session *session);
void pubsub_unlock(struct session *session);

/* The rest needs the lock. */

/* Returns the number of deliveries. A subscriber that cannot take its message is dropped. */
int64_t pubsub_publish(struct session *session, struct bytes channel, struct message *message);

/* Does nothing if it is subscribed already. False without memory. */
bool pubsub_subscribe(struct session *session, enum topic_kind kind, struct bytes name);
/* Does nothing if it is not subscribed. Its messages must have been delivered under this lock. */
void pubsub_unsubscribe(struct session *session, enum topic_kind kind, struct bytes name);

int64_t pubsub_count_subscribers(const struct session *session, struct bytes channel);

/* The visitor of a session's own topics may unsubscribe from the one that it is given, after which
 * the name is gone. */
typedef void topic_visitor(struct bytes name, void *context);
void pubsub_each_own(struct session *session, enum topic_kind kind, topic_visitor *visit,
                     void *context);
void pubsub_each_channel(const struct session *session, topic_visitor *visit, void *context);

#endif

/* A session's watched keys.
 *
 * A write trips the watch through store/interest.h. Expiry trips nothing: the watch notes when its
 * key expires, and is broken if that has passed. So the deletion of an expired key, whenever and by
 * whomever it is done, makes no difference, as in Redis.
 */
#ifndef SERVER_WATCH_H
#define SERVER_WATCH_H

#include "server/call.h"

/* Watches all the call's keys, or fails the call. Its hold is exclusive. */
bool watches_add(struct call *call);

/* For EXEC: want their latches; then, holding them, forget the watches and tell if all held. */
void watches_want(const struct session *session);
bool watches_settle(struct session *session);

/* Forgets the watches, taking their latches. The session has no hold, or no watches. */
void watches_clear(struct session *session);

#endif

/* The slow log: the latest commands that ran for `slowlog-log-slower-than` or longer.
 *
 * Any thread may use it, even under latches. Its mutex is the last in any order of locks. */
#ifndef SERVER_SLOWLOG_H
#define SERVER_SLOWLOG_H

#include "server/call.h"

struct server;

/* It keeps the server's `slow_ticks` in step with the setting. NULL without memory. */
struct slowlog *slowlog_create(struct server *server);
/* When no command can run any more. Takes NULL too. */
void slowlog_destroy(struct slowlog *slowlog);

/* Without memory the call goes unrecorded. */
__attribute__((cold)) void slowlog_add(const struct call *call, int64_t ticks);

/* Writes an array of at most `most` entries, newest first. */
void slowlog_write(struct slowlog *slowlog, struct reply *reply, int64_t most);
int64_t slowlog_length(struct slowlog *slowlog);
void slowlog_reset(struct slowlog *slowlog);

#endif

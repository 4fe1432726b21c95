/* An executor: all that one thread needs to run commands, and its share of the statistics.
 * Only that thread writes it. Any thread may read the counters under the server's mutex. */
#ifndef SERVER_EXECUTOR_H
#define SERVER_EXECUTOR_H

#include "server/command.h"
#include "store/access.h"

struct reply;
struct server;

/* The codes that error replies start with. */
enum { ERROR_CODE_COUNT = 10 };
extern const char *const error_codes[ERROR_CODE_COUNT];

enum statistic {
    STAT_HITS,
    STAT_MISSES,
    STAT_CONNECTIONS,
    STAT_REJECTED_CONNECTIONS,
    STAT_ERROR_REPLIES,
    STAT_ERRORS_BY_CODE,
    STAT_LAST_ERROR_CODE = STAT_ERRORS_BY_CODE + ERROR_CODE_COUNT - 1,
    STAT_BYTES_READ,
    STAT_BYTES_WRITTEN,
    STAT_READS,
    STAT_WRITES,
    STAT_BLOCKED_CLIENTS,
    STAT_COUNT,
};

struct command_statistics {
    struct counter calls, ticks, rejected, failed;
};

struct executor {
    struct server *server;
    struct access access;
    int64_t ticks;  /* when the last command ended, which stands for the start of the next */
    size_t written; /* request bytes since server/limit.c last measured the heap */
    struct counter statistics[STAT_COUNT];
    struct ring link;                     /* in the server, under its mutex */
    struct command_statistics commands[]; /* by command_entry.number */
};

/* Any thread may create one, which starts offline and lasts until the server is destroyed. NULL
 * without memory. */
struct executor *executor_create(struct server *server);
void executor_destroy(struct executor *executor);

/* Goes online and refreshes the clocks; goes offline. Commands run between the two. */
void executor_enter(struct executor *executor);
void executor_leave(struct executor *executor);

/* Counts the error reply that starts at `start`, if there is one. */
void executor_count_error(struct executor *executor, const struct reply *reply, size_t start);

static inline void executor_count(struct executor *executor, enum statistic which, int64_t amount)
{
    counter_add(&executor->statistics[which], amount);
}

#endif

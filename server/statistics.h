/* The executors' statistics, summed since the start or the last CONFIG RESETSTAT.
 *
 * Only its own thread may write a counter, so a reset clears none: it notes the sums, and they are
 * subtracted from then on. Any thread may call these. They take the server's mutex. */
#ifndef SERVER_STATISTICS_H
#define SERVER_STATISTICS_H

#include "server/executor.h"

struct command_totals {
    int64_t calls, ticks, rejected, failed;
};

struct statistics {
    int64_t totals[STAT_COUNT];
    int64_t expired, evicted;
    struct command_totals commands[]; /* by command_entry.number */
};

/* The caller frees it. NULL without memory. */
struct statistics *statistics_read(struct server *server);

/* False without memory, and then nothing has changed. */
bool statistics_reset(struct server *server);

#endif

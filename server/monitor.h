/* The monitor: the control thread's regular look at the server, for what INFO cannot work out when
 * it is asked. It also has the workers check their connections' time limits. */
#ifndef SERVER_MONITOR_H
#define SERVER_MONITOR_H

#include <stdint.h>

struct server;
struct statistics;

enum rate { RATE_COMMANDS, RATE_INPUT, RATE_OUTPUT, RATE_COUNT };

struct readings {
    double rates[RATE_COUNT]; /* a second, over the last second or two */
    /* Bytes in the clients' buffers, at most a second ago. */
    int64_t largest_input, largest_output, buffered;
};

/* Before the control thread starts. NULL without memory. */
struct monitor *monitor_open(struct server *server);
/* When no command can run any more, and before the control thread is destroyed. Takes NULL too. */
void monitor_close(struct monitor *monitor);

/* Any thread may call the rest, even under latches. */

struct readings monitor_read(struct monitor *monitor);

/* Takes a reading of the memory in use, and returns the highest so far. */
int64_t monitor_note_memory(struct monitor *monitor, int64_t used);
void monitor_forget_peak(struct monitor *monitor);

/* Forty hexadecimal digits that tell this run from any other. */
const char *monitor_run_id(const struct monitor *monitor);

int64_t monitor_count_commands(const struct server *server, const struct statistics *statistics);

#endif

/* The log of an instance: lines to `logfile`, or to standard output if there is none. */
#ifndef SERVER_LOG_H
#define SERVER_LOG_H

#include "server/config.h"

enum log_level { LOG_LEVEL_DEBUG, LOG_LEVEL_VERBOSE, LOG_LEVEL_NOTICE, LOG_LEVEL_WARNING };

struct log;

/* The config outlives the log. NULL on failure. */
struct log *log_open(struct config *config, struct problem *problem);
/* Takes NULL too. */
void log_close(struct log *log);

/* Writes one line, unless `loglevel` is higher. Control characters become spaces, and text beyond
 * a kilobyte is cut. Any thread may call it, but not a forked child, nor under a latch if that can
 * be helped. It allocates nothing and keeps errno. */
__attribute__((format(printf, 3, 4))) void log_write(struct log *log, enum log_level level,
                                                     const char *format, ...);

/* For a warning that could repeat without end: true at most once a minute. The caller keeps `next`,
 * which starts at 0. It keeps errno. */
bool log_is_due(int64_t *next);

#endif

/* The text of INFO. To add a field, add a line to its section's function in server/info.c. */
#ifndef SERVER_INFO_H
#define SERVER_INFO_H

#include "server/report.h"

struct server;

/* The Redis whose behaviour Larder has. Clients choose their commands by it. */
#define REDIS_VERSION "7.0.15"

/* Adds the sections that the names select, or the default ones if there are no names. Any online
 * thread may call it, even under latches. False without memory. */
bool info_write(struct report *report, struct server *server, const struct bytes names[],
                size_t count);

#endif

/* The listening sockets. They run on the control thread, and deal connections out to the workers.
 */
#ifndef SERVER_LISTENER_H
#define SERVER_LISTENER_H

#include "server/address.h"
#include "server/config.h"

struct server;

/* Before the control thread starts. NULL on failure. */
struct listener *listener_open(struct server *server, struct problem *problem);
/* After it has stopped. Takes NULL too. */
void listener_close(struct listener *listener);

/* The error reply for a new client that may not join the `connected` ones, or NULL if it may. */
const char *listener_refusal(const struct config *config, const union address *peer,
                             int64_t connected);

#endif

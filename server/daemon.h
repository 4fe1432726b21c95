/* What the server binary does to its process, and the library never does: `daemonize`, `pidfile`
 * and `supervised`. Only the main thread calls these. */
#ifndef SERVER_DAEMON_H
#define SERVER_DAEMON_H

#include "server/config.h"

struct daemon {
    int parent;             /* a pipe to the process that waits for the start, or -1 */
    const char *supervisor; /* the address of systemd's socket, or NULL */
    char pidfile[PATH_MAX]; /* empty for none */
    bool wrote_pidfile;
};

/* Comes before any thread. With `daemonize` it returns in a child, whose messages still reach the
 * terminal. The parent exits when the child is ready, or with its status if it ends first. */
bool daemon_begin(struct daemon *daemon, const struct config *config, struct problem *problem);

/* Writes the pidfile, and then tells whoever waits for the start. */
bool daemon_announce_ready(struct daemon *daemon, struct problem *problem);

void daemon_announce_stopping(const struct daemon *daemon);

/* Removes the pidfile. */
void daemon_end(const struct daemon *daemon);

#endif

/* The process that writes one snapshot. Forking under every latch gives it one instant of the data,
 * which the kernel then keeps apart from the server's page by page.
 *
 * The child has only the thread that forked, and others may have held any lock. So it allocates
 * nothing, and touches neither RCU nor the log. It dies with that thread. The host program may reap
 * it first, so its outcome comes through a pipe and not from its exit status.
 */
#ifndef SERVER_SNAPSHOT_CHILD_H
#define SERVER_SNAPSHOT_CHILD_H

#include "server/config.h"
#include "store/access.h"

#include <sys/types.h>

struct snapshot_child {
    const struct config *config;
    pid_t pid;  /* 0 if there is none */
    int report; /* readable when there is news for snapshot_child_has_ended() */
    /* Random, since servers in two containers may share a folder and a process id. */
    char temporary[sizeof "temp-0123456789abcdef.rdb"];
    bool reported;
    int step, error; /* the report: how far it got, and errno there */
    int status;      /* from waitpid(), or 0 */
};

/* The caller holds every latch, and blocks all signals. */
bool snapshot_child_start(struct snapshot_child *child, const struct config *config,
                          struct access *access, struct problem *problem);

/* Does not wait for a child that is at work. */
bool snapshot_child_has_ended(struct snapshot_child *child);

/* Ends it if need be. Afterwards the file is the old snapshot or the whole new one. */
void snapshot_child_kill(struct snapshot_child *child);

/* Clears up after one that has ended, and tells whether its snapshot is safely on disk. */
bool snapshot_child_finish(struct snapshot_child *child, struct problem *problem);

#endif

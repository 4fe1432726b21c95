/* Loads the snapshot at the start, on the thread that starts the server. */
#ifndef SERVER_LOADING_H
#define SERVER_LOADING_H

#include "base/counter.h"
#include "base/problem.h"

/* Any thread may read the counters. */
struct load {
    int descriptor; /* while the server is loading */
    struct counter total_bytes, loaded_bytes;
    struct counter loaded_keys, expired_keys; /* once it has ended */
};

struct server;

/* Before clients are served: if there is a snapshot, opens it and sets the server's `loading`. */
bool loading_begin(struct server *server, struct problem *problem);

/* While they are served: loads it, and clears `loading`. If the process is told to end meanwhile,
 * this succeeds early with `loading` still set, so that the part is never served or saved. */
bool loading_run(struct server *server, struct problem *problem);

/* Closes the file, if it is open. */
void loading_end(struct server *server);

#endif

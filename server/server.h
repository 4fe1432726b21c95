/* One instance of Larder. All of its state is reached from here. */
#ifndef SERVER_SERVER_H
#define SERVER_SERVER_H

#include "base/ring.h"
#include "server/clients.h"
#include "server/config.h"
#include "server/loading.h"

#include <pthread.h>

struct server {
    /* Fixed while the server runs. */
    struct config *config;
    struct log *log;
    struct command_table *commands;
    struct domain *domain;
    struct actor *founder; /* creates and destroys the keyspace */
    struct keyspace *keyspace;
    struct worker **workers;
    size_t worker_count;
    struct control *control;
    struct listener *listener;
    struct monitor *monitor;
    struct limit *limit;
    struct upkeep *upkeep;
    struct indexer *indexer;
    struct snapshots *snapshots;
    struct pubsub *pubsub;
    struct slowlog *slowlog;
    double ticks_per_microsecond;
    int64_t started; /* Unix milliseconds */

    struct load load;
    struct counter slow_ticks; /* a command that takes this long is for the slow log */
    atomic_bool loading;
    atomic_bool writes_in_doubt; /* server/snapshots.h */
    atomic_bool shut_down;       /* a SHUTDOWN has succeeded */

    char apart[CACHE_LINE]; /* every request reads what is above */
    struct clients clients;

    pthread_mutex_t mutex; /* guards the rest, and may be taken under latches */
    struct ring executors;
    struct statistics *baseline; /* server/statistics.c */
};

/* Starts the threads, which block all signals, and loads the snapshot. It takes the config,
 * whatever the result. On failure it returns NULL, with one line in `problem`. */
struct server *server_start(struct config *config, struct problem *problem);

/* Closes every connection, ends the threads and frees everything. */
void server_stop(struct server *server);

#endif

/* The settings of an instance. server/config_table.c has the directive behind each field. */
#ifndef SERVER_CONFIG_H
#define SERVER_CONFIG_H

#include "base/bytes.h"
#include "base/problem.h"
#include "base/ring.h"

#include <limits.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

enum {
    MOST_BIND_ADDRESSES = 16,
    MOST_SAVE_RULES = 16,
    MOST_PASSWORD_BYTES = 512,
    MOST_DIRECTIVES = 256,
};

enum maxmemory_policy {
    POLICY_VOLATILE_LRU,
    POLICY_VOLATILE_LFU,
    POLICY_VOLATILE_RANDOM,
    POLICY_VOLATILE_TTL,
    POLICY_ALLKEYS_LRU,
    POLICY_ALLKEYS_LFU,
    POLICY_ALLKEYS_RANDOM,
    POLICY_NOEVICTION,
};

/* By enum maxmemory_policy, and then NULL. */
extern const char *const maxmemory_policy_names[];

enum key_index_setting { KEY_INDEX_AUTO, KEY_INDEX_YES, KEY_INDEX_NO };
enum supervision { SUPERVISED_NO, SUPERVISED_SYSTEMD, SUPERVISED_AUTO };

struct bind_address {
    /* As written, without the `-`: an IPv4 or IPv6 address, a host name, `*` for every IPv4 address
     * or `::*` for every IPv6 address. */
    char host[256];
    bool optional; /* skipped if the machine does not have it */
};

struct bind_list {
    struct bind_address addresses[MOST_BIND_ADDRESSES];
    size_t count;
};

/* A snapshot is due when any rule has both its seconds and its changes since the last one. */
struct save_schedule {
    struct save_rule {
        int64_t seconds, changes;
    } rules[MOST_SAVE_RULES];
    size_t count;
};

struct password {
    char text[MOST_PASSWORD_BYTES]; /* padded with zeros */
    size_t length;
};

/* An atomic field can change at any time through CONFIG SET. The others are fixed at the start,
 * but for those under the mutex. Sizes are in bytes. An empty path means none, and the others go
 * through config_path(). */
struct config {
    int64_t threads;
    bool io_uring;
    int64_t databases;

    int64_t port; /* 0 for no TCP listener */
    struct bind_list bind;
    char unixsocket[PATH_MAX];
    int64_t unixsocketperm; /* 0 leaves it to the umask */
    int64_t tcp_backlog;
    atomic_bool protected_mode;
    atomic_bool has_password;

    atomic_int_least64_t maxclients;
    atomic_int_least64_t timeout;       /* seconds; 0 for none */
    atomic_int_least64_t tcp_keepalive; /* seconds; 0 for none */
    atomic_int_least64_t proto_max_bulk_len;
    atomic_int_least64_t client_query_buffer_limit;
    /* A client is dropped at the limit, or after the seconds above the soft limit. 0 for none. */
    atomic_int_least64_t normal_output_limit, normal_output_soft_limit, normal_output_soft_seconds;
    atomic_int_least64_t pubsub_output_limit, pubsub_output_soft_limit, pubsub_output_soft_seconds;

    atomic_int_least64_t maxmemory;        /* 0 for none */
    atomic_int_least64_t maxmemory_policy; /* enum maxmemory_policy */
    atomic_int_least64_t maxmemory_samples;
    atomic_int_least64_t lfu_log_factor;
    atomic_int_least64_t lfu_decay_time; /* minutes; 0 for never */
    atomic_int_least64_t key_index;      /* enum key_index_setting */

    atomic_int_least64_t slowlog_log_slower_than; /* microseconds; negative for never */
    atomic_int_least64_t slowlog_max_len;
    atomic_int_least64_t loglevel; /* enum log_level */
    char logfile[PATH_MAX];
    char pidfile[PATH_MAX];
    bool daemonize;
    int64_t supervised; /* enum supervision */

    char dir[PATH_MAX]; /* absolute once the settings have been read */
    char dbfilename[PATH_MAX];
    atomic_bool stop_writes_on_bgsave_error;
    atomic_bool rdbcompression;
    bool rdbchecksum;

    char file[PATH_MAX]; /* the absolute path of the config file that was read, if any */
    /* Tells the process to end, from any thread. NULL in a host program, which no client can end.
     */
    void (*end_process)(void);
    /* Whether it has been told to, by that or by a signal. Likewise NULL. */
    bool (*is_told_to_end)(void);

    /* The rest is private to server/config*.c. */
    bool given[MOST_DIRECTIVES];                  /* at the start, by directive_number() */
    atomic_int_least64_t unused[MOST_DIRECTIVES]; /* values that have no effect, likewise */
    pthread_mutex_t change_mutex;                 /* serialises changes, and guards the observers */
    struct ring observers;
    pthread_mutex_t mutex; /* guards the rest; nothing is locked under it */
    struct password password;
    struct save_schedule save;
};

/* With every default. NULL without memory. */
struct config *config_create(void);
void config_destroy(struct config *config);

/* Any thread may call the rest, even under latches. */

/* False if there is no password. The time taken depends on neither text's contents, nor on the
 * password's length. */
bool config_password_matches(struct config *config, struct bytes attempt);

struct save_schedule config_save_schedule(struct config *config);

/* Resolves a path against `dir`, since the process's working directory is the host program's. */
bool config_path(const struct config *config, const char *path, char resolved[PATH_MAX],
                 struct problem *problem);

#endif

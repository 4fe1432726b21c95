#include "server/config_foreign.h"

#include "server/config_values.h"

/* Going on without one of these would cost data or safety, so only its harmless value passes. */
#define REFUSED(name, harmless, ...)                                              \
    {                                                                             \
        name, &refused_kind, harmless, .flags = DIRECTIVE_LIVE | DIRECTIVE_WORDS, \
                                       .refusal = __VA_ARGS__                     \
    }

/* These have no effect. A number, size or switch is checked and kept, for the tools that read a
 * setting, change it and put it back. Text is dropped. */
#define KEPT(name, kind, initial, ...)                                                \
    {                                                                                 \
        name, &(kind), initial, .flags = DIRECTIVE_NO_EFFECT | DIRECTIVE_LIVE,        \
                                .storage = STORED_ATOMIC_INTEGER, .least = INT64_MIN, \
                                .most = INT64_MAX, __VA_ARGS__                        \
    }
#define NUMBER(name, ...) KEPT(name, integer_kind, __VA_ARGS__, )
#define SIZE(name, ...) KEPT(name, size_kind, __VA_ARGS__, )
#define SWITCH(name, ...) KEPT(name, boolean_kind, __VA_ARGS__, )
#define TEXT(...)                                                                               \
    {                                                                                           \
        .kind = &ignored_kind, .flags = DIRECTIVE_NO_EFFECT | DIRECTIVE_LIVE | DIRECTIVE_WORDS, \
        .name = __VA_ARGS__                                                                     \
    }
#define PATH(name)                                        \
    {                                                     \
        name, &ignored_kind, .flags = DIRECTIVE_NO_EFFECT \
    }

static const char no_replication[] = "Larder has no replication";
static const char no_users[] = "Larder has no ACL users; use 'requirepass'";
static const char no_signal_choice[] = "on a signal, Larder saves exactly when 'save' has a rule";

const struct directive foreign_directives[] = {
    REFUSED("appendonly", "no",
            "Larder has no append-only file; it keeps data in snapshots (see 'save')"),
    REFUSED("replicaof", "", no_replication, .old_name = "slaveof"),
    REFUSED("min-replicas-to-write", "0", no_replication, .old_name = "min-slaves-to-write"),
    REFUSED("cluster-enabled", "no", "Larder has no cluster mode; shard with a proxy"),
    REFUSED("tls-port", "0", "Larder has no TLS; put a TLS proxy in front of it"),
    REFUSED("user", NULL, no_users),
    REFUSED("aclfile", "", no_users),
    REFUSED("rename-command", NULL, "Larder cannot rename or hide a command"),
    REFUSED("loadmodule", NULL, "Larder has no modules"),
    REFUSED("notify-keyspace-events", "", "Larder sends no keyspace notifications"),
    REFUSED("maxmemory-clients", "0",
            "Larder limits each client, not their sum; see 'client-output-buffer-limit'"),
    REFUSED("shutdown-on-sigint", "default", no_signal_choice),
    REFUSED("shutdown-on-sigterm", "default", no_signal_choice),

    /* Encodings */
    NUMBER("hash-max-listpack-entries", "512", .old_name = "hash-max-ziplist-entries"),
    SIZE("hash-max-listpack-value", "64", .old_name = "hash-max-ziplist-value"),
    NUMBER("list-max-listpack-size", "-2", .old_name = "list-max-ziplist-size"),
    NUMBER("list-compress-depth", "0"),
    NUMBER("set-max-intset-entries", "512"),
    NUMBER("set-max-listpack-entries", "128"),
    SIZE("set-max-listpack-value", "64"),
    NUMBER("zset-max-listpack-entries", "128", .old_name = "zset-max-ziplist-entries"),
    SIZE("zset-max-listpack-value", "64", .old_name = "zset-max-ziplist-value"),
    SIZE("hll-sparse-max-bytes", "3000"),
    SIZE("stream-node-max-bytes", "4096"),
    NUMBER("stream-node-max-entries", "100"),
    TEXT("list-max-ziplist-entries"),
    TEXT("list-max-ziplist-value"),

    /* Background work and memory */
    NUMBER("hz", "10"),
    SWITCH("dynamic-hz", "yes"),
    SWITCH("activerehashing", "yes"),
    NUMBER("active-expire-effort", "1"),
    NUMBER("maxmemory-eviction-tenacity", "10"),
    SWITCH("activedefrag", "no"),
    NUMBER("active-defrag-cycle-min", "1"),
    NUMBER("active-defrag-cycle-max", "25"),
    SIZE("active-defrag-ignore-bytes", "100mb"),
    NUMBER("active-defrag-max-scan-fields", "1000"),
    NUMBER("active-defrag-threshold-lower", "10"),
    NUMBER("active-defrag-threshold-upper", "100"),
    SWITCH("lazyfree-lazy-eviction", "no"),
    SWITCH("lazyfree-lazy-expire", "no"),
    SWITCH("lazyfree-lazy-server-del", "no"),
    SWITCH("lazyfree-lazy-user-del", "no"),
    SWITCH("lazyfree-lazy-user-flush", "no"),
    SWITCH("jemalloc-bg-thread", "yes"),
    SWITCH("disable-thp", "yes"),
    NUMBER("io-threads", "1"),
    SWITCH("io-threads-do-reads", "no"),
    TEXT("max-new-connections-per-cycle"),
    TEXT("max-new-tls-connections-per-cycle"),
    TEXT("server_cpulist", .old_name = "server-cpulist"),
    TEXT("bio_cpulist", .old_name = "bio-cpulist"),
    TEXT("bgsave_cpulist", .old_name = "bgsave-cpulist"),
    TEXT("aof_rewrite_cpulist", .old_name = "aof-rewrite-cpulist"),

    /* The process and its diagnostics */
    SWITCH("always-show-logo", "no"),
    SWITCH("set-proc-title", "yes"),
    TEXT("proc-title-template"),
    TEXT("locale-collate"),
    TEXT("oom-score-adj"),
    TEXT("oom-score-adj-values"),
    SWITCH("crash-log-enabled", "yes"),
    SWITCH("crash-memcheck-enabled", "yes"),
    TEXT("hide-user-data-from-log"),
    TEXT("ignore-warnings"),
    TEXT("syslog-enabled"),
    TEXT("syslog-ident"),
    TEXT("syslog-facility"),
    NUMBER("latency-monitor-threshold", "0"),
    TEXT("latency-tracking"),
    TEXT("latency-tracking-info-percentiles"),
    TEXT("socket-mark-id"),
    TEXT("bind-source-addr"),
    NUMBER("shutdown-timeout", "10"),

    /* Commands that are not offered */
    NUMBER("busy-reply-threshold", "5000", .old_name = "lua-time-limit"),
    TEXT("lua-replicate-commands"),
    NUMBER("tracking-table-max-keys", "1000000"),
    NUMBER("acllog-max-len", "128"),
    TEXT("acl-pubsub-default"),
    TEXT("enable-debug-command"),
    TEXT("enable-module-command"),
    TEXT("enable-protected-configs"),
    TEXT("sanitize-dump-payload"),

    /* Files, with `appendonly no` */
    SWITCH("rdb-del-sync-files", "no"),
    SWITCH("rdb-save-incremental-fsync", "yes"),
    PATH("appendfilename"),
    PATH("appenddirname"),
    TEXT("appendfsync"),
    SWITCH("no-appendfsync-on-rewrite", "no"),
    NUMBER("auto-aof-rewrite-percentage", "100"),
    SIZE("auto-aof-rewrite-min-size", "64mb"),
    SWITCH("aof-disable-auto-gc", "no"),
    SWITCH("aof-load-truncated", "yes"),
    SWITCH("aof-rewrite-incremental-fsync", "yes"),
    SWITCH("aof-timestamp-enabled", "no"),
    SWITCH("aof-use-rdb-preamble", "yes"),

    /* Replication, with no `replicaof` */
    TEXT("masterauth"),
    TEXT("masteruser"),
    TEXT("min-replicas-max-lag", .old_name = "min-slaves-max-lag"),
    TEXT("propagation-error-behavior"),
    TEXT("repl-backlog-size"),
    TEXT("repl-backlog-ttl"),
    TEXT("repl-disable-tcp-nodelay"),
    TEXT("repl-diskless-load"),
    TEXT("repl-diskless-sync"),
    TEXT("repl-diskless-sync-delay"),
    TEXT("repl-diskless-sync-max-replicas"),
    TEXT("repl-timeout"),
    TEXT("repl-ping-replica-period", .old_name = "repl-ping-slave-period"),
    TEXT("replica-announced"),
    TEXT("replica-ignore-disk-write-errors"),
    TEXT("replica-announce-ip", .old_name = "slave-announce-ip"),
    TEXT("replica-announce-port", .old_name = "slave-announce-port"),
    TEXT("replica-ignore-maxmemory", .old_name = "slave-ignore-maxmemory"),
    TEXT("replica-lazy-flush", .old_name = "slave-lazy-flush"),
    TEXT("replica-priority", .old_name = "slave-priority"),
    TEXT("replica-read-only", .old_name = "slave-read-only"),
    TEXT("replica-serve-stale-data", .old_name = "slave-serve-stale-data"),

    /* Cluster, with `cluster-enabled no` */
    PATH("cluster-config-file"),
    TEXT("cluster-allow-pubsubshard-when-down"),
    TEXT("cluster-allow-reads-when-down"),
    TEXT("cluster-allow-replica-migration"),
    TEXT("cluster-announce-bus-port"),
    TEXT("cluster-announce-hostname"),
    TEXT("cluster-announce-human-nodename"),
    TEXT("cluster-announce-ip"),
    TEXT("cluster-announce-port"),
    TEXT("cluster-announce-tls-port"),
    TEXT("cluster-link-sendbuf-limit"),
    TEXT("cluster-migration-barrier"),
    TEXT("cluster-node-timeout"),
    TEXT("cluster-port"),
    TEXT("cluster-preferred-endpoint-type"),
    TEXT("cluster-require-full-coverage"),
    TEXT("cluster-replica-no-failover", .old_name = "cluster-slave-no-failover"),
    TEXT("cluster-replica-validity-factor", .old_name = "cluster-slave-validity-factor"),

    /* TLS, with `tls-port 0` */
    PATH("tls-ca-cert-dir"),
    PATH("tls-ca-cert-file"),
    PATH("tls-cert-file"),
    PATH("tls-client-cert-file"),
    PATH("tls-client-key-file"),
    PATH("tls-dh-params-file"),
    PATH("tls-key-file"),
    TEXT("tls-auth-clients"),
    TEXT("tls-ciphers"),
    TEXT("tls-ciphersuites"),
    TEXT("tls-client-key-file-pass"),
    TEXT("tls-cluster"),
    TEXT("tls-key-file-pass"),
    TEXT("tls-prefer-server-ciphers"),
    TEXT("tls-protocols"),
    TEXT("tls-replication"),
    TEXT("tls-session-cache-size"),
    TEXT("tls-session-cache-timeout"),
    TEXT("tls-session-caching"),
};

const size_t foreign_directive_count = COUNT_OF(foreign_directives);
_Static_assert(COUNT_OF(foreign_directives) <= MOST_FOREIGN_DIRECTIVES, "a config has room");

void config_log_no_effect(struct log *log, const struct directive *directive)
{
    if (directive->flags & DIRECTIVE_NO_EFFECT)
        log_write(log, LOG_LEVEL_NOTICE, "'%s' has no effect in Larder", directive->name);
}

void config_log_unused(struct log *log, const struct config *config)
{
    for (size_t i = 0; i < directive_count(); i++)
        if (config->given[i])
            config_log_no_effect(log, directive_at(i));
}

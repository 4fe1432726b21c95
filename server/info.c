#include "server/info.h"

#include "base/ticks.h"
#include "server/command_table.h"
#include "server/indexer.h"
#include "server/monitor.h"
#include "server/pubsub.h"
#include "server/server.h"
#include "server/snapshots.h"
#include "server/statistics.h"
#include "store/key_index.h"
#include "store/memory.h"
#include "store/reclaim.h"

#include <config.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/utsname.h>
#include <unistd.h>

struct info {
    struct report *report;
    struct server *server;
    const struct config *config;
    const struct statistics *statistics;
};

/* A value may be a path, which must not break the line. */
static void add_text(const struct info *info, const char *name, const char *value)
{
    report_add(info->report, "%s:%.*s\r\n", name, (int)strcspn(value, "\r\n"), value);
}

static void add_number(const struct info *info, const char *name, int64_t value)
{
    report_add(info->report, "%s:%" PRId64 "\r\n", name, value);
}

static void add_fraction(const struct info *info, const char *name, double value, const char *unit)
{
    int64_t hundredths = (int64_t)(value * 100 + 0.5); /* "%f" would follow the host's locale */
    report_add(info->report, "%s:%" PRId64 ".%02" PRId64 "%s\r\n", name, hundredths / 100,
               hundredths % 100, unit);
}

static void add_statistic(const struct info *info, const char *name, enum statistic which)
{
    add_number(info, name, info->statistics->totals[which]);
}

/* Adds the field, and its twin for people. */
static void add_size(const struct info *info, const char *name, int64_t bytes)
{
    static const char *const units[] = {"B", "K", "M", "G", "T", "P", "E"};
    double amount = (double)bytes;
    size_t unit = 0;
    for (; amount >= 1024; unit++)
        amount /= 1024;
    add_number(info, name, bytes);
    report_add(info->report, "%s", name);
    if (unit == 0)
        report_add(info->report, "_human:%" PRId64 "B\r\n", bytes);
    else
        add_fraction(info, "_human", amount, units[unit]);
}

static double ratio(int64_t part, int64_t whole)
{
    return whole > 0 ? (double)part / (double)whole : 0;
}

static void add_platform(const struct info *info)
{
    struct utsname system;
    if (uname(&system) == 0)
        report_add(info->report, "os:%s %s %s\r\n", system.sysname, system.release, system.machine);
    add_number(info, "arch_bits", sizeof(void *) * CHAR_BIT);
    add_text(info, "multiplexing_api", "epoll");
}

static void add_executable(const struct info *info)
{
    char path[PATH_MAX];
    ssize_t length = readlink("/proc/self/exe", path, sizeof path - 1);
    path[length > 0 ? length : 0] = '\0';
    add_text(info, "executable", path);
}

static void server_section(const struct info *info)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    int64_t microseconds = now.tv_sec * 1000000 + now.tv_nsec / 1000;
    int64_t uptime = (microseconds / 1000 - info->server->started) / 1000;
    add_text(info, "redis_version", REDIS_VERSION);
    add_text(info, "larder_version", PACKAGE_VERSION);
    add_text(info, "redis_mode", "standalone");
    add_platform(info);
    add_number(info, "process_id", getpid());
    add_text(info, "run_id", monitor_run_id(info->server->monitor));
    add_number(info, "tcp_port", info->config->port);
    add_number(info, "server_time_usec", microseconds);
    add_number(info, "uptime_in_seconds", uptime);
    add_number(info, "uptime_in_days", uptime / 86400);
    add_executable(info);
    add_text(info, "config_file", info->config->file);
    add_number(info, "worker_threads", info->config->threads);
}

static void clients_section(const struct info *info)
{
    struct readings readings = monitor_read(info->server->monitor);
    add_number(info, "connected_clients", counter_get(&info->server->clients.count));
    add_number(info, "maxclients", atomic_load(&info->config->maxclients));
    add_number(info, "client_recent_max_input_buffer", readings.largest_input);
    add_number(info, "client_recent_max_output_buffer", readings.largest_output);
    add_statistic(info, "blocked_clients", STAT_BLOCKED_CLIENTS);
}

/* 0 if it cannot be told. */
static int64_t resident_bytes(void)
{
    char line[128] = "";
    FILE *file = fopen("/proc/self/statm", "re");
    const char *second = file && fgets(line, sizeof line, file) ? strchr(line, ' ') : NULL;
    if (file)
        fclose(file);
    return second ? strtoll(second, NULL, 10) * sysconf(_SC_PAGESIZE) : 0;
}

static void add_key_index(const struct info *info)
{
    static const char *const states[] = {
        [INDEX_OFF] = "off", [INDEX_BUILDING] = "building", [INDEX_READY] = "ready"};
    add_text(info, "key_index", states[key_index_state(info->server->keyspace)]);
    add_number(info, "key_index_failed_builds", indexer_failures(info->server->indexer));
}

static void memory_section(const struct info *info)
{
    struct domain *domain = info->server->domain;
    int64_t used = (int64_t)memory_used(domain);
    int64_t peak = monitor_note_memory(info->server->monitor, used);
    int64_t resident = resident_bytes();
    add_size(info, "used_memory", used);
    add_size(info, "used_memory_rss", resident);
    add_size(info, "used_memory_peak", peak);
    add_fraction(info, "used_memory_peak_perc", 100 * ratio(used, peak), "%");
    add_size(info, "total_system_memory", sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE));
    add_size(info, "maxmemory", atomic_load(&info->config->maxmemory));
    add_text(info, "maxmemory_policy",
             maxmemory_policy_names[atomic_load(&info->config->maxmemory_policy)]);
    add_fraction(info, "mem_fragmentation_ratio", ratio(resident, used), "");
    add_number(info, "mem_fragmentation_bytes", resident - used);
    add_number(info, "mem_clients_normal", monitor_read(info->server->monitor).buffered);
    add_number(info, "mem_awaiting_reclamation", (int64_t)reclaim_awaiting(domain));
    uint64_t finished = reclaim_disposals_finished(domain);
    add_number(info, "lazyfree_pending_objects",
               (int64_t)(reclaim_disposals_begun(domain) - finished));
    add_key_index(info);
}

static void add_load_progress(const struct info *info)
{
    int64_t total = counter_get(&info->server->load.total_bytes);
    int64_t loaded = counter_get(&info->server->load.loaded_bytes);
    add_number(info, "loading_start_time", info->server->started / 1000);
    add_number(info, "loading_total_bytes", total);
    add_number(info, "loading_loaded_bytes", loaded);
    add_fraction(info, "loading_loaded_perc", total ? 100.0 * (double)loaded / (double)total : 0,
                 "");
}

static void add_saves(const struct info *info)
{
    struct snapshot_status status = snapshots_status(info->server->snapshots);
    add_number(info, "rdb_changes_since_last_save", status.changes);
    add_number(info, "rdb_bgsave_in_progress", status.in_background);
    add_number(info, "rdb_last_save_time", status.last_save);
    add_text(info, "rdb_last_bgsave_status", status.last_failed ? "err" : "ok");
    add_number(info, "rdb_last_bgsave_time_sec", status.last_seconds);
    add_number(info, "rdb_current_bgsave_time_sec", status.current_seconds);
    add_number(info, "rdb_saves", status.saves);
}

static void persistence_section(const struct info *info)
{
    bool loading = atomic_load(&info->server->loading);
    add_number(info, "loading", loading);
    add_number(info, "async_loading", 0);
    if (loading)
        add_load_progress(info);
    add_saves(info);
    add_number(info, "rdb_last_load_keys_expired", counter_get(&info->server->load.expired_keys));
    add_number(info, "rdb_last_load_keys_loaded", counter_get(&info->server->load.loaded_keys));
    add_number(info, "aof_enabled", 0);
    add_number(info, "aof_rewrite_in_progress", 0);
}

static void stats_section(const struct info *info)
{
    struct readings readings = monitor_read(info->server->monitor);
    struct snapshot_status saves = snapshots_status(info->server->snapshots);
    add_statistic(info, "total_connections_received", STAT_CONNECTIONS);
    add_number(info, "total_commands_processed",
               monitor_count_commands(info->server, info->statistics));
    add_number(info, "instantaneous_ops_per_sec", (int64_t)readings.rates[RATE_COMMANDS]);
    add_statistic(info, "total_net_input_bytes", STAT_BYTES_READ);
    add_statistic(info, "total_net_output_bytes", STAT_BYTES_WRITTEN);
    add_fraction(info, "instantaneous_input_kbps", readings.rates[RATE_INPUT] / 1024, "");
    add_fraction(info, "instantaneous_output_kbps", readings.rates[RATE_OUTPUT] / 1024, "");
    add_statistic(info, "rejected_connections", STAT_REJECTED_CONNECTIONS);
    add_number(info, "expired_keys", info->statistics->expired);
    add_number(info, "evicted_keys", info->statistics->evicted);
    add_statistic(info, "keyspace_hits", STAT_HITS);
    add_statistic(info, "keyspace_misses", STAT_MISSES);
    add_number(info, "pubsub_channels", pubsub_count_topics(info->server->pubsub, TOPIC_CHANNEL));
    add_number(info, "pubsub_patterns", pubsub_count_topics(info->server->pubsub, TOPIC_PATTERN));
    add_number(info, "latest_fork_usec", saves.fork_microseconds);
    add_number(info, "total_forks", saves.forks);
    add_statistic(info, "total_error_replies", STAT_ERROR_REPLIES);
    add_statistic(info, "total_reads_processed", STAT_READS);
    add_statistic(info, "total_writes_processed", STAT_WRITES);
}

static void replication_section(const struct info *info)
{
    add_text(info, "role", "master");
    add_number(info, "connected_slaves", 0);
    add_number(info, "master_repl_offset", 0);
}

static void add_usage(const struct info *info, int whose, const char *suffix)
{
    struct rusage usage;
    if (getrusage(whose, &usage) == 0)
        report_add(info->report, "used_cpu_sys%s:%ld.%06ld\r\nused_cpu_user%s:%ld.%06ld\r\n",
                   suffix, usage.ru_stime.tv_sec, usage.ru_stime.tv_usec, suffix,
                   usage.ru_utime.tv_sec, usage.ru_utime.tv_usec);
}

static void cpu_section(const struct info *info)
{
    add_usage(info, RUSAGE_SELF, "");
    add_usage(info, RUSAGE_CHILDREN, "_children");
}

static void add_command(const struct info *info, const char *name, struct command_totals totals)
{
    int64_t microseconds = (int64_t)((double)totals.ticks / info->server->ticks_per_microsecond);
    int64_t hundredths = (int64_t)(100 * ratio(microseconds, totals.calls) + 0.5);
    if (totals.calls > 0 || totals.rejected > 0)
        report_add(info->report,
                   "cmdstat_%s:calls=%" PRId64 ",usec=%" PRId64 ",usec_per_call=%" PRId64
                   ".%02" PRId64 ",rejected_calls=%" PRId64 ",failed_calls=%" PRId64 "\r\n",
                   name, totals.calls, microseconds, hundredths / 100, hundredths % 100,
                   totals.rejected, totals.failed);
}

static void commandstats_section(const struct info *info)
{
    const struct command_table *table = info->server->commands;
    for (size_t i = 0; i < command_table_count(table); i++)
        add_command(info, command_table_at(table, i)->command.name, info->statistics->commands[i]);
}

static void errorstats_section(const struct info *info)
{
    for (size_t i = 0; i < ERROR_CODE_COUNT; i++) {
        int64_t count = info->statistics->totals[STAT_ERRORS_BY_CODE + i];
        if (count > 0)
            report_add(info->report, "errorstat_%s:count=%" PRId64 "\r\n", error_codes[i], count);
    }
}

static void cluster_section(const struct info *info)
{
    add_number(info, "cluster_enabled", 0);
}

static void keyspace_section(const struct info *info)
{
    const struct keyspace *keyspace = info->server->keyspace;
    int64_t now = unix_milliseconds();
    for (unsigned i = 0; i < keyspace_databases(keyspace); i++) {
        struct keyspace_tally tally = keyspace_tally(keyspace, i);
        int64_t left = tally.expiring > 0 && tally.mean_expiry > now ? tally.mean_expiry - now : 0;
        if (tally.keys > 0)
            report_add(info->report,
                       "db%u:keys=%" PRId64 ",expires=%" PRId64 ",avg_ttl=%" PRId64 "\r\n", i,
                       tally.keys, tally.expiring, left);
    }
}

static const struct section {
    const char *name, *title;
    void (*write)(const struct info *info); /* NULL if it is always empty */
    bool by_default;
} sections[] = {
    {"server", "Server", server_section, true},
    {"clients", "Clients", clients_section, true},
    {"memory", "Memory", memory_section, true},
    {"persistence", "Persistence", persistence_section, true},
    {"stats", "Stats", stats_section, true},
    {"replication", "Replication", replication_section, true},
    {"cpu", "CPU", cpu_section, true},
    {"modules", "Modules", NULL, true},
    {"commandstats", "Commandstats", commandstats_section, false},
    {"errorstats", "Errorstats", errorstats_section, true},
    {"latencystats", "Latencystats", NULL, false},
    {"cluster", "Cluster", cluster_section, true},
    {"keyspace", "Keyspace", keyspace_section, true},
};

static bool is_selected(const struct section *section, const struct bytes names[], size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (bytes_is(names[i], section->name) || bytes_is(names[i], "all") ||
            bytes_is(names[i], "everything") ||
            (section->by_default && bytes_is(names[i], "default")))
            return true;
    return count == 0 && section->by_default;
}

bool info_write(struct report *report, struct server *server, const struct bytes names[],
                size_t count)
{
    struct statistics *statistics = statistics_read(server);
    if (!statistics)
        return false;
    const struct info info = {report, server, server->config, statistics};
    for (const struct section *at = sections; at < sections + COUNT_OF(sections); at++) {
        if (!is_selected(at, names, count))
            continue;
        report_add(report, "%s# %s\r\n", report->text.length > 0 ? "\r\n" : "", at->title);
        if (at->write)
            at->write(&info);
    }
    free(statistics);
    return true;
}

#include "server/config_table.h"

#include "server/config_foreign.h"
#include "server/config_values.h"

const char *const maxmemory_policy_names[] = {"volatile-lru",   "volatile-lfu", "volatile-random",
                                              "volatile-ttl",   "allkeys-lru",  "allkeys-lfu",
                                              "allkeys-random", "noeviction",   NULL};
static const char *const key_index_settings[] = {"auto", "yes", "no", NULL};
static const char *const log_levels[] = {"debug", "verbose", "notice", "warning", "nothing", NULL};
static const char *const supervisors[] = {"no", "systemd", "auto", NULL};

/* A field's type says how it is stored, and whether CONFIG SET may change it. */
// clang-format off
#define BY_TYPE(field, integer, atomic_integer, boolean, atomic_boolean) \
    _Generic(&((struct config *)NULL)->field,                            \
             int64_t *: (integer), atomic_int_least64_t *: (atomic_integer), \
             bool *: (boolean), atomic_bool *: (atomic_boolean))
// clang-format on
#define FIELD(field)                                               \
    .offset = offsetof(struct config, field),                      \
    .flags = BY_TYPE(field, 0, DIRECTIVE_LIVE, 0, DIRECTIVE_LIVE), \
    .storage =                                                     \
        BY_TYPE(field, STORED_INTEGER, STORED_ATOMIC_INTEGER, STORED_BOOL, STORED_ATOMIC_BOOL)
#define PATH(field) .offset = offsetof(struct config, field)
#define RANGE(from, to) .least = (from), .most = (to)

enum { MEGABYTE = 1024 * 1024 };

static const struct directive own[] = {
    {"port", &integer_kind, "6379", FIELD(port), RANGE(0, 65535)},
    {"bind", &bind_kind, "127.0.0.1 -::1", .flags = DIRECTIVE_WORDS},
    {"unixsocket", &path_kind, "", PATH(unixsocket)},
    {"unixsocketperm", &octal_kind, "0", FIELD(unixsocketperm), RANGE(0, 0777)},
    {"tcp-backlog", &integer_kind, "511", FIELD(tcp_backlog), RANGE(0, INT_MAX)},
    {"protected-mode", &boolean_kind, "yes", FIELD(protected_mode)},
    {"requirepass", &password_kind, "", .flags = DIRECTIVE_LIVE},

    {"maxclients", &integer_kind, "10000", FIELD(maxclients), RANGE(1, UINT_MAX)},
    {"timeout", &integer_kind, "0", FIELD(timeout), RANGE(0, INT_MAX)},
    {"tcp-keepalive", &integer_kind, "300", FIELD(tcp_keepalive), RANGE(0, INT_MAX)},
    {"client-query-buffer-limit", &size_kind, "1gb", FIELD(client_query_buffer_limit),
     RANGE(MEGABYTE, INT64_MAX)},
    {"client-output-buffer-limit", &output_limits_kind, "normal 1gb 0 0 pubsub 32mb 8mb 60",
     .flags = DIRECTIVE_LIVE | DIRECTIVE_WORDS},
    {"proto-max-bulk-len", &size_kind, "512mb", FIELD(proto_max_bulk_len),
     RANGE(MEGABYTE, 4095 * (int64_t)MEGABYTE)}, /* the store keeps lengths in 32 bits */

    {"threads", &integer_kind, NULL, FIELD(threads), RANGE(1, MOST_THREADS)},
    {"io-uring", &boolean_kind, "yes", FIELD(io_uring)},
    {"databases", &integer_kind, "16", FIELD(databases), RANGE(1, 65536)},
    {"key-index", &choice_kind, "auto", FIELD(key_index), .choices = key_index_settings},

    {"maxmemory", &size_kind, "0", FIELD(maxmemory), RANGE(0, INT64_MAX)},
    {"maxmemory-policy", &choice_kind, "noeviction", FIELD(maxmemory_policy),
     .choices = maxmemory_policy_names},
    {"maxmemory-samples", &integer_kind, "5", FIELD(maxmemory_samples), RANGE(1, INT_MAX)},
    {"lfu-log-factor", &integer_kind, "10", FIELD(lfu_log_factor), RANGE(0, INT_MAX)},
    {"lfu-decay-time", &integer_kind, "1", FIELD(lfu_decay_time), RANGE(0, INT_MAX)},

    {"save", &schedule_kind, "", .flags = DIRECTIVE_LIVE | DIRECTIVE_WORDS | DIRECTIVE_ADDS},
    {"dir", &path_kind, ".", PATH(dir), .flags = DIRECTIVE_PROTECTED},
    {"dbfilename", &file_name_kind, "dump.rdb", PATH(dbfilename), .flags = DIRECTIVE_PROTECTED},
    {"stop-writes-on-bgsave-error", &boolean_kind, "yes", FIELD(stop_writes_on_bgsave_error)},
    {"rdbcompression", &boolean_kind, "yes", FIELD(rdbcompression)},
    {"rdbchecksum", &boolean_kind, "yes", FIELD(rdbchecksum)},

    {"loglevel", &choice_kind, "notice", FIELD(loglevel), .choices = log_levels},
    {"logfile", &path_kind, "", PATH(logfile)},
    {"slowlog-log-slower-than", &integer_kind, "10000", FIELD(slowlog_log_slower_than),
     RANGE(-1, INT64_MAX)},
    {"slowlog-max-len", &integer_kind, "128", FIELD(slowlog_max_len), RANGE(0, INT64_MAX)},
    {"daemonize", &boolean_kind, "no", FIELD(daemonize)},
    {"pidfile", &path_kind, "", PATH(pidfile)},
    {"supervised", &choice_kind, "no", FIELD(supervised), .choices = supervisors},
};

_Static_assert(COUNT_OF(own) + MOST_FOREIGN_DIRECTIVES <= MOST_DIRECTIVES, "a config has room");

size_t directive_count(void)
{
    return COUNT_OF(own) + foreign_directive_count;
}

const struct directive *directive_at(size_t number)
{
    return number < COUNT_OF(own) ? &own[number] : &foreign_directives[number - COUNT_OF(own)];
}

size_t directive_number(const struct directive *directive)
{
    size_t number = 0;
    while (directive_at(number) != directive)
        number++;
    return number;
}

const struct directive *directive_find(struct bytes name)
{
    for (size_t i = 0; i < directive_count(); i++) {
        const struct directive *row = directive_at(i);
        if (bytes_is(name, row->name) || (row->old_name && bytes_is(name, row->old_name)))
            return row;
    }
    return NULL;
}

bool directive_set(const struct directive *directive, struct config *config, struct bytes value,
                   struct problem *problem)
{
    return directive->kind->set(directive, config, value, problem);
}

bool directive_get(const struct directive *directive, struct config *config,
                   struct value_text *text)
{
    text->length = 0;
    if (!directive->initial && directive->refusal)
        return false;
    if (directive->kind->get)
        directive->kind->get(directive, config, text);
    return directive->kind->get != NULL;
}

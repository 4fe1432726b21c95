#include "server/slowlog.h"

#include "base/ticks.h"
#include "server/config_change.h"
#include "server/connection.h"
#include "server/server.h"

#include <stdio.h>
#include <stdlib.h>

enum { MOST_ARGUMENTS = 32, MOST_BYTES = 128, NOTE_ROOM = 48, FIELDS = 6 };

struct slow_entry {
    struct ring link;
    int64_t id;
    struct reply rest; /* the other fields, which are the same in both protocols */
};

struct slowlog {
    struct server *server;
    struct config_observer threshold;
    pthread_mutex_t mutex; /* guards the rest */
    struct ring entries;   /* oldest first */
    int64_t count, next_id;
};

static void apply_threshold(struct config_observer *observer)
{
    struct server *server = CONTAINER_OF(observer, struct slowlog, threshold)->server;
    int64_t microseconds = atomic_load(&server->config->slowlog_log_slower_than);
    double ticks = (double)microseconds * server->ticks_per_microsecond;
    counter_set(&server->slow_ticks,
                microseconds < 0 || ticks >= (double)INT64_MAX ? INT64_MAX : (int64_t)ticks);
}

struct slowlog *slowlog_create(struct server *server)
{
    struct slowlog *slowlog = calloc(1, sizeof *slowlog);
    if (!slowlog)
        return NULL;
    slowlog->server = server;
    slowlog->threshold.directive = "slowlog-log-slower-than";
    slowlog->threshold.changed = apply_threshold;
    pthread_mutex_init(&slowlog->mutex, NULL);
    ring_init(&slowlog->entries);
    apply_threshold(&slowlog->threshold);
    config_observe(server->config, &slowlog->threshold);
    return slowlog;
}

void slowlog_destroy(struct slowlog *slowlog)
{
    if (!slowlog)
        return;
    config_forget(slowlog->server->config, &slowlog->threshold);
    slowlog_reset(slowlog);
    pthread_mutex_destroy(&slowlog->mutex);
    free(slowlog);
}

static void destroy_entry(struct slow_entry *entry)
{
    reply_free(&entry->rest);
    free(entry);
}

static void trim(struct slowlog *slowlog, int64_t most)
{
    for (struct ring *next = slowlog->entries.next; slowlog->count > most; slowlog->count--) {
        struct slow_entry *oldest = CONTAINER_OF(next, struct slow_entry, link);
        next = next->next;
        ring_remove(&oldest->link);
        destroy_entry(oldest);
    }
}

static void trim_to_setting(struct slowlog *slowlog)
{
    trim(slowlog, atomic_load(&slowlog->server->config->slowlog_max_len));
}

/* Writes the start of a text, with a note of how much is left out. */
static void write_abridged(struct reply *reply, struct bytes start, size_t rest, const char *unit)
{
    char text[MOST_BYTES + NOTE_ROOM];
    memcpy(text, start.data, start.length);
    int note = snprintf(text + start.length, NOTE_ROOM, "... (%zu more %s)", rest, unit);
    reply_bulk(reply, (struct bytes){text, start.length + (size_t)note});
}

static void write_arguments(struct reply *reply, const struct call *call)
{
    size_t shown = call->count < MOST_ARGUMENTS ? call->count : MOST_ARGUMENTS;
    size_t name_words = strchr(call->command->name, '|') ? 2 : 1;
    reply_array(reply, shown);
    for (size_t i = 0; i < shown; i++) {
        struct bytes argument = call->arguments[i];
        if (i == shown - 1 && shown < call->count)
            write_abridged(reply, bytes_of(""), call->count - i, "arguments");
        else if (i >= name_words && call->command->flags & CMD_SECRET)
            reply_text(reply, "(redacted)");
        else if (argument.length > MOST_BYTES)
            write_abridged(reply, (struct bytes){argument.data, MOST_BYTES},
                           argument.length - MOST_BYTES, "bytes");
        else
            reply_bulk(reply, argument);
    }
}

static void write_fields(struct reply *reply, const struct call *call, int64_t ticks)
{
    const struct server *server = session_server(call->session);
    const struct connection *connection = connection_of(call->session);
    struct address_text peer = {""};
    if (connection)
        peer = client_address(server, &connection->client.peer);
    reply_integer(reply, unix_milliseconds() / 1000);
    reply_integer(reply, (int64_t)((double)ticks / server->ticks_per_microsecond));
    write_arguments(reply, call);
    reply_text(reply, peer.text);
    reply_text(reply, session_label(call->session, LABEL_NAME));
}

/* A transaction's commands are judged one by one, so EXEC itself is left out. */
void slowlog_add(const struct call *call, int64_t ticks)
{
    struct slowlog *slowlog = session_server(call->session)->slowlog;
    struct slow_entry *entry =
        strcmp(call->command->name, "exec") != 0 ? calloc(1, sizeof *entry) : NULL;
    if (!entry)
        return;
    write_fields(&entry->rest, call, ticks);
    if (reply_failed(&entry->rest)) {
        destroy_entry(entry);
        return;
    }
    pthread_mutex_lock(&slowlog->mutex);
    entry->id = slowlog->next_id++;
    ring_append(&slowlog->entries, &entry->link);
    slowlog->count++;
    trim_to_setting(slowlog);
    pthread_mutex_unlock(&slowlog->mutex);
}

void slowlog_write(struct slowlog *slowlog, struct reply *reply, int64_t most)
{
    pthread_mutex_lock(&slowlog->mutex);
    trim_to_setting(slowlog);
    int64_t left = slowlog->count < most ? slowlog->count : most;
    reply_array(reply, (size_t)left);
    for (struct ring *link = slowlog->entries.previous; left > 0; left--, link = link->previous) {
        const struct slow_entry *entry = CONTAINER_OF(link, struct slow_entry, link);
        reply_array(reply, FIELDS);
        reply_integer(reply, entry->id);
        reply_raw(reply, (struct bytes){entry->rest.data, entry->rest.length});
    }
    pthread_mutex_unlock(&slowlog->mutex);
}

int64_t slowlog_length(struct slowlog *slowlog)
{
    pthread_mutex_lock(&slowlog->mutex);
    trim_to_setting(slowlog);
    int64_t count = slowlog->count;
    pthread_mutex_unlock(&slowlog->mutex);
    return count;
}

void slowlog_reset(struct slowlog *slowlog)
{
    pthread_mutex_lock(&slowlog->mutex);
    trim(slowlog, 0);
    pthread_mutex_unlock(&slowlog->mutex);
}

#include "server/commands/client_admin.h"

#include "base/number.h"
#include "base/ticks.h"
#include "server/blocking.h"
#include "server/connection.h"
#include "server/report.h"
#include "server/server.h"

#include <inttypes.h>
#include <stdlib.h>

enum client_type { TYPE_ANY, TYPE_NORMAL, TYPE_SUBSCRIBER, TYPE_REPLICATION };

/* Which clients a command is about, and what it does to each. A zeroed filter passes all. */
struct selection {
    struct call *call;
    enum client_type type;
    const int64_t *ids; /* in order */
    size_t id_count;
    const struct bytes *peer, *local;
    bool skips_caller;

    void (*act)(struct selection *selection, struct client *client);
    struct report report;
    int64_t count;
    bool with_error;
};

static int compare_ids(const void *one, const void *other)
{
    int64_t left = *(const int64_t *)one;
    int64_t right = *(const int64_t *)other;
    return (left > right) - (left < right);
}

static bool has_address(const struct server *server, const union address *address,
                        const struct bytes *wanted)
{
    return !wanted || bytes_equal(*wanted, bytes_of(client_address(server, address).text));
}

static void consider(struct client *client, void *context)
{
    struct selection *selection = context;
    const struct session *caller = selection->call->session;
    enum client_type type =
        counter_get(&client->flags) & CLIENT_SUBSCRIBED ? TYPE_SUBSCRIBER : TYPE_NORMAL;
    if ((selection->type == TYPE_ANY || selection->type == type) &&
        !(selection->skips_caller && client->session == caller) &&
        (!selection->ids || bsearch(&client->session->id, selection->ids, selection->id_count,
                                    sizeof(int64_t), compare_ids)) &&
        has_address(session_server(caller), &client->peer, selection->peer) &&
        has_address(session_server(caller), &client->local, selection->local))
        selection->act(selection, client);
}

/* The caller's own state is brought up to date first, since its turn has not ended. */
static struct client *publish_caller(struct call *call)
{
    struct connection *connection = connection_of(call->session);
    if (connection)
        client_publish(&connection->client, connection->input.length);
    return connection ? &connection->client : NULL;
}

static void act_on_selected(struct selection *selection)
{
    publish_caller(selection->call);
    clients_visit(&session_server(selection->call->session)->clients, consider, selection);
}

static void add_number(struct report *report, const char *name, int64_t value)
{
    report_add(report, " %s=%" PRId64, name, value);
}

static void add_flags(struct report *report, int64_t flags, bool over_unix_socket)
{
    int64_t shown = CLIENT_SUBSCRIBED | CLIENT_IN_MULTI | CLIENT_SUSPENDED | CLIENT_CLOSING;
    report_add(report, " flags=%s%s%s%s%s%s", flags & CLIENT_SUBSCRIBED ? "P" : "",
               flags & CLIENT_IN_MULTI ? "x" : "", flags & CLIENT_SUSPENDED ? "b" : "",
               flags & CLIENT_CLOSING ? "c" : "", over_unix_socket ? "U" : "",
               flags & shown || over_unix_socket ? "" : "N");
}

/* Arguments are parsed in place and replies are built in the worker's buffer, so the fields for
 * Redis's other buffers are 0. */
static void add_buffers(struct report *report, const struct client *client, int64_t flags)
{
    int64_t input = counter_get(&client->input);
    int64_t buffer = counter_get(&client->input_buffer);
    int64_t queued = flags & CLIENT_IN_MULTI ? counter_get(&client->queued_bytes) : 0;
    int64_t output = counter_get(&client->output);
    add_number(report, "qbuf", input);
    add_number(report, "qbuf-free", buffer > input ? buffer - input : 0);
    report_add(report, " argv-mem=0 multi-mem=%" PRId64 " rbs=0 rbp=0 obl=0", queued);
    add_number(report, "oll", output > 0);
    add_number(report, "omem", output);
    add_number(report, "tot-mem", (int64_t)sizeof(struct connection) + buffer + queued + output);
    report_add(report, " events=%s%s", flags & CLIENT_CLOSING ? "" : "r", output > 0 ? "w" : "");
}

static void describe(struct selection *selection, struct client *client)
{
    struct report *report = &selection->report;
    const struct session *session = client->session;
    const struct server *server = session_server(session);
    const struct command *command = atomic_load(&client->command);
    int64_t flags = counter_get(&client->flags);
    int64_t active = counter_get(&client->active);
    int64_t now = unix_milliseconds();
    report_add(report, "id=%" PRId64 " addr=%s laddr=%s fd=%d name=%s", session->id,
               client_address(server, &client->peer).text,
               client_address(server, &client->local).text, client->socket,
               session_label(session, LABEL_NAME));
    add_number(report, "age", (now - client->created) / 1000);
    add_number(report, "idle", (now - active) / 1000);
    add_flags(report, flags, client->peer.any.sa_family == AF_UNIX);
    add_number(report, "db", counter_get(&client->database));
    add_number(report, "sub", flags & CLIENT_SUBSCRIBED ? counter_get(&client->channels) : 0);
    add_number(report, "psub", flags & CLIENT_SUBSCRIBED ? counter_get(&client->patterns) : 0);
    add_number(report, "ssub", 0);
    add_number(report, "multi", flags & CLIENT_IN_MULTI ? counter_get(&client->queued) : -1);
    add_buffers(report, client, flags);
    report_add(report, " cmd=%s user=default redir=-1 resp=%d lib-name=%s lib-ver=%s\n",
               command ? command->name : "NULL", flags & CLIENT_RESP3 ? 3 : 2,
               session_label(session, LABEL_LIBRARY),
               session_label(session, LABEL_LIBRARY_VERSION));
}

void client_info_command(struct call *call)
{
    struct selection selection = {.call = call};
    struct client *own = publish_caller(call);
    if (!own) {
        call_error(call, "ERR CLIENT INFO needs a connection");
        return;
    }
    describe(&selection, own);
    report_send(&selection.report, call);
}

static bool parse_type(struct call *call, size_t position, enum client_type *type)
{
    if (argument_is(call, position, "normal")) {
        *type = TYPE_NORMAL;
    } else if (argument_is(call, position, "pubsub")) {
        *type = TYPE_SUBSCRIBER;
    } else if (argument_is(call, position, "master") || argument_is(call, position, "replica") ||
               argument_is(call, position, "slave")) {
        *type = TYPE_REPLICATION;
    } else {
        reply_error(call->reply, "ERR Unknown client type '%.*s'",
                    shown_length(call->arguments[position], 128), call->arguments[position].data);
        return false;
    }
    return true;
}

/* The caller frees the result. NULL if it has replied or failed the call. */
static int64_t *parse_ids(struct call *call, size_t first, struct selection *selection)
{
    size_t count = call->count - first;
    int64_t *ids = calloc(count, sizeof *ids);
    bool valid = ids || call_stored(call, STORE_NO_MEMORY);
    for (size_t i = 0; valid && i < count; i++)
        valid = number_parse_integer(call->arguments[first + i], &ids[i]) ||
                call_error(call, "ERR Invalid client ID");
    if (!valid) {
        free(ids);
        return NULL;
    }
    qsort(ids, count, sizeof *ids, compare_ids);
    selection->ids = ids;
    selection->id_count = count;
    return ids;
}

void client_list_command(struct call *call)
{
    struct selection selection = {.call = call, .act = describe};
    int64_t *ids = NULL;
    bool valid;
    if (call->count == 4 && argument_is(call, 2, "type"))
        valid = parse_type(call, 3, &selection.type);
    else if (call->count > 3 && argument_is(call, 2, "id"))
        valid = (ids = parse_ids(call, 3, &selection)) != NULL;
    else
        valid = call->count == 2 || call_syntax_error(call);
    if (!valid)
        return;
    act_on_selected(&selection);
    report_send(&selection.report, call);
    free(ids);
}

/* A caller that kills itself gets its reply first. */
static void kill_one(struct selection *selection, struct client *client)
{
    if (client->session == selection->call->session)
        client->session->closing = true;
    else
        client_kill(client);
    selection->count++;
}

static bool parse_user(struct call *call, size_t position)
{
    struct bytes user = call->arguments[position];
    if (bytes_equal(user, bytes_of("default")))
        return true;
    reply_error(call->reply, "ERR No such user '%.*s'", shown_length(user, 128), user.data);
    return false;
}

static bool parse_filter(struct call *call, size_t at, struct selection *selection, int64_t *id)
{
    struct integer_range ids = {1, INT64_MAX, "ERR client-id should be greater than 0"};
    if (at + 1 == call->count)
        return call_syntax_error(call);
    if (argument_is(call, at, "id")) {
        selection->ids = id;
        return argument_in_range(call, at + 1, ids, id);
    }
    if (argument_is(call, at, "type"))
        return parse_type(call, at + 1, &selection->type);
    if (argument_is(call, at, "user"))
        return parse_user(call, at + 1);
    if (argument_is(call, at, "addr"))
        selection->peer = &call->arguments[at + 1];
    else if (argument_is(call, at, "laddr"))
        selection->local = &call->arguments[at + 1];
    else if (argument_is(call, at, "skipme") &&
             (argument_is(call, at + 1, "yes") || argument_is(call, at + 1, "no")))
        selection->skips_caller = argument_is(call, at + 1, "yes");
    else
        return call_syntax_error(call);
    return true;
}

static void kill_by_address(struct call *call)
{
    struct selection selection = {.call = call, .peer = &call->arguments[2], .act = kill_one};
    act_on_selected(&selection);
    if (selection.count > 0)
        reply_ok(call->reply);
    else
        call_error(call, "ERR No such client");
}

static void kill_by_filters(struct call *call)
{
    struct selection selection = {
        .call = call, .id_count = 1, .skips_caller = true, .act = kill_one};
    int64_t id;
    for (size_t at = 2; at < call->count; at += 2)
        if (!parse_filter(call, at, &selection, &id))
            return;
    act_on_selected(&selection);
    reply_integer(call->reply, selection.count);
}

void client_kill_command(struct call *call)
{
    if (call->count == 3)
        kill_by_address(call);
    else
        kill_by_filters(call);
}

static void unblock_one(struct selection *selection, struct client *client)
{
    selection->count += blocking_interrupt(client->session, selection->with_error);
}

void client_unblock_command(struct call *call)
{
    int64_t id;
    struct selection selection = {.call = call, .ids = &id, .id_count = 1, .act = unblock_one};
    selection.with_error = call->count == 4 && argument_is(call, 3, "error");
    if (call->count > 4) {
        call_subcommand_error(call);
    } else if (call->count == 4 && !selection.with_error && !argument_is(call, 3, "timeout")) {
        call_error(call, "ERR CLIENT UNBLOCK reason should be TIMEOUT or ERROR");
    } else if (argument_integer(call, 2, &id)) {
        act_on_selected(&selection);
        reply_integer(call->reply, selection.count);
    }
}

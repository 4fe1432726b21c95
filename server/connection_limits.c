/* The limits for which a connection is dropped, and what the log says of that. */
#include "server/connection.h"

#include "server/log.h"
#include "server/server.h"

#include <inttypes.h>

static const struct explanation {
    enum log_level level;
    const char *text;
} explanations[] = {
    [DROP_KILLED] = {LOG_LEVEL_VERBOSE, "CLIENT KILL"},
    [DROP_IDLE] = {LOG_LEVEL_VERBOSE, "it was idle for longer than timeout"},
    [DROP_INPUT] = {LOG_LEVEL_WARNING, "its unanswered input passed client-query-buffer-limit"},
    [DROP_OUTPUT] = {LOG_LEVEL_WARNING, "its unread output passed client-output-buffer-limit"},
    [DROP_LAGGING] = {LOG_LEVEL_WARNING,
                      "its unread output stayed above the soft client-output-buffer-limit"},
    [DROP_NO_MEMORY] = {LOG_LEVEL_WARNING, "there was no memory for its buffers"},
    [DROP_HTTP] = {LOG_LEVEL_WARNING,
                   "it sent an HTTP request. A web page or a forged request may be trying to run "
                   "commands here"},
};

/* A web page can send requests at any rate, and must not fill the disk. */
void connection_explain_end(struct connection *connection)
{
    const struct session *session = &connection->session;
    struct server *server = session_server(session);
    int reason = atomic_load(&session->dropped);
    if (reason == DROP_NONE ||
        (reason == DROP_HTTP && !log_is_due(&connection->worker->next_http_warning)))
        return;
    log_write(server->log, explanations[reason].level,
              "Dropped client id=%" PRId64 " addr=%s name=%.100s: %s", session->id,
              client_address(server, &connection->client.peer).text,
              session_label(session, LABEL_NAME), explanations[reason].text);
}

struct output_limits connection_output_limits(const struct connection *connection)
{
    const struct config *config = session_server(&connection->session)->config;
    if (connection->session.subscriptions)
        return (struct output_limits){atomic_load(&config->pubsub_output_limit),
                                      atomic_load(&config->pubsub_output_soft_limit),
                                      atomic_load(&config->pubsub_output_soft_seconds)};
    return (struct output_limits){atomic_load(&config->normal_output_limit),
                                  atomic_load(&config->normal_output_soft_limit),
                                  atomic_load(&config->normal_output_soft_seconds)};
}

/* Blocked clients and subscribers are meant to be silent. */
static bool is_idle(const struct connection *connection, int64_t now)
{
    const struct session *session = &connection->session;
    int64_t timeout = atomic_load(&session_server(session)->config->timeout);
    return timeout > 0 && !session->suspension && !session->subscriptions &&
           now - counter_get(&connection->client.active) > timeout * 1000;
}

static bool is_lagging(struct connection *connection, int64_t now)
{
    struct output_limits limits = connection_output_limits(connection);
    if (limits.soft == 0 || counter_get(&connection->client.output) < limits.soft) {
        connection->lagging_since = 0;
        return false;
    }
    if (connection->lagging_since == 0)
        connection->lagging_since = now;
    return (now - connection->lagging_since) / 1000 > limits.soft_seconds;
}

void connection_check_times(struct connection *connection, int64_t now)
{
    if (is_idle(connection, now))
        session_drop(&connection->session, DROP_IDLE);
    else if (connection->backlog && is_lagging(connection, now))
        session_drop(&connection->session, DROP_LAGGING);
}

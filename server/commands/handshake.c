/* HELLO, AUTH and RESET: how a session begins, and begins again. */
#include "base/number.h"
#include "server/commands/client.h"
#include "server/info.h"
#include "server/pubsub.h"
#include "server/server.h"
#include "server/transaction.h"

/* The only user is "default". Without `requirepass` it takes any password. A wrong one leaves the
 * session as it was. */
static bool log_in(struct call *call, struct bytes user, struct bytes password)
{
    struct config *config = session_server(call->session)->config;
    bool matches = config_password_matches(config, password) || !atomic_load(&config->has_password);
    if (!matches || !bytes_equal(user, bytes_of("default")))
        return call_error(call, "WRONGPASS invalid username-password pair or user is disabled.");
    call->session->authenticated = true;
    return true;
}

static void auth(struct call *call)
{
    bool has_user = call->count == 3;
    if (call->count > 3)
        call_syntax_error(call);
    else if (!has_user && !atomic_load(&session_server(call->session)->config->has_password))
        call_error(call, "ERR AUTH <password> called without any password configured for the "
                         "default user. Are you sure your configuration is correct?");
    else if (log_in(call, has_user ? call->arguments[1] : bytes_of("default"),
                    call->arguments[call->count - 1]))
        reply_ok(call->reply);
}

static bool parse_protocol(struct call *call, bool *resp3)
{
    int64_t version;
    if (!number_parse_integer(call->arguments[1], &version))
        return call_error(call, "ERR Protocol version is not an integer or out of range");
    *resp3 = version == 3;
    return version == 2 || version == 3 || call_error(call, "NOPROTO unsupported protocol version");
}

/* As in Redis, each takes effect even if a later one is refused. */
static bool apply_options(struct call *call)
{
    bool valid = true;
    for (size_t i = 2; valid && i < call->count; i++) {
        if (argument_is(call, i, "auth") && i + 2 < call->count) {
            valid = log_in(call, call->arguments[i + 1], call->arguments[i + 2]);
            i += 2;
        } else if (argument_is(call, i, "setname") && i + 1 < call->count) {
            valid = client_take_name(call, ++i);
        } else {
            reply_error(call->reply, "ERR Syntax error in HELLO option '%.*s'",
                        shown_length(call->arguments[i], 128), call->arguments[i].data);
            valid = false;
        }
    }
    return valid;
}

static void reply_pair(struct reply *reply, const char *name, const char *value)
{
    reply_text(reply, name);
    reply_text(reply, value);
}

static void introduce(struct reply *reply, int64_t id)
{
    reply_map(reply, 7);
    reply_pair(reply, "server", "redis");
    reply_pair(reply, "version", REDIS_VERSION);
    reply_text(reply, "proto");
    reply_integer(reply, reply->resp3 ? 3 : 2);
    reply_text(reply, "id");
    reply_integer(reply, id);
    reply_pair(reply, "mode", "standalone");
    reply_pair(reply, "role", "master");
    reply_text(reply, "modules");
    reply_array(reply, 0);
}

static void hello(struct call *call)
{
    struct session *session = call->session;
    bool resp3 = session->resp3;
    if (!reply_reserve(call->reply, (size_t)2 * CALL_REPLY_ROOM) ||
        (call->count > 1 && !parse_protocol(call, &resp3)) || !apply_options(call))
        return;
    if (session_needs_password(session)) {
        call_error(call, "NOAUTH HELLO must be called with the client already authenticated, "
                         "otherwise the HELLO AUTH <user> <pass> option can be used to "
                         "authenticate the client and select the RESP protocol version at the "
                         "same time");
        return;
    }
    session->resp3 = call->reply->resp3 = resp3;
    introduce(call->reply, session->id);
}

/* Messages that were published earlier still arrive, before the reply. */
static bool end_subscriptions(struct call *call)
{
    pubsub_lock(call->session);
    bool delivered = pubsub_deliver(call->session, call->reply, CALL_REPLY_ROOM);
    if (delivered)
        pubsub_forget(call->session);
    pubsub_unlock(call->session);
    return delivered;
}

static void reset(struct call *call)
{
    if (call->session->subscriptions && !end_subscriptions(call))
        return;
    transaction_discard(call->session);
    session_reset(call->session);
    reply_status(call->reply, "RESET");
}

enum { OPENS = CMD_FAST | CMD_LOADING | CMD_NO_AUTH };

static const struct command commands[] = {
    COMMAND("hello", hello, -1, OPENS | CMD_SECRET, LATCH_NOTHING, NO_KEYS,
            "[protover [AUTH username password] [SETNAME clientname]]",
            "Choose the protocol, and learn about the server"),
    COMMAND("auth", auth, -2, OPENS | CMD_SECRET, LATCH_NOTHING, NO_KEYS, "[username] password",
            "Give the password"),
    COMMAND("reset", reset, 1, OPENS | CMD_UNQUEUED | CMD_SUBSCRIBED, LATCH_NOTHING, NO_KEYS, "",
            "Make the connection as it was when new"),
};

const struct command_family handshake_commands = {"connection", commands, COUNT_OF(commands)};

/* CONFIG */
#include "base/glob.h"
#include "server/call.h"
#include "server/config_change.h"
#include "server/config_foreign.h"
#include "server/indexer.h"
#include "server/server.h"
#include "server/session.h"
#include "server/statistics.h"

#include <stdlib.h>

enum { FIRST_ARGUMENT = 2, SHOWN = 128 };

/* Returns the number of pairs written. A name that is asked for outright is spelt as it was. */
static size_t reply_if_asked(struct call *call, const struct directive *directive, const char *name)
{
    struct value_text value;
    for (size_t i = FIRST_ARGUMENT; name && i < call->count; i++) {
        if (!glob_matches_name(call->arguments[i], name))
            continue;
        if (!directive_get(directive, session_server(call->session)->config, &value))
            return 0;
        reply_bulk(call->reply, argument_is(call, i, name) ? call->arguments[i] : bytes_of(name));
        reply_bulk(call->reply, value_text_bytes(&value));
        return 1;
    }
    return 0;
}

static void config_get(struct call *call)
{
    size_t start = call->reply->length, pairs = 0;
    pthread_mutex_t *changing = &session_server(call->session)->config->change_mutex;
    pthread_mutex_lock(changing);
    for (size_t i = 0; i < directive_count(); i++) {
        const struct directive *directive = directive_at(i);
        pairs += reply_if_asked(call, directive, directive->name);
        pairs += reply_if_asked(call, directive, directive->old_name);
    }
    pthread_mutex_unlock(changing);
    reply_enclose(call->reply, start, reply_map, pairs);
}

static bool parse_settings(struct call *call, struct setting settings[], size_t count)
{
    for (size_t i = 0; i < count; i++) {
        const struct bytes *pair = &call->arguments[FIRST_ARGUMENT + 2 * i];
        settings[i] = (struct setting){directive_find(pair[0]), pair[1]};
        if (!settings[i].directive) {
            reply_error(call->reply,
                        "ERR Unknown option or number of arguments for CONFIG SET - '%.*s'",
                        shown_length(pair[0], SHOWN), pair[0].data);
            return false;
        }
    }
    return true;
}

static void apply_settings(struct call *call, const struct setting settings[], size_t count)
{
    struct server *server = session_server(call->session);
    struct problem problem;
    size_t culprit = 0;
    if (!config_change(server->config, settings, count, &culprit, &problem)) {
        reply_error(call->reply, "ERR CONFIG SET failed (possibly related to argument '%s') - %s",
                    settings[culprit].directive->name, problem.text);
        return;
    }
    for (size_t i = 0; i < count; i++) {
        config_log_no_effect(server->log, settings[i].directive);
        if (strcmp(settings[i].directive->name, "key-index") == 0)
            indexer_follow_setting(call->session->executor);
    }
    reply_ok(call->reply);
}

static void config_set(struct call *call)
{
    if (call->count % 2 != 0) {
        call_syntax_error(call);
        return;
    }
    size_t count = (call->count - FIRST_ARGUMENT) / 2;
    struct setting *settings = calloc(count, sizeof *settings);
    if (!settings)
        call_out_of_memory(call);
    else if (parse_settings(call, settings, count))
        apply_settings(call, settings, count);
    free(settings);
}

static void config_resetstat(struct call *call)
{
    if (statistics_reset(session_server(call->session)))
        reply_ok(call->reply);
    else
        call_out_of_memory(call);
}

enum { ADMIN = CMD_ADMIN | CMD_LOADING };

/* CONFIG SET may switch the key index, so in EXEC it needs every latch. */
static const struct command commands[] = {
    COMMAND("config", NULL, -2, 0, LATCH_NOTHING, NO_KEYS, "", "Reads and changes settings."),
    COMMAND("config|get", config_get, -3, ADMIN, LATCH_NOTHING, NO_KEYS, "pattern [pattern ...]",
            "Returns the settings whose names match."),
    COMMAND("config|set", config_set, -4, ADMIN | CMD_SECRET, LATCH_WALK, NO_KEYS,
            "directive value [directive value ...]", "Changes all of the settings, or none."),
    COMMAND("config|resetstat", config_resetstat, 2, ADMIN, LATCH_NOTHING, NO_KEYS, "",
            "Starts the statistics of INFO from zero."),
    COMMAND("config|help", call_help, 2, CMD_LOADING, LATCH_NOTHING, NO_KEYS, "",
            "Describes the subcommands."),
};

const struct command_family config_commands = {"server", commands, COUNT_OF(commands)};

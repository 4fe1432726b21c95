/* CLIENT. */
#include "server/commands/client.h"

#include "server/clients.h"
#include "server/commands/client_admin.h"

/* CLIENT LIST is split at spaces and line ends, so a label has only visible ASCII. */
static bool set_label(struct call *call, enum label which, size_t position, const char *subject)
{
    struct bytes text = call->arguments[position];
    for (size_t i = 0; i < text.length; i++) {
        if (text.data[i] < '!' || text.data[i] > '~') {
            reply_error(call->reply,
                        "ERR %s cannot contain spaces, newlines or special characters.", subject);
            return false;
        }
    }
    return client_set_label(call->session, which, text) || call_stored(call, STORE_NO_MEMORY);
}

bool client_take_name(struct call *call, size_t position)
{
    return set_label(call, LABEL_NAME, position, "Client names");
}

static void client_id(struct call *call)
{
    reply_integer(call->reply, call->session->id);
}

static void client_setname(struct call *call)
{
    if (client_take_name(call, 2))
        reply_ok(call->reply);
}

static void client_getname(struct call *call)
{
    const char *name = call->session->labels[LABEL_NAME];
    if (name)
        reply_text(call->reply, name);
    else
        reply_null(call->reply);
}

static void client_setinfo(struct call *call)
{
    bool is_name = argument_is(call, 2, "lib-name");
    if (!is_name && !argument_is(call, 2, "lib-ver"))
        reply_error(call->reply, "ERR Unrecognized option '%.*s'",
                    shown_length(call->arguments[2], 128), call->arguments[2].data);
    else if (set_label(call, is_name ? LABEL_LIBRARY : LABEL_LIBRARY_VERSION, 3,
                       is_name ? "lib-name" : "lib-ver"))
        reply_ok(call->reply);
}

static const struct command commands[] = {
    COMMAND("client", NULL, -2, 0, LATCH_NOTHING, NO_KEYS, "", "Look at and manage connections"),
    COMMAND("client|id", client_id, 2, CMD_LOADING, LATCH_NOTHING, NO_KEYS, "",
            "Tell this connection's number"),
    COMMAND("client|setname", client_setname, 3, CMD_LOADING, LATCH_NOTHING, NO_KEYS, "name",
            "Name this connection"),
    COMMAND("client|getname", client_getname, 2, CMD_LOADING, LATCH_NOTHING, NO_KEYS, "",
            "Tell this connection's name"),
    COMMAND("client|setinfo", client_setinfo, 4, CMD_LOADING, LATCH_NOTHING, NO_KEYS,
            "LIB-NAME|LIB-VER value", "Say which library this connection uses"),
    COMMAND("client|info", client_info_command, 2, CMD_LOADING, LATCH_NOTHING, NO_KEYS, "",
            "Describe this connection"),
    COMMAND("client|list", client_list_command, -2, CMD_ADMIN | CMD_LOADING, LATCH_NOTHING, NO_KEYS,
            "[TYPE NORMAL|MASTER|REPLICA|PUBSUB] [ID client-id [client-id ...]]",
            "Describe the connections"),
    COMMAND("client|kill", client_kill_command, -3, CMD_ADMIN | CMD_LOADING, LATCH_NOTHING, NO_KEYS,
            "[ip:port] [ID client-id] [TYPE NORMAL|MASTER|REPLICA|PUBSUB] [USER username] [ADDR "
            "ip:port] [LADDR ip:port] [SKIPME YES|NO]",
            "Close connections"),
    COMMAND("client|unblock", client_unblock_command, -3, CMD_ADMIN | CMD_LOADING, LATCH_NOTHING,
            NO_KEYS, "client-id [TIMEOUT|ERROR]", "End another connection's blocking command"),
    COMMAND("client|help", call_help, 2, CMD_LOADING, LATCH_NOTHING, NO_KEYS, "",
            "List the subcommands"),
};

const struct command_family client_commands = {"connection", commands, COUNT_OF(commands)};

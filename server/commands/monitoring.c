/* INFO and SLOWLOG. */
#include "server/info.h"
#include "server/server.h"

static void info(struct call *call)
{
    struct report report = {0};
    if (info_write(&report, session_server(call->session), call->arguments + 1, call->count - 1))
        report_send(&report, call);
    else
        call_out_of_memory(call);
}

static const struct command commands[] = {
    COMMAND("info", info, -1, CMD_LOADING, LATCH_NOTHING, NO_KEYS, "[section [section ...]]",
            "Report the server's state and statistics"),
};

const struct command_family monitoring_commands = {"server", commands, COUNT_OF(commands)};

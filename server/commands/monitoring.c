/* INFO and SLOWLOG. */
#include "server/info.h"
#include "server/server.h"
#include "server/slowlog.h"

static void info(struct call *call)
{
    struct report report = {0};
    if (info_write(&report, session_server(call->session), call->arguments + 1, call->count - 1))
        report_send(&report, call);
    else
        call_out_of_memory(call);
}

static void get_slowlog(struct call *call)
{
    struct integer_range range = {-1, INT64_MAX, "ERR count should be greater than or equal to -1"};
    int64_t most = 10;
    if (call->count > 3)
        call_subcommand_error(call);
    else if (call->count == 2 || argument_in_range(call, 2, range, &most))
        slowlog_write(session_server(call->session)->slowlog, call->reply,
                      most < 0 ? INT64_MAX : most);
}

static void measure_slowlog(struct call *call)
{
    reply_integer(call->reply, slowlog_length(session_server(call->session)->slowlog));
}

static void reset_slowlog(struct call *call)
{
    slowlog_reset(session_server(call->session)->slowlog);
    reply_ok(call->reply);
}

enum { ADMIN = CMD_ADMIN | CMD_LOADING };

static const struct command commands[] = {
    COMMAND("info", info, -1, CMD_LOADING, LATCH_NOTHING, NO_KEYS, "[section [section ...]]",
            "Report the server's state and statistics"),
    COMMAND("slowlog", NULL, -2, 0, LATCH_NOTHING, NO_KEYS, "", "Look at the slowest commands"),
    COMMAND("slowlog|get", get_slowlog, -2, ADMIN, LATCH_NOTHING, NO_KEYS, "[count]",
            "List the latest entries: ten, `count`, or all for -1"),
    COMMAND("slowlog|len", measure_slowlog, 2, ADMIN, LATCH_NOTHING, NO_KEYS, "",
            "Count the entries"),
    COMMAND("slowlog|reset", reset_slowlog, 2, ADMIN, LATCH_NOTHING, NO_KEYS, "",
            "Remove all entries"),
    COMMAND("slowlog|help", call_help, 2, CMD_LOADING, LATCH_NOTHING, NO_KEYS, "",
            "List the subcommands"),
};

const struct command_family monitoring_commands = {"server", commands, COUNT_OF(commands)};

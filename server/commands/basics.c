/* Commands that touch no key. */
#include "base/number.h"
#include "server/blocking.h"
#include "server/session.h"

#include <time.h>

static void ping(struct call *call)
{
    if (call->count > 2) {
        call_arity_error(call);
    } else if (call->session->subscriptions && !call->session->resp3) {
        reply_array(call->reply, 2);
        reply_text(call->reply, "pong");
        reply_bulk(call->reply, call->count == 2 ? call->arguments[1] : bytes_of(""));
    } else if (call->count == 2) {
        reply_bulk(call->reply, call->arguments[1]);
    } else {
        reply_status(call->reply, "PONG");
    }
}

static void echo(struct call *call)
{
    reply_bulk(call->reply, call->arguments[1]);
}

static void quit(struct call *call)
{
    call->session->closing = true;
    reply_ok(call->reply);
}

static void tell_time(struct call *call)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    reply_array(call->reply, 2);
    reply_bulk_integer(call->reply, now.tv_sec);
    reply_bulk_integer(call->reply, now.tv_nsec / 1000);
}

static void reply_no_replicas(struct reply *reply)
{
    reply_integer(reply, 0);
}

/* There are no replicas, so a client that asks for some waits out its timeout, as on Redis. */
static void wait_for_replicas(struct call *call)
{
    struct wait_terms terms = {.time_out = reply_no_replicas};
    int64_t replicas;
    if (!argument_integer(call, 1, &replicas))
        return;
    if (!number_parse_integer(call->arguments[2], &terms.timeout))
        call_error(call, "ERR timeout is not an integer or out of range");
    else if (terms.timeout < 0)
        call_error(call, "ERR timeout is negative");
    else if (terms.timeout > INT64_MAX - call->access->recent)
        call_error(call, "ERR timeout is out of range");
    else if (replicas > 0 && blocking_is_possible(call))
        blocking_wait(call, &terms);
    else
        reply_no_replicas(call->reply);
}

static const struct command commands[] = {
    COMMAND("ping", ping, -1, CMD_FAST | CMD_SUBSCRIBED, LATCH_NOTHING, NO_KEYS, "[message]",
            "Check that the server answers"),
    COMMAND("echo", echo, 2, CMD_FAST | CMD_LOADING, LATCH_NOTHING, NO_KEYS, "message",
            "Get a message back"),
    COMMAND("quit", quit, -1, CMD_FAST | CMD_LOADING | CMD_NO_AUTH | CMD_UNQUEUED | CMD_SUBSCRIBED,
            LATCH_NOTHING, NO_KEYS, "", "Close the connection"),
    COMMAND("time", tell_time, 1, CMD_FAST | CMD_LOADING, LATCH_NOTHING, NO_KEYS, "",
            "Tell the server's time"),
    COMMAND("wait", wait_for_replicas, 3, 0, LATCH_NOTHING, NO_KEYS, "numreplicas timeout",
            "Wait for replicas, of which there are none"),
};

const struct command_family basic_commands = {"connection", commands, COUNT_OF(commands)};

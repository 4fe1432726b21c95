/* SAVE, BGSAVE and LASTSAVE. */
#include "server/commands/saving.h"

#include <stdlib.h>

enum { POLL_MILLISECONDS = 1 };

#define IN_PROGRESS_ERROR "ERR Background save already in progress"

static struct snapshots *snapshots_of(const struct session *session)
{
    return session_server(session)->snapshots;
}

static void cancel_wait(struct suspension *suspension, struct session *session)
{
    (void)session;
    free(CONTAINER_OF(suspension, struct save_wait, suspension));
}

static bool resume_wait(struct suspension *suspension, struct session *session, struct reply *reply,
                        bool timed_out)
{
    const struct save_wait *wait = CONTAINER_OF(suspension, struct save_wait, suspension);
    struct problem problem;
    (void)timed_out;
    enum ticket_state state = snapshots_ticket_state(snapshots_of(session), wait->ticket, &problem);
    if (!wait->answer(session, reply, state, &problem))
        return false;
    cancel_wait(suspension, session);
    return true;
}

struct save_wait *save_wait_create(struct call *call)
{
    struct save_wait *wait = malloc(sizeof *wait);
    if (wait)
        *wait =
            (struct save_wait){.suspension = {resume_wait, cancel_wait, POLL_MILLISECONDS, false}};
    else
        call_out_of_memory(call);
    return wait;
}

bool save_wait_begin(struct call *call, struct save_wait *wait)
{
    if (wait->ticket == NO_TICKET) {
        free(wait);
        return false;
    }
    call->session->suspension = &wait->suspension;
    return true;
}

static bool answer_save(struct session *session, struct reply *reply, enum ticket_state state,
                        const struct problem *problem)
{
    (void)session;
    if (state == TICKET_SAVED)
        reply_ok(reply);
    else if (state > TICKET_SAVED)
        reply_error(reply, "ERR the snapshot was not saved: %s", problem->text);
    return state >= TICKET_SAVED;
}

/* The reply follows the instant, so the client's next write is not in the snapshot. */
static bool answer_bgsave(struct session *session, struct reply *reply, enum ticket_state state,
                          const struct problem *problem)
{
    if (state == TICKET_UNSTARTED)
        return answer_save(session, reply, state, problem);
    if (state != TICKET_WAITING)
        reply_raw(reply, bytes_of("+Background saving started\r\n"));
    return state != TICKET_WAITING;
}

static void ask_and_wait(struct call *call, bool background)
{
    struct save_wait *wait = save_wait_create(call);
    if (!wait)
        return;
    wait->answer = background ? answer_bgsave : answer_save;
    wait->ticket = snapshots_save(snapshots_of(call->session), background);
    if (!save_wait_begin(call, wait))
        call_error(call, IN_PROGRESS_ERROR);
}

static void save(struct call *call)
{
    ask_and_wait(call, false);
}

/* The instant needs every latch, so it cannot come before the end of an EXEC that holds one. */
static void bgsave(struct call *call)
{
    if (call->count > 2 || (call->count == 2 && !argument_is(call, 1, "schedule")))
        call_syntax_error(call);
    else if (!call->nested)
        ask_and_wait(call, true);
    else if (snapshots_save(snapshots_of(call->session), true) == NO_TICKET)
        call_error(call, IN_PROGRESS_ERROR);
    else
        reply_raw(call->reply, bytes_of("+Background saving scheduled\r\n"));
}

static void lastsave(struct call *call)
{
    reply_integer(call->reply, snapshots_status(snapshots_of(call->session)).last_save);
}

static const struct command commands[] = {
    COMMAND("save", save, 1, CMD_ADMIN | CMD_NO_MULTI, LATCH_NOTHING, NO_KEYS, "",
            "Save a snapshot, and wait until it is on disk"),
    COMMAND("bgsave", bgsave, -1, CMD_ADMIN, LATCH_NOTHING, NO_KEYS, "[SCHEDULE]",
            "Start to save a snapshot"),
    COMMAND("lastsave", lastsave, 1, CMD_LOADING | CMD_FAST, LATCH_NOTHING, NO_KEYS, "",
            "Tell the Unix time of the last successful save"),
};

const struct command_family saving_commands = {"server", commands, COUNT_OF(commands)};

/* How a command waits for a snapshot, while its worker serves others. */
#ifndef SERVER_COMMANDS_SAVING_H
#define SERVER_COMMANDS_SAVING_H

#include "server/call.h"
#include "server/session.h"
#include "server/snapshots.h"

struct save_wait {
    struct suspension suspension;
    uint64_t ticket;
    /* Replies and returns true, or returns false to wait on. `problem` is set for a failure. */
    bool (*answer)(struct session *session, struct reply *reply, enum ticket_state state,
                   const struct problem *problem);
};

/* Comes before the request, which cannot be taken back. NULL, with the call failed, without memory.
 */
struct save_wait *save_wait_create(struct call *call);

/* Suspends the call until `answer` has replied. With NO_TICKET it frees the wait and returns false.
 */
bool save_wait_begin(struct call *call, struct save_wait *wait);

#endif

/* The checks that a request passes before it is run or queued, in Redis's order. */
#ifndef SERVER_ADMISSION_H
#define SERVER_ADMISSION_H

#include "server/session.h"

/* A refusal replies with the error, and dooms an open transaction. The session has no hold. */
bool admit(struct session *session, const struct request *request, struct reply *reply);

/* For a command that was suspended before it wrote: writes may have been stopped meanwhile. */
bool admit_resumed(struct session *session, const struct command *command, struct reply *reply);

#endif

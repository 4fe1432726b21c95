/* The checks that a request passes before it is run or queued, in Redis's order. */
#ifndef SERVER_ADMISSION_H
#define SERVER_ADMISSION_H

#include "server/session.h"

/* A refusal replies with the error, and dooms an open transaction. The session has no hold. */
bool admit(struct session *session, const struct request *request, struct reply *reply);

#endif

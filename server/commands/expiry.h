/* What the string commands share with the EXPIRE family. */
#ifndef SERVER_COMMANDS_EXPIRY_H
#define SERVER_COMMANDS_EXPIRY_H

#include "server/call.h"

struct time_form {
    bool seconds;  /* or milliseconds */
    bool relative; /* or a Unix time */
    bool positive; /* refuses 0 and less */
};

/* Parses a time into Unix milliseconds. */
bool argument_expiry(struct call *call, size_t position, struct time_form form, int64_t *expiry);

/* Change the expiry of the call's first key, in an exclusive hold. A time past deletes it. */
bool expire_at(struct call *call, struct entry *entry, int64_t expiry);
bool expire_never(struct call *call, struct entry *entry);

#endif

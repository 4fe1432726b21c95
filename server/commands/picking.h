/* What HRANDFIELD, SRANDMEMBER and ZRANDMEMBER share: their arguments, and the frame of their
 * reply. store/picks.h makes the picks. */
#ifndef SERVER_COMMANDS_PICKING_H
#define SERVER_COMMANDS_PICKING_H

#include "server/call.h"

struct picks {
    uint64_t count;
    bool listed;   /* a count was given, so the reply is an array */
    bool distinct; /* it was not negative */
    bool paired;   /* each name comes with its value or score */
};

/* Parses "key [count [WORD]]". The word is given in lower case, or NULL if there is none. */
bool picks_parse(struct call *call, const char *pair_word, struct picks *picks);

/* Begins the reply for a collection of `size`, which is 0 for a missing key, and lowers the count
 * to what will be sent. Returns false if nothing is left to write, or the reply cannot fit. */
bool picks_begin_reply(struct call *call, struct picks *picks, size_t size);

/* Writes the name of one pick. If picks are paired, the caller then writes the other half. */
void picks_reply_name(struct reply *reply, const struct picks *picks, struct bytes name);

#endif

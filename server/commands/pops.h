/* What the commands share that pop from the first of several keys, and may wait for one. */
#ifndef SERVER_COMMANDS_POPS_H
#define SERVER_COMMANDS_POPS_H

#include "server/blocking.h"

/* Serves the call from the first of its keys that exists, or else replies with a null. */
void serve_now(struct call *call, struct wait_terms terms);
/* The same, but it parses the timeout, and waits where it can. */
void serve_or_wait(struct call *call, struct wait_terms terms, size_t timeout_position);

/* The arguments `numkeys key [key ...] end [COUNT count]`, from where the row counts its keys. */
struct multiple_pop {
    size_t first_key, key_count;
    bool second_end;
    int64_t most;
};

/* `ends` are the two words for an end, in lower case. */
bool parse_multiple_pop(struct call *call, const char *const ends[2], struct multiple_pop *pop);

#endif

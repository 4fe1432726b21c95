/* A call: what a handler gets, and the helpers with which it parses, calls the store and replies.
 *
 * A handler writes exactly one reply, or fails or suspends the call. When a helper here returns
 * false it has replied or failed the call, and the handler just returns. Dispatch drops whatever a
 * failed call wrote, and then runs it again or replies with the error; so a handler that fails must
 * have changed nothing.
 *
 * CALL_REPLY_ROOM bytes of reply are reserved beforehand. Write a longer reply *before* the change:
 * call_put() and call_remove() refuse if it did not fit, and call_may_change() tells.
 */
#ifndef SERVER_CALL_H
#define SERVER_CALL_H

#include "protocol/reply.h"
#include "server/command.h"
#include "store/keyspace.h"

enum { CALL_REPLY_ROOM = 128 };

#define NO_MEMORY_ERROR "OOM the server could not allocate memory, and the command had no effect"

struct session;

struct call {
    const struct command *command;
    const struct bytes *arguments; /* valid until the handler returns */
    size_t count;
    struct reply *reply;
    struct session *session;
    struct access *access;
    struct key key;           /* the first key, if the command has one */
    enum store_result result; /* anything but STORE_DONE fails the call */
    bool nested; /* in EXEC or for a waiter: latched by the caller, and cannot suspend */
};

/* The argument at `position` as a key of the selected database. The row must declare it. */
struct key call_key(const struct call *call, size_t position);

/* These look a key up and mark it as used, and for a read-only command count a hit or a miss. */
struct entry *call_find_any(struct call *call, const struct key *key);
/* Sets `*entry`, to NULL for a missing key. Replies WRONGTYPE for a key of another type. */
bool call_find(struct call *call, const struct key *key, enum value_type type,
               struct entry **entry);
/* As call_find_any(), without marking the key as used. */
struct entry *call_inspect(struct call *call, const struct key *key);

/* Fails the call unless the result is STORE_DONE. */
static inline bool call_stored(struct call *call, enum store_result result)
{
    call->result = result;
    return result == STORE_DONE;
}

static inline void call_out_of_memory(struct call *call)
{
    call->result = STORE_NO_MEMORY;
}

/* In a shared hold, fails the call so that it runs again with an exclusive one. */
static inline bool call_require_exclusive(struct call *call)
{
    return call->access->mode == ACCESS_EXCLUSIVE || call_stored(call, STORE_NEEDS_EXCLUSIVE);
}

/* Whether the reply so far is whole, and has CALL_REPLY_ROOM to spare. */
static inline bool call_may_change(struct call *call)
{
    return !reply_failed(call->reply) && reply_reserve(call->reply, CALL_REPLY_ROOM);
}

/* keyspace_put() and keyspace_remove(), unless the reply has failed. */
bool call_put(struct call *call, const struct key *key, struct entry *old, struct entry *fresh);
bool call_remove(struct call *call, const struct key *key, struct entry *old);

/* These reply with an error, and return false. */
bool call_error(struct call *call, const char *text);
bool call_syntax_error(struct call *call);
bool call_arity_error(struct call *call);
bool call_subcommand_error(struct call *call); /* for a subcommand with too many arguments */
bool call_type_error(struct call *call);

static inline bool argument_is(const struct call *call, size_t position, const char *word)
{
    return bytes_is(call->arguments[position], word);
}

bool argument_integer(struct call *call, size_t position, int64_t *value);
bool argument_double(struct call *call, size_t position, double *value);

struct integer_range {
    int64_t least, most;
    const char *error; /* for any bad value; NULL for Redis's general errors */
};

bool argument_in_range(struct call *call, size_t position, struct integer_range range,
                       int64_t *value);

/* For "%.*s" in an error: the length of at most `most` bytes of a client's text. */
static inline int shown_length(struct bytes text, size_t most)
{
    return (int)(text.length < most ? text.length : most);
}

enum { COMMAND_NAME_ROOM = 48 };
void upper_case_name(char room[COMMAND_NAME_ROOM], const char *name);

/* Answers a HELP subcommand from the table's rows. */
void call_help(struct call *call);

#endif

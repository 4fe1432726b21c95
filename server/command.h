/* The command table. A command is one row and one handler in a file of server/commands/; the
 * file's family is listed in server/command_table.c. Dispatch checks the arity, takes the latches
 * and keeps the statistics, all from the row. */
#ifndef SERVER_COMMAND_H
#define SERVER_COMMAND_H

#include "base/bytes.h"

#include <stdint.h>

struct actor;
struct call;
struct entry;

enum command_flag {
    /* Those that COMMAND shows, with Redis's meanings. */
    CMD_WRITE = 1 << 0,
    CMD_READONLY = 1 << 1,
    CMD_DENYOOM = 1 << 2, /* may add memory, so it is refused at the limit */
    CMD_ADMIN = 1 << 3,
    CMD_PUBSUB = 1 << 4,
    CMD_BLOCKING = 1 << 5,
    CMD_LOADING = 1 << 6, /* allowed while a snapshot loads */
    CMD_FAST = 1 << 7,
    CMD_NO_AUTH = 1 << 8,
    CMD_NO_MULTI = 1 << 9,
    /* Dispatch's own. */
    CMD_UNQUEUED = 1 << 10,   /* runs at once inside MULTI */
    CMD_SUBSCRIBED = 1 << 11, /* allowed to a RESP2 subscriber */
    CMD_SECRET = 1 << 12,     /* its arguments may hold a password, and are never recorded */
    CMD_INDEXED = 1 << 13,    /* needs the key index, for which an EXEC waits before it latches */
};

/* What a handler holds when it runs. With several keys, or in EXEC, the hold is always exclusive.
 */
enum latching {
    LATCH_NOTHING,
    LATCH_READ,      /* optimistic if the value is packed or absent, and otherwise shared */
    LATCH_STEP,      /* shared, for one lock-free step; call_require_exclusive() for hard cases */
    LATCH_EXCLUSIVE, /* the row's keys */
    LATCH_ALL,
    LATCH_WALK, /* nothing, but in EXEC everything */
};

/* Which arguments are keys. The command's name is argument 0. */
struct key_positions {
    uint8_t first; /* 0 for none */
    int16_t last;  /* a negative one counts from the end */
    uint8_t step;
    uint8_t counted; /* if not 0, this argument says how many further keys follow it */
};

struct command;

struct request {
    const struct bytes *arguments;
    size_t count;
    const struct command *command; /* NULL if unknown; set by dispatch_resolve(), as is the hash */
    uint64_t hash;                 /* of the first key */
};

/* A copy in one block of request_size() bytes, for free(). NULL without memory. */
struct request *request_copy(const struct request *request);
size_t request_size(const struct request *request);

struct command {
    const char *name; /* in lower case; a subcommand is "config|get", after a row "config" */
    void (*handler)(struct call *call); /* NULL if only the subcommands run */
    int arity;                          /* counts the name; -n means at least n */
    unsigned flags;
    enum latching latching;
    struct key_positions keys;
    const char *syntax; /* of the arguments, as in "key value [NX|XX] [EX seconds]" */
    const char *summary;
    /* Optional. Given neighbours in a pipeline that have this hook, a valid arity and one key,
     * whose entry has a body of any type, it warms the cache for them. It runs under the shared
     * latch, and gets at most HAMT_PROBES requests. */
    void (*prefetch)(struct actor *actor, const struct entry *entry,
                     const struct request requests[], size_t count);
};

/* A row: the fields in the order above, with designators for any after the summary. */
/* clang-format off */
#define COMMAND(...) {.name = __VA_ARGS__}
#define KEYS(...) {.first = __VA_ARGS__}
/* clang-format on */
#define NO_KEYS KEYS(0)
#define ONE_KEY KEYS(1, 1, 1)
#define TWO_KEYS KEYS(1, 2, 1)
#define ALL_KEYS KEYS(1, -1, 1)

struct command_family {
    const char *group; /* as in COMMAND DOCS: "string", "sorted-set", ... */
    const struct command *commands;
    size_t count;
};

/* Steps through the positions of a request's keys, whose arity is valid. A count of keys that is
 * not valid names none, and is left for the handler to refuse. */
struct key_cursor {
    size_t next, last, step;
    size_t counted_first, counted;
};

struct key_cursor command_keys(const struct request *request);

/* Returns 0 at the end. */
static inline size_t key_cursor_next(struct key_cursor *cursor)
{
    size_t position = cursor->next;
    if (position != 0 && position <= cursor->last) {
        cursor->next += cursor->step;
        return position;
    }
    if (cursor->counted == 0)
        return 0;
    cursor->counted--;
    return cursor->counted_first++;
}

static inline bool request_has_one_key(const struct request *request)
{
    struct key_positions keys = request->command->keys;
    return keys.first && !keys.counted &&
           (keys.last == keys.first || (keys.last == -1 && request->count == keys.first + 1U));
}

static inline bool command_accepts(const struct command *command, size_t count)
{
    return command->arity < 0 ? count >= (size_t)-command->arity : count == (size_t)command->arity;
}

#endif

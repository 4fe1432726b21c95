/* An instance with no listener, whose clients are sessions on the calling thread. That thread is
 * online from rig_start() to rig_stop(). Whatever goes wrong aborts. */
#ifndef TESTS_FUZZ_RIG_H
#define TESTS_FUZZ_RIG_H

#include "server/dispatch.h"
#include "server/server.h"
#include "tests/support/resp.h"

struct rig_client {
    struct session session;
    struct reply reply;
};

struct rig {
    struct server *server;
    struct executor *executor;
    struct rig_client keeper; /* for rig_ask() */
    size_t empty_bytes;
};

/* The settings of a rig whose snapshots go to `folder`, which need not exist. */
struct config *rig_config(const char *folder);
void rig_start(struct rig *rig, const char *folder);
void rig_stop(struct rig *rig);

/* Flushes everything and restores the settings that tests change. With every client closed, it
 * then tells whether the memory account is back where it started. */
bool rig_empties(struct rig *rig);

void rig_open(struct rig *rig, struct rig_client *client);
void rig_close(struct rig_client *client);

/* Appends a request's reply to the client's, unless the command waits for other clients. It
 * allocates nothing of its own. */
void rig_send(struct rig_client *client, size_t count, const struct bytes arguments[]);
/* The same for words that single spaces separate. */
void rig_say(struct rig_client *client, const char *line);
/* Ends any wait as its timeout would, and appends its reply and any published messages. */
void rig_collect(struct rig_client *client);

/* A command of the keeper's, with `key` for the word "?". The reply lasts until the next. */
struct resp rig_ask(struct rig *rig, const char *line, struct bytes key);
#define rig_do(rig, line) rig_ask(rig, line, bytes_of(""))

/* The command of a request, or NULL. */
const struct command *rig_resolve(const struct rig *rig, size_t count,
                                  const struct bytes arguments[]);

/* Requires whole, well-formed RESP values, and counts them. */
size_t count_replies(struct bytes replies);

#endif

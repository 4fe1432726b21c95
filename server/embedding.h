/* The inside of server/larder.h. */
#ifndef SERVER_EMBEDDING_H
#define SERVER_EMBEDDING_H

#include "server/guest.h"
#include "server/larder.h"
#include "server/server.h"

struct larder {
    struct guest_list guests; /* which knows the server */
    const struct command *get, *set, *delete;
};

/* larder_open(), for a program that must act on the settings before any thread starts. It takes the
 * config, whatever the result. */
struct larder *embedding_open(struct config *config, struct problem *problem);

static inline struct server *embedding_server(const struct larder *larder)
{
    return larder->guests.server;
}

/* A view of the one reply that `written` holds, or an out-of-memory error if it is empty. It writes
 * a NUL after each text, and owns nothing. */
struct larder_reply embedding_read_reply(struct reply *written);

#endif

#ifndef SERVER_COMMANDS_CLIENT_H
#define SERVER_COMMANDS_CLIENT_H

#include "server/call.h"

/* Gives the session the name at `position`. On false it has replied or failed the call. */
bool client_take_name(struct call *call, size_t position);

#endif

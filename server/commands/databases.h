#ifndef SERVER_COMMANDS_DATABASES_H
#define SERVER_COMMANDS_DATABASES_H

#include "server/call.h"

/* Parses the number of a database that exists. */
bool argument_database(struct call *call, size_t position, unsigned *database);

#endif

/* The subcommands of CLIENT that reach other connections. Their rows are in client.c. */
#ifndef SERVER_COMMANDS_CLIENT_ADMIN_H
#define SERVER_COMMANDS_CLIENT_ADMIN_H

#include "server/call.h"

void client_info_command(struct call *call);
void client_list_command(struct call *call);
void client_kill_command(struct call *call);
void client_unblock_command(struct call *call);

#endif

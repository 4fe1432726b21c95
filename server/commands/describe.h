/* A row of the command table, in the shapes that Redis 7.0's COMMAND gives it. */
#ifndef SERVER_COMMANDS_DESCRIBE_H
#define SERVER_COMMANDS_DESCRIBE_H

#include "protocol/reply.h"
#include "server/command_table.h"

/* One item of COMMAND INFO. */
void describe_info(struct reply *reply, const struct command_entry *entry);

/* One pair of COMMAND DOCS. */
void describe_docs(struct reply *reply, const struct command_entry *entry);

/* Whether the command is in this ACL category, which is named without its "@". */
bool describe_has_category(const struct command_entry *entry, struct bytes name);

/* Writes a key of a map, and a text as its value. */
static inline void describe_field(struct reply *reply, const char *name, const char *text)
{
    reply_text(reply, name);
    reply_text(reply, text);
}

#endif

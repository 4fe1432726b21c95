/* All the families' rows, numbered and indexed by name. Immutable once built. */
#ifndef SERVER_COMMAND_TABLE_H
#define SERVER_COMMAND_TABLE_H

#include "server/command.h"

struct command_table;

struct command_entry {
    struct command command; /* a copy of the row: every command pointer at run time is to one */
    const char *group;
    size_t number;      /* its index in the table */
    size_t subcommands; /* which are the entries that follow it */
    size_t name_length;
};

/* NULL without memory. Free it with free(). */
struct command_table *command_table_create(void);

size_t command_table_count(const struct command_table *table);
const struct command_entry *command_table_at(const struct command_table *table, size_t number);

/* By name in any case, or NULL. Subcommands are found only through their parents. */
const struct command *command_table_find(const struct command_table *table, struct bytes name);
const struct command *command_find_subcommand(const struct command *parent, struct bytes name);

static inline const struct command_entry *command_entry_of(const struct command *command)
{
    return (const struct command_entry *)command;
}

#endif

#include "server/command_table.h"

#include <assert.h>
#include <stdlib.h>

#define FAMILY(name) extern const struct command_family name;
#include "server/commands/families.def"
#undef FAMILY

static const struct command_family *const families[] = {
#define FAMILY(name) &(name),
#include "server/commands/families.def"
#undef FAMILY
};

enum { INDEX_BITS = 10, INDEX_SIZE = 1 << INDEX_BITS };

struct command_table {
    struct {
        uint64_t word;
        const struct command_entry *entry;
    } index[INDEX_SIZE]; /* open addressing, and mostly empty */
    size_t count;
    struct command_entry entries[];
};

/* Names are letters, so this folds case. A name of up to eight is told apart by its word alone. */
static uint64_t word_of(struct bytes name)
{
    uint64_t word = 0;
    for (size_t i = 0; i < name.length; i++)
        word = (word << 8 | word >> 56) ^ ((unsigned char)name.data[i] | 0x20U);
    return word;
}

static size_t home_of(uint64_t word)
{
    return (word * 0x9e3779b97f4a7c15U) >> (64 - INDEX_BITS);
}

static void index_entry(struct command_table *table, const struct command_entry *entry)
{
    uint64_t word = word_of(bytes_of(entry->command.name));
    size_t at = home_of(word);
    assert(!command_table_find(table, bytes_of(entry->command.name)));
    while (table->index[at].entry)
        at = (at + 1) % INDEX_SIZE;
    table->index[at].word = word;
    table->index[at].entry = entry;
}

static void add_family(struct command_table *table, const struct command_family *family)
{
    struct command_entry *parent = &table->entries[table->count];
    for (size_t i = 0; i < family->count; i++) {
        const struct command *row = &family->commands[i];
        struct command_entry *entry = &table->entries[table->count];
        *entry = (struct command_entry){*row, family->group, table->count++, 0, strlen(row->name)};
        if (strchr(row->name, '|')) {
            parent->subcommands++;
        } else {
            parent = entry;
            index_entry(table, entry);
        }
    }
}

struct command_table *command_table_create(void)
{
    size_t count = 0;
    for (size_t i = 0; i < COUNT_OF(families); i++)
        count += families[i]->count;
    struct command_table *table = calloc(1, sizeof *table + count * sizeof table->entries[0]);
    for (size_t i = 0; table && i < COUNT_OF(families); i++)
        add_family(table, families[i]);
    return table;
}

size_t command_table_count(const struct command_table *table)
{
    return table->count;
}

const struct command_entry *command_table_at(const struct command_table *table, size_t number)
{
    return &table->entries[number];
}

const struct command *command_table_find(const struct command_table *table, struct bytes name)
{
    enum { LONGEST_NAME = 32 };
    if (name.length > LONGEST_NAME)
        return NULL;
    uint64_t word = word_of(name);
    for (size_t at = home_of(word); table->index[at].entry; at = (at + 1) % INDEX_SIZE) {
        const struct command_entry *entry = table->index[at].entry;
        if (table->index[at].word == word && entry->name_length == name.length &&
            (name.length <= sizeof word || bytes_is(name, entry->command.name)))
            return &entry->command;
    }
    return NULL;
}

const struct command *command_find_subcommand(const struct command *parent, struct bytes name)
{
    const struct command_entry *entry = command_entry_of(parent);
    for (size_t i = 1; i <= entry->subcommands; i++)
        if (bytes_is(name, entry[i].command.name + entry->name_length + 1))
            return &entry[i].command;
    return NULL;
}

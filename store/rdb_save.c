/* Writes the keyspace as an RDB stream. Collections take the plain encodings, which every Redis
 * reads and converts to its own compact forms. */
#include "base/number.h"
#include "store/list.h"
#include "store/members.h"
#include "store/rdb_output.h"
#include "store/string.h"
#include "store/zset.h"

#include <config.h>

/* How many keys pass between two looks at whether the sink has failed. */
enum { WALK_STEP = 16 * 1024 };

struct saver {
    const struct actor *actor;
    struct rdb_output *output;
};

static void write_string(const struct saver *saver, const struct entry *entry)
{
    rdb_write_string(saver->output, string_of(entry));
}

static void write_list(const struct saver *saver, const struct entry *entry)
{
    const struct queue *queue = entry_body(entry);
    struct queue_iterator iterator = queue_iterate(queue, QUEUE_LEFT, 0);
    rdb_write_length(saver->output, queue_length(queue));
    for (struct bytes element; queue_next(&iterator, &element);)
        rdb_write_string(saver->output, element);
}

static bool write_name(void *output, const struct member *member)
{
    rdb_write_string(output, member->name);
    return true;
}

static bool write_field(void *output, const struct member *member)
{
    rdb_write_string(output, member->name);
    rdb_write_string(output, member->value);
    return true;
}

static void write_members(const struct saver *saver, const struct entry *entry)
{
    rdb_write_length(saver->output, members_count(entry));
    members_each(saver->actor, entry, entry_type(entry) == TYPE_HASH ? write_field : write_name,
                 saver->output);
}

static bool write_scored(void *output, struct scored element)
{
    uint64_t bits;
    memcpy(&bits, &element.score, sizeof bits);
    rdb_write_string(output, element.member);
    rdb_write_little_endian(output, bits, sizeof bits);
    return true;
}

/* From the highest down, as Redis writes it, so that its loader inserts at the front. */
static void write_zset(const struct saver *saver, const struct entry *entry)
{
    size_t count = zset_count(entry);
    rdb_write_length(saver->output, count);
    zset_walk(entry, (struct ranks){0, count}, true, write_scored, saver->output);
}

static const struct {
    uint8_t code;
    void (*write)(const struct saver *saver, const struct entry *entry);
} writers[TYPE_COUNT] = {
    [TYPE_STRING] = {RDB_STRING, write_string}, [TYPE_LIST] = {RDB_LIST, write_list},
    [TYPE_SET] = {RDB_SET, write_members},      [TYPE_ZSET] = {RDB_ZSET, write_zset},
    [TYPE_HASH] = {RDB_HASH, write_members},
};

static void write_entry(const struct entry *entry, void *context)
{
    const struct saver *saver = context;
    if (entry_expiry(entry) != NO_EXPIRY) {
        rdb_write_byte(saver->output, RDB_EXPIRY_MILLISECONDS);
        rdb_write_little_endian(saver->output, (uint64_t)entry_expiry(entry), sizeof(int64_t));
    }
    rdb_write_byte(saver->output, writers[entry_type(entry)].code);
    rdb_write_string(saver->output, entry_key(entry));
    writers[entry_type(entry)].write(saver, entry);
}

static void write_database(struct access *access, struct rdb_output *output, unsigned number)
{
    struct keyspace_tally tally = keyspace_tally(access->keyspace, number);
    struct keyspace_walk walk = {number, write_entry, &(struct saver){access->actor, output}};
    uint64_t cursor = 0;
    if (tally.keys == 0)
        return;
    rdb_write_byte(output, RDB_DATABASE);
    rdb_write_length(output, number);
    rdb_write_byte(output, RDB_DATABASE_SIZES);
    rdb_write_length(output, (uint64_t)tally.keys);
    rdb_write_length(output, (uint64_t)tally.expiring);
    do
        cursor = keyspace_walk(access, &walk, cursor, WALK_STEP);
    while (cursor != 0 && !output->failed);
}

static void write_note(struct rdb_output *output, const char *name, struct bytes value)
{
    rdb_write_byte(output, RDB_NOTE);
    rdb_write_string(output, bytes_of(name));
    rdb_write_string(output, value);
}

bool rdb_save(struct access *access, struct rdb_output *output, const struct rdb_sink *sink)
{
    char digits[INTEGER_TEXT];
    rdb_output_begin(output, sink);
    rdb_write_bytes(output, bytes_of(RDB_MAGIC RDB_WRITTEN_VERSION));
    write_note(output, "larder-ver", bytes_of(PACKAGE_VERSION));
    write_note(output, "ctime", number_format_integer(digits, access_now(access) / 1000));
    for (unsigned number = 0; number < keyspace_databases(access->keyspace); number++)
        write_database(access, output, number);
    rdb_write_byte(output, RDB_END);
    return rdb_output_end(output);
}

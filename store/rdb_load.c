/* Reads an RDB stream's records into the keyspace. */
#include "store/rdb_collection.h"
#include "store/reclaim.h"
#include "store/string.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

enum { SHOWN_KEY_BYTES = 48 };

/* Where a fault is reported: the record, and its key once that has been read. */
struct place {
    uint64_t offset;
    bool has_key;
    struct key key;
};

/* Strings wait here, so that the cache misses of their insertions overlap. */
struct pending {
    struct place place; /* whose key is the entry's */
    struct entry *entry;
};

struct loader {
    struct access *access;
    struct rdb_summary *summary;
    int64_t now;
    struct place place;
    struct rdb_room name;
    bool expires; /* the next key does, at `expiry` */
    int64_t expiry;
    size_t inserted, pending_count;
    struct pending pending[HAMT_PROBES];
    struct rdb_collection collection;
    struct rdb_input input;
};

static void latch_pending(struct loader *loader)
{
    struct hamt_probe probes[HAMT_PROBES];
    for (size_t i = 0; i < loader->pending_count; i++) {
        const struct key *key = &loader->pending[i].place.key;
        probes[i] = keyspace_probe(loader->access->keyspace, key->database, key->name.hash);
        access_want(loader->access, key->name.hash);
    }
    hamt_prefetch(probes, loader->pending_count);
    access_lock(loader->access);
}

static bool insert_next(struct loader *loader)
{
    const struct pending *pending = &loader->pending[loader->inserted];
    if (keyspace_find(loader->access, &pending->place.key)) {
        loader->place = pending->place;
        return problem_set(&loader->input.cause, RDB_DUPLICATE_KEY);
    }
    loader->inserted++;
    return keyspace_put(loader->access, &pending->place.key, NULL, pending->entry) == STORE_DONE ||
           rdb_out_of_memory(&loader->input);
}

static bool insert_pending(struct loader *loader)
{
    bool fine = true;
    latch_pending(loader);
    while (fine && loader->inserted < loader->pending_count)
        fine = insert_next(loader);
    access_release(loader->access);
    reclaim_quiesce(loader->access->actor);
    if (fine)
        loader->inserted = loader->pending_count = 0;
    return fine;
}

static bool has_expired(const struct loader *loader)
{
    return loader->expires && (loader->expiry < loader->now || loader->expiry <= NO_EXPIRY);
}

static bool load_string(struct loader *loader)
{
    struct bytes value;
    if (!rdb_read_string(&loader->input, &value))
        return false;
    if (has_expired(loader)) {
        loader->summary->expired++;
        return true;
    }
    struct entry *entry =
        string_create(loader->access->actor, loader->place.key.name.text, loader->expiry, value);
    if (!entry)
        return rdb_out_of_memory(&loader->input);
    struct pending *pending = &loader->pending[loader->pending_count++];
    *pending = (struct pending){loader->place, entry};
    pending->place.key.name.text = entry_key(entry);
    loader->summary->loaded++;
    return loader->pending_count < HAMT_PROBES || insert_pending(loader);
}

static bool load_collection(struct loader *loader, uint8_t code)
{
    struct rdb_collection *collection = &loader->collection;
    enum value_type type = TYPE_STRING;
    if (!rdb_value_type(&loader->input, code, &type))
        return false;
    rdb_collection_begin(collection, loader->place.key, type);
    if (!rdb_read_collection(collection, code) ||
        !rdb_collection_end(collection, loader->expiry, has_expired(loader)))
        return false;
    loader->summary->empty += !collection->exists;
    loader->summary->expired += collection->exists && has_expired(loader);
    loader->summary->loaded += collection->exists && !has_expired(loader);
    return true;
}

static bool read_key(struct loader *loader)
{
    struct bytes name;
    if (!rdb_read_string(&loader->input, &name))
        return false;
    if (name.length > UINT32_MAX)
        return problem_set(&loader->input.cause, "a key is longer than 4 GB");
    if (!rdb_reserve(&loader->input, &loader->name, name.length))
        return false;
    name.data = memcpy(loader->name.data, name.data, name.length);
    loader->place.key = access_key(loader->access, loader->place.key.database, name);
    loader->place.has_key = true;
    return true;
}

static bool load_key(struct loader *loader, uint8_t code)
{
    bool loaded = read_key(loader) &&
                  (code == RDB_STRING ? load_string(loader) : load_collection(loader, code));
    loader->expires = false;
    loader->expiry = NO_EXPIRY;
    return loaded;
}

static bool read_expiry(struct loader *loader, size_t width, int64_t unit)
{
    loader->expires = rdb_read_signed(&loader->input, width, &loader->expiry);
    loader->expiry *= unit;
    return loader->expires;
}

static bool select_database(struct loader *loader)
{
    unsigned databases = keyspace_databases(loader->access->keyspace);
    uint64_t number;
    if (!rdb_read_length(&loader->input, &number))
        return false;
    if (number >= databases)
        return problem_set(&loader->input.cause,
                           "it uses database %" PRIu64 ", but 'databases' is %u", number,
                           databases);
    loader->place.key.database = (unsigned)number;
    return true;
}

static bool skip_lengths(struct rdb_input *input, int count)
{
    uint64_t ignored;
    return count == 0 || (rdb_read_length(input, &ignored) && skip_lengths(input, count - 1));
}

static bool skip_note(struct rdb_input *input)
{
    struct bytes name;
    struct bytes value;
    return rdb_read_string(input, &name) && rdb_read_string(input, &value);
}

static bool load_record(struct loader *loader, uint8_t code)
{
    struct rdb_input *input = &loader->input;
    switch (code) {
    case RDB_DATABASE:
        return select_database(loader);
    case RDB_EXPIRY_MILLISECONDS:
        return read_expiry(loader, 8, 1);
    case RDB_EXPIRY_SECONDS:
        return read_expiry(loader, 4, 1000);
    case RDB_NOTE:
        return skip_note(input);
    case RDB_FREQUENCY:
        return rdb_take(input, 1) != NULL;
    case RDB_IDLE_TIME:
        return skip_lengths(input, 1);
    case RDB_DATABASE_SIZES:
        return skip_lengths(input, 2);
    case RDB_SLOT_SIZES:
        return skip_lengths(input, 3);
    case RDB_FUNCTION:
    case RDB_EARLY_FUNCTION:
        return problem_set(&input->cause, "it has a function library, which Larder cannot hold");
    case RDB_MODULE_DATA:
        return problem_set(&input->cause, "it has a module's data, which Larder cannot hold");
    default:
        return load_key(loader, code);
    }
}

static bool load_records(struct loader *loader)
{
    for (uint8_t code;;) {
        loader->place.offset = rdb_offset(&loader->input);
        loader->place.has_key = false;
        if (!rdb_read_byte(&loader->input, &code))
            return false;
        if (code == RDB_END)
            return insert_pending(loader);
        if (!load_record(loader, code))
            return false;
    }
}

static bool read_header(struct rdb_input *input, unsigned *version)
{
    enum { MAGIC_SIZE = sizeof RDB_MAGIC - 1, SIZE = MAGIC_SIZE + RDB_VERSION_DIGITS };
    const uint8_t *header = rdb_take(input, SIZE);
    if (!header)
        return false;
    bool is_rdb = memcmp(header, RDB_MAGIC, MAGIC_SIZE) == 0;
    for (size_t i = MAGIC_SIZE; is_rdb && i < SIZE; i++) {
        is_rdb = header[i] >= '0' && header[i] <= '9';
        *version = *version * 10 + header[i] - '0';
    }
    if (!is_rdb)
        return problem_set(&input->cause, "it does not start as an RDB file of Redis does");
    return (*version >= 1 && *version <= RDB_NEWEST_VERSION) ||
           problem_set(&input->cause, "it has RDB version %u, and Larder reads 1 to %d", *version,
                       RDB_NEWEST_VERSION);
}

static bool read_trailer(struct rdb_input *input, unsigned version)
{
    int64_t checksum = 0;
    if (version >= RDB_FIRST_CHECKSUMMED_VERSION &&
        !rdb_read_signed(input, RDB_CHECKSUM_SIZE, &checksum))
        return false;
    if (rdb_remaining(input) > 0)
        return problem_set(&input->cause, "%" PRIu64 " bytes follow the end of the snapshot",
                           rdb_remaining(input));
    return checksum == 0 || input->source->ignores_checksum ||
           (uint64_t)checksum == input->crc.value ||
           problem_set(&input->cause, "the checksum is wrong, so the file is corrupt");
}

static void show_key(char *text, struct bytes name)
{
    for (size_t i = 0; i < name.length && i < SHOWN_KEY_BYTES; i++) {
        uint8_t byte = (uint8_t)name.data[i];
        bool is_plain = byte >= ' ' && byte <= '~' && byte != '\\' && byte != '\'';
        text += snprintf(text, sizeof "\\xff", is_plain ? "%c" : "\\x%02x", byte);
    }
    snprintf(text, sizeof "...", "%s", name.length > SHOWN_KEY_BYTES ? "..." : "");
}

static void explain(const struct loader *loader, struct problem *problem)
{
    const struct place *place = &loader->place;
    const char *cause = loader->input.cause.text;
    char key[4 * SHOWN_KEY_BYTES + sizeof "..."];
    if (!place->has_key) {
        problem_set(problem, "at offset %" PRIu64 ": %s", place->offset, cause);
        return;
    }
    show_key(key, place->key.name.text);
    problem_set(problem, "at offset %" PRIu64 ", key '%s' of database %u: %s", place->offset, key,
                place->key.database, cause);
}

static void destroy(struct loader *loader)
{
    for (size_t i = loader->inserted; i < loader->pending_count; i++)
        value_destroy(loader->access->actor, loader->pending[i].entry);
    rdb_input_destroy(&loader->input);
    free(loader->collection.text.data);
    free(loader->name.data);
    free(loader);
}

bool rdb_load(struct access *access, const struct rdb_source *source, struct rdb_summary *summary,
              struct problem *problem)
{
    struct loader *loader = malloc(sizeof *loader);
    *summary = (struct rdb_summary){0};
    if (!loader)
        return problem_set(problem, "at offset 0: out of memory");
    access_refresh_recent(access);
    *loader = (struct loader){.access = access,
                              .summary = summary,
                              .now = access->recent,
                              .collection = {.access = access, .input = &loader->input}};
    rdb_input_init(&loader->input, source);
    bool loaded = read_header(&loader->input, &summary->version) && load_records(loader) &&
                  read_trailer(&loader->input, summary->version);
    if (!loaded)
        explain(loader, problem);
    destroy(loader);
    return loaded;
}

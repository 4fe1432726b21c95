#include "server/prefetch.h"

#include "store/keyspace.h"
#include "store/memory.h"

/* More than this would leave the cache before it was used. */
enum { KEY_LIMIT = 16 * HAMT_PROBES };

struct probes {
    struct hamt_probe probes[HAMT_PROBES];
    size_t count, total;
    bool writing;             /* whether the request being added is a write */
    bool writes[HAMT_PROBES]; /* the same for each probe */
};

/* A write retires the entry that it replaces, and needs its size. In a large heap the allocator
 * misses the cache for that too, and asking in a tight loop overlaps those misses. An entry that
 * another thread retires meanwhile stays allocated, since this actor is online. */
static void warm_sizes(const struct probes *probes)
{
    for (size_t i = 0; i < probes->count; i++)
        if (probes->writes[i])
            (void)memory_size(probes->probes[i].leaf);
}

static void run_probes(struct probes *probes)
{
    if (probes->count > 1) {
        hamt_prefetch(probes->probes, probes->count);
        warm_sizes(probes);
    }
    probes->count = 0;
}

static void add_probe(const struct access *access, struct probes *probes, unsigned database,
                      uint64_t hash)
{
    if (probes->count > 0 && probes->probes[probes->count - 1].hash == hash)
        return;
    if (probes->count == HAMT_PROBES)
        run_probes(probes);
    probes->writes[probes->count] = probes->writing;
    probes->probes[probes->count++] = keyspace_probe(access->keyspace, database, hash);
    probes->total++;
}

static void add_further_keys(const struct access *access, struct probes *probes, unsigned database,
                             const struct request *request)
{
    struct key_cursor keys = command_keys(request);
    key_cursor_next(&keys);
    for (size_t position; probes->total < KEY_LIMIT && (position = key_cursor_next(&keys));)
        add_probe(access, probes, database,
                  actor_hash(access->actor, request->arguments[position]));
}

static bool has_keys(const struct request *request)
{
    return request->hash != 0 && command_accepts(request->command, request->count);
}

/* How many requests from the first on have its hook and its key. */
static size_t run_length(const struct request requests[], const unsigned databases[], size_t count)
{
    size_t length = 0;
    while (length < count && requests[length].hash == requests[0].hash &&
           databases[length] == databases[0] && has_keys(&requests[length]) &&
           requests[length].command->prefetch == requests[0].command->prefetch &&
           request_has_one_key(&requests[length]))
        length++;
    return length;
}

static void prefetch_body(struct access *access, const struct request requests[], unsigned database,
                          size_t count)
{
    const struct command *command = requests->command;
    struct key key = {{requests->arguments[command->keys.first], requests->hash}, database};
    access_share(access, key.name.hash, false);
    const struct entry *entry = keyspace_find(access, &key);
    if (entry && entry_has_body(entry))
        command->prefetch(access->actor, entry, requests, count);
    access_release(access);
}

static void prefetch_bodies(struct access *access, const struct request requests[],
                            const unsigned databases[], size_t count)
{
    for (size_t i = 0, length; i < count; i += length ? length : 1) {
        bool hooked = requests[i].command && requests[i].command->prefetch;
        length = hooked ? run_length(&requests[i], &databases[i], count - i) : 0;
        if (length > 1)
            prefetch_body(access, &requests[i], databases[i], length);
    }
}

void prefetch_requests(struct access *access, const struct request requests[],
                       const unsigned databases[], size_t count)
{
    struct probes probes;
    bool hooked = false;
    probes.count = probes.total = 0;
    for (size_t i = 0; i < count; i++) {
        if (!has_keys(&requests[i]))
            continue;
        probes.writing = requests[i].command->flags & CMD_WRITE;
        add_probe(access, &probes, databases[i], requests[i].hash);
        if (!request_has_one_key(&requests[i]))
            add_further_keys(access, &probes, databases[i], &requests[i]);
        hooked |= requests[i].command->prefetch != NULL;
    }
    run_probes(&probes);
    if (hooked)
        prefetch_bodies(access, requests, databases, count);
}

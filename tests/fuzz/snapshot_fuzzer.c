/* A snapshot is refused with a cause, or loads; and then what is saved of it loads as well, and has
 * as many keys. Either way the account returns to where it was. The input's checksum is ignored. */
#include "store/memory.h"
#include "store/rdb.h"
#include "store/reclaim.h"
#include "tests/fuzz/fuzzer.h"
#include "tests/support/tape.h"
#include "tests/support/testing.h"

#include <stdlib.h>

enum { NOW = 1000000, DATABASES = 4 };

static int64_t read_clock(void *context)
{
    (void)context;
    return NOW;
}

static bool add_to_tape(void *tape, struct bytes data)
{
    tape_add(tape, data);
    return true;
}

static void save(struct access *access, struct tape *file)
{
    struct rdb_output *output = rdb_output_create();
    access_lock_all(access);
    require(output && rdb_save(access, output, &(struct rdb_sink){add_to_tape, file, true, true}));
    access_release(access);
    free(output);
}

/* Returns the number of keys, or -1. With `saved`, it ignores the checksum and saves the keys. */
static int64_t load(struct actor *actor, struct bytes file, struct tape *saved)
{
    struct keyspace *keyspace = keyspace_create(actor, DATABASES, (struct clock){read_clock, NULL});
    struct rdb_source source = rdb_memory_source(&file);
    struct rdb_summary summary = {0};
    struct problem problem = {""};
    struct access access;
    require(keyspace);
    access_init(&access, keyspace, actor);
    source.ignores_checksum = saved != NULL;
    bool loaded = rdb_load(&access, &source, &summary, &problem);
    require(loaded || (problem.text[0] && !strpbrk(problem.text, "\r\n")));
    if (loaded && saved)
        save(&access, saved);
    keyspace_destroy(actor, keyspace);
    return loaded ? summary.loaded : -1;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static void *state;
    struct tape saved = {0};
    if (!state)
        actor_setup(&state);
    struct actor *actor = state;
    int64_t keys = load(actor, (struct bytes){(const char *)data, size}, &saved);
    require(keys < 0 || load(actor, tape_bytes(&saved), NULL) == keys);
    tape_free(&saved);
    while (reclaim_disposals_finished(actor->domain) < reclaim_disposals_begun(actor->domain))
        reclaim_quiesce(actor);
    reclaim_quiesce(actor);
    require(memory_used(actor->domain) == 0);
    return 0;
}

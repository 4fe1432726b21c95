#include "tests/bench/map_contender.h"

#include "store/hamt.h"
#include "store/memory.h"
#include "store/reclaim.h"
#include "tests/support/testing.h"

static struct bytes key_of(const void *leaf)
{
    return map_key_bytes(leaf);
}

static const struct hamt_class class = {key_of, actor_hash, NULL};

static struct hashed hashed(const struct actor *actor, const struct map_key *key)
{
    return (struct hashed){map_key_bytes(key), map_hash(actor, key)};
}

static void *create(struct actor *actor, size_t expected_keys)
{
    (void)expected_keys;
    return memory_allocate_zeroed(actor, CACHE_LINE);
}

static bool insert(struct actor *actor, void *map, const struct map_key *key)
{
    struct hashed name = hashed(actor, key);
    struct map_item *item = memory_allocate(actor, sizeof *item);
    require(item);
    *item = (struct map_item){.key = *key};
    if (hamt_swap(actor, map, &class, &name, NULL, item) == HAMT_DONE)
        return true;
    memory_free(actor, item);
    return false;
}

static bool contains(struct actor *actor, void *map, const struct map_key *key)
{
    struct hashed name = hashed(actor, key);
    return hamt_find(map, &class, &name) != NULL;
}

static bool remove_key(struct actor *actor, void *map, const struct map_key *key)
{
    struct hashed name = hashed(actor, key);
    void *item = hamt_find(map, &class, &name);
    if (!item || hamt_swap(actor, map, &class, &name, item, NULL) != HAMT_DONE)
        return false;
    reclaim_retire(actor, item);
    return true;
}

/* As the server does it: one prefetch, and then a lookup for each key. */
static size_t count_present(struct actor *actor, void *map, const struct map_key keys[])
{
    struct hamt_probe probes[MAP_BATCH];
    size_t count = 0;
    for (size_t i = 0; i < MAP_BATCH; i++)
        probes[i] = (struct hamt_probe){map, map_hash(actor, &keys[i]), NULL};
    hamt_prefetch(probes, MAP_BATCH);
    for (size_t i = 0; i < MAP_BATCH; i++)
        count += hamt_find(map, &class,
                           &(struct hashed){map_key_bytes(&keys[i]), probes[i].hash}) != NULL;
    return count;
}

const struct map_contender lock_free_trie = {
    "Larder's trie", true, create, memory_free, insert, contains, remove_key, count_present,
};

/* liburcu's lock-free hash table at its best: sized for its keys beforehand, so that it never
 * resizes or counts. Its buckets are private, so a batch can only hash ahead. */
#include "tests/bench/map_contender.h"

#include "store/memory.h"
#include "store/reclaim.h"
#include "tests/support/testing.h"

#include <urcu/urcu-qsbr.h>

#include <urcu/rculfhash.h>

struct node {
    struct cds_lfht_node link;
    struct map_item item;
};

static int matches(struct cds_lfht_node *link, const void *key)
{
    return map_keys_equal(&CONTAINER_OF(link, struct node, link)->item.key, key);
}

static void *create(struct actor *actor, size_t expected_keys)
{
    unsigned long buckets = 1;
    (void)actor;
    while (buckets < expected_keys)
        buckets *= 2;
    return cds_lfht_new_flavor(buckets, buckets, buckets, 0, &urcu_qsbr_flavor, NULL);
}

static void destroy(struct actor *actor, void *map)
{
    (void)actor;
    require(cds_lfht_destroy(map, NULL) == 0);
}

static bool insert(struct actor *actor, void *map, const struct map_key *key)
{
    struct node *node = memory_allocate(actor, sizeof *node);
    require(node);
    *node = (struct node){.item.key = *key};
    if (cds_lfht_add_unique(map, map_hash(actor, key), matches, key, &node->link) == &node->link)
        return true;
    memory_free(actor, node);
    return false;
}

static struct cds_lfht_node *find(void *map, const struct map_key *key, uint64_t hash)
{
    struct cds_lfht_iter position;
    cds_lfht_lookup(map, hash, matches, key, &position);
    return cds_lfht_iter_get_node(&position);
}

static bool contains(struct actor *actor, void *map, const struct map_key *key)
{
    return find(map, key, map_hash(actor, key)) != NULL;
}

static bool remove_key(struct actor *actor, void *map, const struct map_key *key)
{
    struct cds_lfht_node *link = find(map, key, map_hash(actor, key));
    if (!link || cds_lfht_del(map, link) != 0)
        return false;
    reclaim_retire(actor, link);
    return true;
}

static size_t count_present(struct actor *actor, void *map, const struct map_key keys[])
{
    uint64_t hashes[MAP_BATCH];
    size_t count = 0;
    for (size_t i = 0; i < MAP_BATCH; i++)
        hashes[i] = map_hash(actor, &keys[i]);
    for (size_t i = 0; i < MAP_BATCH; i++)
        count += find(map, &keys[i], hashes[i]) != NULL;
    return count;
}

const struct map_contender urcu_table = {
    "cds_lfht", true, create, destroy, insert, contains, remove_key, count_present,
};

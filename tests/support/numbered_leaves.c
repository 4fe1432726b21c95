#include "tests/support/numbered_leaves.h"

#include "store/memory.h"
#include "store/reclaim.h"
#include "tests/support/testing.h"

static struct bytes key_of(const void *leaf)
{
    return (struct bytes){leaf, sizeof(uint64_t)};
}

static uint64_t number_in(struct bytes key)
{
    uint64_t number;
    memcpy(&number, key.data, sizeof number);
    return number;
}

static uint64_t spread_hash(const struct actor *actor, struct bytes key)
{
    (void)actor;
    return test_random(&(uint64_t){number_in(key)});
}

static uint64_t colliding_hash(const struct actor *actor, struct bytes key)
{
    (void)actor;
    return test_random(&(uint64_t){number_in(key) % 61});
}

static uint64_t deep_hash(const struct actor *actor, struct bytes key)
{
    (void)actor;
    return number_in(key) / 2;
}

static bool is_odd(const void *leaf)
{
    return ((const struct numbered_leaf *)leaf)->value % 2;
}

const struct hamt_class spread_leaves = {key_of, spread_hash, is_odd};
const struct hamt_class colliding_leaves = {key_of, colliding_hash, is_odd};
const struct hamt_class deep_leaves = {key_of, deep_hash, is_odd};

static struct hashed hashed(const struct actor *actor, const struct numbered_trie *map,
                            const uint64_t *number)
{
    return (struct hashed){key_of(number), map->class->hash(actor, key_of(number))};
}

struct numbered_leaf *numbered_find(const struct actor *actor, const struct numbered_trie *map,
                                    uint64_t number)
{
    struct hashed key = hashed(actor, map, &number);
    return hamt_find(&map->trie, map->class, &key);
}

enum hamt_result numbered_swap(struct actor *actor, struct numbered_trie *map, uint64_t number,
                               struct numbered_leaf *old, uint64_t value)
{
    struct hashed key = hashed(actor, map, &number);
    struct numbered_leaf *fresh = value ? memory_allocate(actor, sizeof *fresh) : NULL;
    if (value && !fresh)
        return HAMT_NO_MEMORY;
    if (fresh)
        *fresh = (struct numbered_leaf){number, value};
    enum hamt_result result = hamt_swap(actor, &map->trie, map->class, &key, old, fresh);
    if (result != HAMT_DONE)
        memory_free(actor, fresh);
    else if (old)
        reclaim_retire(actor, old);
    return result;
}

struct hamt_census numbered_check(const struct actor *actor, const struct numbered_trie *map)
{
    struct hamt_census census;
    const char *fault = hamt_check(actor, &map->trie, map->class, &census);
    if (fault)
        test_abort(fault, __FILE__, __LINE__);
    return census;
}

#include "tests/bench/skiplist_subject.h"

#include "tests/support/testing.h"

#include "store/skiplist_inspect.h"

#include <endian.h>

/* An integer's key is its eight bytes, the highest first. */
static struct bytes key_of(uint64_t *integer)
{
    *integer = htobe64(*integer);
    return (struct bytes){(const char *)integer, sizeof *integer};
}

static bool insert(struct actor *actor, void *list, uint64_t key)
{
    return skiplist_insert_key(actor, list, key_of(&key)) == SKIPLIST_ADDED;
}

static bool erase(struct actor *actor, void *list, uint64_t key)
{
    return skiplist_remove_key(actor, list, key_of(&key));
}

static bool contains(void *list, uint64_t key)
{
    return skiplist_has_key(list, key_of(&key));
}

static void audit(void *list, const bool present[SET_MODEL_KEYS])
{
    struct skiplist_census census = skiplist_check(list);
    for (uint64_t key = 0; key < SET_MODEL_KEYS; key++) {
        require(contains(list, key) == present[key]);
        census.elements -= present[key];
    }
    require(!census.fault && census.elements == 0);
}

static struct integer_set create_unranked(struct actor *actor)
{
    struct skiplist *list = skiplist_create_unranked(actor);
    require(list);
    return (struct integer_set){list, insert, erase, contains, audit};
}

static void destroy(struct actor *actor, void *list)
{
    skiplist_destroy(actor, list);
}

const struct skiplist_subject shipped_subject = {
    SKIPLIST_K, create_unranked, destroy, skiplist_create_ranked, skiplist_insert, skiplist_rank,
};

/* Maps from 16-byte keys to 32-byte values, behind one interface. All allocate an item on insert
 * and free it on remove, through the same account, and use the same hash. */
#ifndef TESTS_BENCH_MAP_CONTENDER_H
#define TESTS_BENCH_MAP_CONTENDER_H

#include "store/actor.h"

enum { MAP_BATCH = 32 };

struct map_key {
    uint64_t words[2];
};

struct map_item {
    struct map_key key;
    char value[32];
};

typedef bool map_operation(struct actor *actor, void *map, const struct map_key *key);

struct map_contender {
    const char *name;
    bool concurrent;
    void *(*create)(struct actor *actor, size_t expected_keys);
    void (*destroy)(struct actor *actor, void *map); /* which is empty */
    map_operation *insert, *contains, *remove; /* tell whether they had an effect, or found it */
    /* Counts how many of MAP_BATCH keys are present. */
    size_t (*count_present)(struct actor *actor, void *map, const struct map_key keys[]);
};

extern const struct map_contender lock_free_trie, plain_trie, locked_trie, urcu_table;
#define MAP_CONTENDERS &lock_free_trie, &plain_trie, &locked_trie, &urcu_table

static inline struct bytes map_key_bytes(const struct map_key *key)
{
    return (struct bytes){(const char *)key, sizeof *key};
}

static inline uint64_t map_hash(const struct actor *actor, const struct map_key *key)
{
    return actor_hash(actor, map_key_bytes(key));
}

static inline bool map_keys_equal(const struct map_key *a, const struct map_key *b)
{
    return memcmp(a, b, sizeof *a) == 0;
}

static inline struct map_key map_key_of(uint64_t number)
{
    return (struct map_key){{number, ~number}};
}

#endif

/* The baseline trie: changed in place by one thread at a time, alone or behind a mutex.
 *
 * A branch's bitmap sits beside the pointer to its children, so a level is one cache miss. Child
 * arrays grow by doubling and are edited in place. Equal 64-bit hashes are not provided for.
 */
#include "tests/bench/map_contender.h"

#include "store/memory.h"
#include "tests/support/testing.h"

#include <pthread.h>

struct cell {
    uint32_t bitmap; /* 0 for an item, or for nothing at the root */
    uint32_t capacity;
    union {
        struct cell *children;
        struct map_item *item;
    };
};

struct trie {
    struct cell root;
    pthread_mutex_t mutex;
};

static uint32_t bit_of(uint64_t bits)
{
    return 1U << bits % 32;
}

static unsigned count_of(uint32_t bitmap)
{
    return (unsigned)__builtin_popcount(bitmap);
}

static struct cell *child_of(const struct cell *branch, uint32_t bit)
{
    return &branch->children[count_of(branch->bitmap & (bit - 1))];
}

static void *create(struct actor *actor, size_t expected_keys)
{
    struct trie *trie = memory_allocate_zeroed(actor, sizeof *trie);
    (void)expected_keys;
    pthread_mutex_init(&trie->mutex, NULL);
    return trie;
}

static bool find(const struct cell *cell, const struct map_key *key, uint64_t bits)
{
    for (; cell->bitmap & bit_of(bits); bits >>= 5)
        cell = child_of(cell, bit_of(bits));
    return !cell->bitmap && cell->item && map_keys_equal(&cell->item->key, key);
}

static struct cell *add_child(struct actor *actor, struct cell *branch, uint32_t bit)
{
    unsigned count = count_of(branch->bitmap);
    if (count == branch->capacity) {
        branch->capacity *= 2;
        branch->children =
            memory_resize(actor, branch->children, branch->capacity * sizeof *branch);
        require(branch->children);
    }
    struct cell *child = child_of(branch, bit);
    memmove(child + 1, child, (size_t)(branch->children + count - child) * sizeof *child);
    branch->bitmap |= bit;
    return child;
}

static void push_down(struct actor *actor, struct cell *cell, uint64_t bits)
{
    struct cell *children = memory_allocate(actor, 2 * sizeof *children);
    require(children);
    children[0] = *cell;
    *cell = (struct cell){bit_of(bits), 2, {children}};
}

static bool add(struct actor *actor, struct cell *cell, const struct map_key *key, uint64_t hash)
{
    for (unsigned shift = 0; cell->bitmap || cell->item; shift += 5) {
        if (!cell->bitmap && map_keys_equal(&cell->item->key, key))
            return false;
        require(shift < 64);
        if (!cell->bitmap)
            push_down(actor, cell, map_hash(actor, &cell->item->key) >> shift);
        uint32_t bit = bit_of(hash >> shift);
        if (!(cell->bitmap & bit)) {
            cell = add_child(actor, cell, bit);
            break;
        }
        cell = child_of(cell, bit);
    }
    *cell = (struct cell){.item = memory_allocate(actor, sizeof *cell->item)};
    require(cell->item);
    *cell->item = (struct map_item){.key = *key};
    return true;
}

static bool take(struct actor *actor, struct cell *cell, const struct map_key *key, uint64_t bits)
{
    if (!cell->bitmap) {
        if (!cell->item || !map_keys_equal(&cell->item->key, key))
            return false;
        memory_free(actor, cell->item);
        cell->item = NULL;
        return true;
    }
    struct cell *children = cell->children;
    struct cell *child = child_of(cell, bit_of(bits));
    if (!(cell->bitmap & bit_of(bits)) || !take(actor, child, key, bits >> 5))
        return false;
    if (!child->item) {
        cell->bitmap &= ~bit_of(bits);
        memmove(child, child + 1,
                (size_t)(children + count_of(cell->bitmap) - child) * sizeof *child);
    }
    if (count_of(cell->bitmap) == 1 && !children->bitmap) {
        *cell = *children;
        memory_free(actor, children);
    }
    return true;
}

static bool insert(struct actor *actor, void *map, const struct map_key *key)
{
    return add(actor, map, key, map_hash(actor, key));
}

static bool contains(struct actor *actor, void *map, const struct map_key *key)
{
    return find(map, key, map_hash(actor, key));
}

static bool remove_key(struct actor *actor, void *map, const struct map_key *key)
{
    return take(actor, map, key, map_hash(actor, key));
}

/* The same interleaved walk as in Larder's trie. */
static size_t count_present(struct actor *actor, void *map, const struct map_key keys[])
{
    const struct cell *cells[MAP_BATCH];
    uint64_t bits[MAP_BATCH];
    size_t count = 0;
    for (size_t i = 0; i < MAP_BATCH; i++) {
        cells[i] = map;
        bits[i] = map_hash(actor, &keys[i]);
    }
    for (bool moved = true; moved;) {
        moved = false;
        for (size_t i = 0; i < MAP_BATCH; i++) {
            bool deeper = cells[i]->bitmap & bit_of(bits[i]);
            if (deeper) {
                cells[i] = child_of(cells[i], bit_of(bits[i]));
                bits[i] >>= 5;
            }
            __builtin_prefetch(deeper ? (const void *)cells[i] : cells[i]->item);
            moved |= deeper;
        }
    }
    for (size_t i = 0; i < MAP_BATCH; i++)
        count += find(cells[i], &keys[i], bits[i]);
    return count;
}

const struct map_contender plain_trie = {
    "Plain trie", false, create, memory_free, insert, contains, remove_key, count_present,
};

static bool under_mutex(map_operation *operation, struct actor *actor, struct trie *trie,
                        const struct map_key *key)
{
    pthread_mutex_lock(&trie->mutex);
    bool result = operation(actor, trie, key);
    pthread_mutex_unlock(&trie->mutex);
    return result;
}

static bool locked_insert(struct actor *actor, void *map, const struct map_key *key)
{
    return under_mutex(insert, actor, map, key);
}

static bool locked_contains(struct actor *actor, void *map, const struct map_key *key)
{
    return under_mutex(contains, actor, map, key);
}

static bool locked_remove(struct actor *actor, void *map, const struct map_key *key)
{
    return under_mutex(remove_key, actor, map, key);
}

static size_t locked_count_present(struct actor *actor, void *map, const struct map_key keys[])
{
    struct trie *trie = map;
    pthread_mutex_lock(&trie->mutex);
    size_t count = count_present(actor, map, keys);
    pthread_mutex_unlock(&trie->mutex);
    return count;
}

const struct map_contender locked_trie = {
    "Plain trie, mutex",  true, create, memory_free, locked_insert, locked_contains, locked_remove,
    locked_count_present,
};

/* A lock-free hash array mapped trie. hamt.c has the algorithm and the argument for it.
 *
 * The trie holds *leaves*: blocks of the caller's, aligned to 8 bytes, whose keys never change.
 * It never frees one: whoever takes a leaf out retires it. Unless a function says otherwise, any
 * number of online actors may call it at once, and a leaf that it gives stays readable until the
 * caller is next quiescent. A zeroed struct hamt is empty, and an empty trie holds no memory.
 */
#ifndef STORE_HAMT_H
#define STORE_HAMT_H

#include "store/actor.h"

#include <stdio.h>

struct hamt {
    atomic_uintptr_t root;
};

/* What the trie needs to know of its leaves. Every call on one trie passes the same class. */
struct hamt_class {
    struct bytes (*key_of)(const void *leaf);
    uint64_t (*hash)(const struct actor *actor, struct bytes key);
    /* Optional. A scan can pick out the marked leaves without touching the others. */
    bool (*is_marked)(const void *leaf);
};

/* A key with its class's hash. */
struct hashed {
    struct bytes text;
    uint64_t hash;
};

void *hamt_find(const struct hamt *trie, const struct hamt_class *class, const struct hashed *key);

enum hamt_result { HAMT_DONE, HAMT_CONFLICT, HAMT_NO_MEMORY };

/* Compare-and-swap on a key: if its leaf is `expected`, that becomes `fresh`. NULL stands for
 * absence, so this inserts, replaces and removes. Only an insertion can run out of memory. */
enum hamt_result hamt_swap(struct actor *actor, struct hamt *trie, const struct hamt_class *class,
                           const struct hashed *key, void *expected, void *fresh);

enum { HAMT_FANOUT = 32, HAMT_SPARSE_LIMIT = 12 };

/* The last branch on the path of a hash, of the first `levels`. */
struct hamt_renewal {
    uint64_t hash;
    unsigned levels;
    bool (*should_move)(const void *block);
};

/* Replaces that branch by a copy if it should move, and tells whether it did. */
bool hamt_renew(struct actor *actor, struct hamt *trie, const struct hamt_class *class,
                struct hamt_renewal renewal);

/* Frees the nodes at once and hands each leaf to `release`. No other thread may be in the trie. */
void hamt_clear(struct actor *actor, struct hamt *trie,
                void (*release)(struct actor *actor, void *leaf));

/* A position in hash order: the first 50 bits of a hash. */
#define HAMT_CURSOR_BITS 50
#define HAMT_CURSOR_END ((uint64_t)1 << HAMT_CURSOR_BITS)

struct hamt_scan {
    const struct hamt *trie;
    const struct hamt_class *class;
    void (*visit)(void *leaf, void *context); /* may change the trie */
    void *context;
    bool marked_only;
};

/* Visits, in hash order, the leaves from cursor `from` up to but without `to`, and stops early once
 * it has passed about `budget` of them (unmarked ones count). Returns the cursor to go on from,
 * which is `to` at the end. Calls that follow on from each other visit no key twice, and every key
 * that was present throughout. */
uint64_t hamt_scan(const struct actor *actor, const struct hamt_scan *scan, uint64_t from,
                   uint64_t to, size_t budget);

/* Visits every leaf. */
void hamt_each(const struct actor *actor, const struct hamt *trie,
               void (*visit)(void *leaf, void *context), void *context);

/* A leaf picked at random, nearly uniformly, or NULL if there is none. */
void *hamt_random(struct actor *actor, const struct hamt *trie, const struct hamt_class *class);

/* One key's walk in hamt_prefetch(). The caller sets the first two fields. */
struct hamt_probe {
    const struct hamt *trie;
    uint64_t hash;
    const void *leaf; /* result: the leaf where the key would be, which may be another's, or NULL */
};

enum { HAMT_PROBES = 64 };

/* Walks to at most HAMT_PROBES keys in lock step, so that their cache misses overlap. */
void hamt_prefetch(struct hamt_probe probes[], size_t count);

/* The rest is in hamt_inspect.c, and needs a trie that nobody is changing. */

struct hamt_census {
    size_t leaves, branches, collisions, depth;
};

/* Returns NULL and counts the parts, or names the invariant that is broken. */
const char *hamt_check(const struct actor *actor, const struct hamt *trie,
                       const struct hamt_class *class, struct hamt_census *census);

/* Writes the trie as Graphviz DOT. */
void hamt_draw(const struct hamt *trie, const struct hamt_class *class, FILE *out);

#endif

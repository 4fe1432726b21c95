/* The layout of the trie's nodes. Private to the hamt*.c files.
 *
 * A slot holds a *reference*: 0, or an address with tags in the bits that addresses leave free.
 *
 *   63    62         57..53  52..48  47..3     2                1     0
 *   PAIR  COLLISION  second  first   address   MARKED or DENSE  NODE  FROZEN
 *
 *   dense branch    32 slots and no header, so a level costs one cache miss
 *   sparse branch   a bitmap of indexes, and a slot for each
 *   pair branch     one or two slots; their indexes are in the reference, which makes the
 *                   commonest node 16 bytes
 *   collision node  a hash, and slots for the leaves that have it
 */
#ifndef STORE_HAMT_NODE_H
#define STORE_HAMT_NODE_H

#include "store/hamt.h"

typedef uintptr_t reference;
typedef atomic_uintptr_t slot;

_Static_assert(sizeof(reference) == 8, "references keep tags above a 48-bit address");

enum { LEVEL_BITS = 5, FANOUT = HAMT_FANOUT, DEPTH_LIMIT = 13, SPARSE_LIMIT = HAMT_SPARSE_LIMIT };
enum { FIRST_INDEX_SHIFT = 48, SECOND_INDEX_SHIFT = 53 };

#define TAG_FROZEN ((reference)1)
#define TAG_NODE ((reference)2)
#define TAG_MARKED ((reference)4) /* of a leaf */
#define TAG_DENSE ((reference)4)  /* of a node */
#define TAG_COLLISION ((reference)1 << 62)
#define TAG_PAIR ((reference)1 << 63)
#define ADDRESS_BITS (((reference)1 << 48) - 8)

struct sparse {
    uint32_t bitmap;
    slot slots[];
};

struct collision {
    uint64_t hash;
    size_t width;
    slot slots[];
};

static inline bool is_frozen(reference value)
{
    return value & TAG_FROZEN;
}

static inline reference thawed(reference value)
{
    return value & ~TAG_FROZEN;
}

static inline bool is_node(reference value)
{
    return value & TAG_NODE;
}

static inline bool is_collision(reference value)
{
    return value & TAG_COLLISION;
}

static inline bool is_branch(reference value)
{
    return (value & (TAG_NODE | TAG_COLLISION)) == TAG_NODE;
}

static inline bool is_dense(reference node)
{
    return node & TAG_DENSE;
}

static inline bool is_pair(reference node)
{
    return node & TAG_PAIR;
}

static inline bool is_marked(reference leaf)
{
    return leaf & TAG_MARKED;
}

static inline void *address_of(reference value)
{
    return (void *)(value & ADDRESS_BITS); /* NOLINT(performance-no-int-to-ptr) */
}

static inline reference leaf_reference(const struct hamt_class *class, const void *leaf)
{
    return (reference)leaf | (leaf && class->is_marked && class->is_marked(leaf) ? TAG_MARKED : 0);
}

static inline uint64_t leaf_hash(const struct actor *actor, const struct hamt_class *class,
                                 reference leaf)
{
    return class->hash(actor, class->key_of(address_of(leaf)));
}

/* The hash is consumed from the top, so that trie order is hash order. */
static inline unsigned index_at(uint64_t hash, unsigned depth)
{
    return (unsigned)(hash << (depth * LEVEL_BITS) >> (64 - LEVEL_BITS));
}

static inline unsigned count_bits(uint32_t bitmap)
{
    return (unsigned)__builtin_popcount(bitmap);
}

static inline unsigned lowest_bit(uint32_t bitmap)
{
    return (unsigned)__builtin_ctz(bitmap);
}

/* Any node, seen in one form. A collision node has no bitmap. */
struct view {
    slot *slots;
    size_t width;
    uint32_t bitmap;
};

static inline struct view view_of(reference node)
{
    if (is_dense(node))
        return (struct view){address_of(node), FANOUT, UINT32_MAX};
    if (is_pair(node)) {
        uint32_t bitmap = 1U << (node >> FIRST_INDEX_SHIFT) % FANOUT |
                          1U << (node >> SECOND_INDEX_SHIFT) % FANOUT;
        return (struct view){address_of(node), count_bits(bitmap), bitmap};
    }
    if (is_collision(node)) {
        struct collision *collision = address_of(node);
        return (struct view){collision->slots, collision->width, 0};
    }
    struct sparse *sparse = address_of(node);
    return (struct view){sparse->slots, count_bits(sparse->bitmap), sparse->bitmap};
}

/* NULL if the branch has no slot for that index. */
static inline slot *branch_slot(reference branch, unsigned index)
{
    if (is_dense(branch))
        return (slot *)address_of(branch) + index;
    struct view view = view_of(branch);
    uint32_t bit = 1U << index;
    return view.bitmap & bit ? view.slots + count_bits(view.bitmap & (bit - 1)) : NULL;
}

static inline uint64_t collision_hash(reference node)
{
    return ((const struct collision *)address_of(node))->hash;
}

/* A leaf to add to a node: at `index` if that is a branch. */
struct addition {
    reference leaf;
    unsigned index;
};

/* hamt_node.c builds nodes that no other thread can see yet. */

/* Bytes that suffice for the successor of `node`, with one addition. */
size_t successor_bound(reference node);

/* What should take a frozen node's place: a node of its children and the addition, the only child
 * if that can be lifted, or 0. It is built in `room` if there is one. False without memory. */
struct successor {
    reference value;
    void *block; /* if a node was built */
};
bool successor_build(struct actor *actor, reference node, struct addition addition, void *room,
                     struct successor *successor);

/* A leaf or collision node, with its hash. */
struct terminal {
    reference value;
    uint64_t hash;
};

/* The shallowest subtree at `depth` that holds both; `fresh` is a leaf. 0 without memory. */
reference fork_build(struct actor *actor, unsigned depth, struct terminal old,
                     struct terminal fresh);
/* Frees the nodes of a fork that was never linked. */
void fork_discard(struct actor *actor, reference fork, reference old);

#endif

/* The lock-free hash trie: lookup and change. hamt_node.h has the layout.
 *
 *   root -> [ . | * | . | * ]        A branch at depth d is indexed by bits 5d..5d+4 of the hash,
 *                 |       '-> leaf   counted from the top. A path ends at the first slot that is
 *                 v                  empty, or holds a leaf or a collision node.
 *              [ * | * ] -> leaf
 *                '-> collision [ leaf | leaf ]
 *
 * A change that fits a slot is one CAS on it. To change a node's shape, a thread *freezes* every
 * slot, builds a successor from the frozen contents, and swings the parent's slot with a CAS that
 * expects an unfrozen value. A writer that meets a frozen slot does the same, and starts again.
 *
 * Invariants
 *  1. A frozen slot never changes, and a node is unlinked only when all its slots are frozen. So a
 *     CAS that succeeds was made in a linked node, and no successor misses it. This answers both
 *     classic races: a change under a node that is being copied, and an insert into one that is
 *     being contracted.
 *  2. A successor has its predecessor's children, plus at most its builder's own new leaf. The one
 *     thread whose CAS links it retires the predecessor.
 *  3. A branch keeps its depth and prefix. Only leaves and collision nodes move up or down.
 *  4. An emptied slot of a collision node is never filled again, so no key is in two of them.
 *
 * Linearization
 *  - A change takes effect at its successful CAS.
 *  - Readers ignore the frozen bit. By induction along the path, each node that a reader visits was
 *    linked at some time during the call. So the last slot that it reads is either current, or has
 *    the value that it had when its node was unlinked, which was also during the call. The read, or
 *    a conflict, takes effect then.
 *  - Slots may see ABA, which is harmless: an equal reference means an equal state, because nothing
 *    is freed while a caller is online.
 *
 * Progress
 *  Lookup is wait-free. A change starts again only after some CAS has succeeded or it has itself
 *  replaced a frozen node, so it is lock-free. Before a thread freezes a node of its own accord, it
 *  holds a spare block for the successor, so it can always finish. A helper that finds no memory
 *  waits for that thread; only then can one thread delay another. A removal clears its slot first
 *  and contracts afterwards, so it needs no memory.
 *
 * Contraction is complete because a remover counts a node's children after its own CAS, and looks
 * at the path again after each contraction: of racing removers, the last sees all their work.
 * Every access here is sequentially consistent, which that argument needs.
 */
#include "store/hamt_node.h"

#include "store/backoff.h"
#include "store/memory.h"
#include "store/reclaim.h"

#include <assert.h>
#include <limits.h>
#include <stdlib.h>

enum { LINE_SLOTS = CACHE_LINE / sizeof(slot) };

static bool has_key(const struct hamt_class *class, reference leaf, const struct hashed *key)
{
    return thawed(leaf) && bytes_equal(class->key_of(address_of(leaf)), key->text);
}

/* The slot that holds the key, whose value is then in `*seen`, or NULL. */
static slot *collision_find(const struct hamt_class *class, reference node,
                            const struct hashed *key, reference *seen)
{
    struct view view = view_of(node);
    for (size_t i = 0; i < view.width; i++) {
        *seen = atomic_load(&view.slots[i]);
        if (has_key(class, *seen, key))
            return &view.slots[i];
    }
    *seen = 0;
    return NULL;
}

void *hamt_find(const struct hamt *trie, const struct hamt_class *class, const struct hashed *key)
{
    reference value = atomic_load(&trie->root);
    for (uint64_t bits = key->hash; is_branch(value); bits <<= LEVEL_BITS) {
        slot *next = branch_slot(value, index_at(bits, 0));
        if (!next)
            return NULL;
        value = atomic_load(next);
    }
    if (is_node(value))
        return collision_find(class, value, key, &value) ? address_of(value) : NULL;
    return has_key(class, value, key) ? address_of(value) : NULL;
}

struct change {
    struct actor *actor;
    struct hamt *trie;
    const struct hamt_class *class;
    const struct hashed *key;
    reference owned; /* the node that this change froze last, for which it holds the spare */
    unsigned waits;
};

/* The end of a key's path. It goes by pointer, since copying one that was just written stalls the
 * processor. */
struct place {
    slot *parent;   /* refers to `node` */
    reference node; /* 0 at the root */
    slot *slot;     /* the key's, or NULL if `node` has none for it */
    reference seen; /* its value */
    unsigned depth; /* of a branch that would go in the slot */
};

/* Stops early at a frozen slot, so `parent` was seen unfrozen. */
static inline void descend_branches(const struct change *change, unsigned levels,
                                    struct place *place)
{
    uint64_t hash = change->key->hash;
    slot *parent = NULL, *next = &change->trie->root;
    reference node = 0, seen = atomic_load(next);
    unsigned depth = 0;
    while (is_branch(seen) && !is_frozen(seen) && depth < levels) {
        parent = next;
        node = seen;
        next = branch_slot(node, index_at(hash, depth++));
        seen = next ? atomic_load(next) : 0;
    }
    *place = (struct place){parent, node, next, seen, depth};
}

static inline void descend(const struct change *change, struct place *place)
{
    descend_branches(change, UINT_MAX, place);
    if (is_collision(place->seen) && !is_frozen(place->seen) &&
        collision_hash(place->seen) == change->key->hash) {
        place->parent = place->slot;
        place->node = place->seen;
        place->slot = collision_find(change->class, place->node, change->key, &place->seen);
    }
}

static void freeze(reference node)
{
    struct view view = view_of(node);
    for (size_t i = 0; i < view.width; i++)
        atomic_fetch_or(&view.slots[i], TAG_FROZEN);
}

/* The spare is outside the account until it becomes a node. */
static bool take_ownership(struct change *change, reference node)
{
    void **spare = &change->actor->spare_branch;
    if (!*spare || (is_collision(node) && memory_size(*spare) < successor_bound(node))) {
        void *larger = malloc(successor_bound(node) + FANOUT * sizeof(slot));
        if (!larger)
            return false;
        free(*spare);
        *spare = larger;
    }
    change->owned = node;
    return true;
}

static bool link_successor(struct actor *actor, const struct place *place, struct successor next)
{
    reference expected = place->node;
    bool linked = atomic_compare_exchange_strong(place->parent, &expected, next.value);
    bool spare = next.block && next.block == actor->spare_branch;
    if (linked)
        reclaim_retire(actor, address_of(place->node));
    if (linked && spare) {
        memory_account(actor, (int64_t)memory_size(next.block));
        actor->spare_branch = NULL;
    } else if (!linked && !spare) {
        memory_free(actor, next.block);
    }
    return linked;
}

/* Freezes the place's node and tries to replace it. Tells whether this thread did. */
static bool reshape(struct change *change, const struct place *place, struct addition addition)
{
    struct actor *actor = change->actor;
    struct successor next;
    freeze(place->node);
    if (successor_build(actor, place->node, addition, NULL, &next) ||
        (place->node == change->owned &&
         successor_build(actor, place->node, addition, actor->spare_branch, &next)))
        return link_successor(actor, place, next);
    backoff_pause(&change->waits);
    return false;
}

static void locate(struct change *change, struct place *place)
{
    for (;;) {
        descend(change, place);
        if (!is_frozen(place->seen))
            return;
        reshape(change, place, (struct addition){0, 0});
    }
}

static size_t count_children(const slot slots[], size_t width, reference *last)
{
    size_t count = 0;
    for (size_t i = 0; i < width; i++) {
        reference child = thawed(atomic_load(&slots[i]));
        count += child != 0;
        *last = child ? child : *last;
    }
    return count;
}

/* A node shrinks when it is half empty, and a dense one at a quarter, so that a key that comes and
 * goes does not copy it each time. The rest of a dense node is read only if the cache line at hand
 * is nearly empty. */
static bool should_contract(const struct place *place)
{
    struct view view = view_of(place->node);
    reference last = 0;
    if (is_dense(place->node)) {
        size_t line = (size_t)(place->slot - view.slots) / LINE_SLOTS * LINE_SLOTS;
        return count_children(view.slots + line, LINE_SLOTS, &last) <= 1 &&
               count_children(view.slots, FANOUT, &last) <= FANOUT / 4;
    }
    size_t count = count_children(view.slots, view.width, &last);
    return count <= view.width / 2 || (count == 1 && !is_branch(last));
}

static void contract(struct change *change, struct place *place)
{
    while (place->node && (place->node == change->owned || should_contract(place)) &&
           take_ownership(change, place->node)) {
        reshape(change, place, (struct addition){0, 0});
        locate(change, place);
    }
}

static bool swing(const struct place *place, reference value)
{
    reference expected = place->seen;
    return atomic_compare_exchange_strong(place->slot, &expected, value);
}

/* A collision node is read slot by slot, and may have lost the key's leaf since. That is still an
 * absence to build on, since by invariant 4 the key cannot return to that node. */
static enum hamt_result add_to_node(struct change *change, const struct place *place,
                                    reference leaf)
{
    unsigned index = is_collision(place->node) ? 0 : index_at(change->key->hash, place->depth - 1);
    if (!take_ownership(change, place->node))
        return HAMT_NO_MEMORY;
    return reshape(change, place, (struct addition){leaf, index}) ? HAMT_DONE : HAMT_CONFLICT;
}

static enum hamt_result add_beside(struct change *change, const struct place *place, reference leaf)
{
    struct actor *actor = change->actor;
    struct terminal old = {place->seen, is_node(place->seen)
                                            ? collision_hash(place->seen)
                                            : leaf_hash(actor, change->class, place->seen)};
    reference fork =
        fork_build(actor, place->depth, old, (struct terminal){leaf, change->key->hash});
    if (!fork)
        return HAMT_NO_MEMORY;
    if (swing(place, fork))
        return HAMT_DONE;
    fork_discard(actor, fork, old.value);
    return HAMT_CONFLICT;
}

static enum hamt_result insert(struct change *change, reference leaf)
{
    enum hamt_result result = HAMT_CONFLICT;
    while (result == HAMT_CONFLICT) {
        struct place place;
        locate(change, &place);
        if (!place.slot)
            result = add_to_node(change, &place, leaf);
        else if (!place.seen)
            result = swing(&place, leaf) ? HAMT_DONE : HAMT_CONFLICT;
        else if (is_node(place.seen) || !has_key(change->class, place.seen, change->key))
            result = add_beside(change, &place, leaf);
        else
            break;
    }
    return result;
}

static enum hamt_result replace(struct change *change, const void *expected, reference leaf)
{
    struct place place;
    do {
        locate(change, &place);
        if (address_of(place.seen) != expected)
            return HAMT_CONFLICT;
    } while (!swing(&place, leaf));
    if (!leaf)
        contract(change, &place);
    return HAMT_DONE;
}

enum hamt_result hamt_swap(struct actor *actor, struct hamt *trie, const struct hamt_class *class,
                           const struct hashed *key, void *expected, void *fresh)
{
    struct change change = {actor, trie, class, key, 0, 0};
    reference leaf = leaf_reference(class, fresh);
    assert((expected || fresh) && address_of(leaf) == fresh);
    return expected ? replace(&change, expected, leaf) : insert(&change, leaf);
}

/* If the first attempt fails, contraction finishes the node that the change owns. */
bool hamt_renew(struct actor *actor, struct hamt *trie, const struct hamt_class *class,
                struct hamt_renewal renewal)
{
    struct change change = {actor, trie, class, &(struct hashed){bytes_of(""), renewal.hash}, 0, 0};
    struct place place;
    descend_branches(&change, renewal.levels, &place);
    if (!place.node || !renewal.should_move(address_of(place.node)) ||
        !take_ownership(&change, place.node))
        return false;
    if (!reshape(&change, &place, (struct addition){0, 0})) {
        locate(&change, &place);
        contract(&change, &place);
    }
    return true;
}

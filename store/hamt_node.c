/* Builds the trie's nodes. Slots are initialised plainly: the CAS that links a node publishes it.
 */
#include "store/hamt_node.h"

#include "store/memory.h"

static size_t branch_size(unsigned children)
{
    if (children > SPARSE_LIMIT)
        return FANOUT * sizeof(slot);
    return children <= 2 ? 2 * sizeof(slot) : sizeof(struct sparse) + children * sizeof(slot);
}

static size_t collision_size(size_t leaves)
{
    return sizeof(struct collision) + leaves * sizeof(slot);
}

size_t successor_bound(reference node)
{
    return is_collision(node) ? collision_size(view_of(node).width + 1) : branch_size(FANOUT);
}

static reference shape_branch(void *block, uint32_t bitmap)
{
    reference node = (reference)block | TAG_NODE;
    if (count_bits(bitmap) > SPARSE_LIMIT)
        return node | TAG_DENSE;
    if (count_bits(bitmap) > 2) {
        ((struct sparse *)block)->bitmap = bitmap;
        return node;
    }
    reference first = lowest_bit(bitmap);
    reference second = FANOUT - 1 - (unsigned)__builtin_clz(bitmap);
    return node | TAG_PAIR | first << FIRST_INDEX_SHIFT | second << SECOND_INDEX_SHIFT;
}

static reference shape_collision(struct collision *collision, uint64_t hash, size_t width)
{
    collision->hash = hash;
    collision->width = width;
    return (reference)collision | TAG_NODE | TAG_COLLISION;
}

struct children {
    uint32_t bitmap;
    reference at[FANOUT]; /* valid where the bitmap says so */
};

static void add_child(struct children *children, unsigned index, reference child)
{
    children->at[index] = child;
    children->bitmap |= (uint32_t)(child != 0) << index;
}

static reference fill_branch(void *block, const struct children *children)
{
    reference node = shape_branch(block, children->bitmap);
    struct view view = view_of(node);
    for (uint32_t rest = view.bitmap; rest; rest &= rest - 1) {
        unsigned index = lowest_bit(rest);
        atomic_init(view.slots++, children->bitmap >> index & 1 ? children->at[index] : 0);
    }
    return node;
}

static bool succeed_branch(struct actor *actor, reference node, struct addition addition,
                           void *room, struct successor *successor)
{
    struct view view = view_of(node);
    struct children children;
    children.bitmap = 0;
    for (uint32_t rest = view.bitmap; rest; rest &= rest - 1)
        add_child(&children, lowest_bit(rest), thawed(atomic_load(view.slots++)));
    if (addition.leaf)
        add_child(&children, addition.index, addition.leaf);

    unsigned count = count_bits(children.bitmap);
    successor->value = count ? children.at[lowest_bit(children.bitmap)] : 0;
    if (count <= 1 && !is_branch(successor->value))
        return true;
    successor->block = room ? room : memory_allocate(actor, branch_size(count));
    if (successor->block)
        successor->value = fill_branch(successor->block, &children);
    return successor->block != NULL;
}

/* The leaf at `position`, where the addition comes after the node's own. */
static reference colliding_leaf(struct view view, reference addition, size_t position)
{
    return position < view.width ? thawed(atomic_load(&view.slots[position])) : addition;
}

static bool succeed_collision(struct actor *actor, reference node, reference addition, void *room,
                              struct successor *successor)
{
    struct view view = view_of(node);
    size_t count = 0;
    for (size_t i = 0; i <= view.width; i++) {
        reference leaf = colliding_leaf(view, addition, i);
        count += leaf != 0;
        successor->value = leaf ? leaf : successor->value;
    }
    if (count <= 1)
        return true;
    struct collision *fresh = room ? room : memory_allocate(actor, collision_size(count));
    if (!fresh)
        return false;
    *successor = (struct successor){shape_collision(fresh, collision_hash(node), count), fresh};
    for (size_t i = 0, filled = 0; i <= view.width; i++) {
        reference leaf = colliding_leaf(view, addition, i);
        if (leaf)
            atomic_init(&fresh->slots[filled++], leaf);
    }
    return true;
}

bool successor_build(struct actor *actor, reference node, struct addition addition, void *room,
                     struct successor *successor)
{
    *successor = (struct successor){0, NULL};
    return is_collision(node) ? succeed_collision(actor, node, addition.leaf, room, successor)
                              : succeed_branch(actor, node, addition, room, successor);
}

static reference fork_collision(struct actor *actor, struct terminal old, struct terminal fresh)
{
    struct collision *collision = memory_allocate(actor, collision_size(2));
    if (!collision)
        return 0;
    atomic_init(&collision->slots[0], old.value);
    atomic_init(&collision->slots[1], fresh.value);
    return shape_collision(collision, old.hash, 2);
}

/* With equal indexes, `one` is the only child. */
static reference fork_pair(struct actor *actor, struct addition one, struct addition other)
{
    slot *slots = memory_allocate(actor, branch_size(2));
    if (!slots)
        return 0;
    bool swapped = other.index < one.index;
    atomic_init(&slots[swapped], one.leaf);
    atomic_init(&slots[!swapped], other.leaf);
    return shape_branch(slots, 1U << one.index | 1U << other.index);
}

reference fork_build(struct actor *actor, unsigned depth, struct terminal old,
                     struct terminal fresh)
{
    if (old.hash == fresh.hash)
        return fork_collision(actor, old, fresh);
    unsigned level = (unsigned)__builtin_clzll(old.hash ^ fresh.hash) / LEVEL_BITS;
    reference fork = fork_pair(actor, (struct addition){old.value, index_at(old.hash, level)},
                               (struct addition){fresh.value, index_at(fresh.hash, level)});
    while (fork && level-- > depth) {
        unsigned index = index_at(fresh.hash, level);
        reference above =
            fork_pair(actor, (struct addition){fork, index}, (struct addition){0, index});
        if (!above)
            fork_discard(actor, fork, old.value);
        fork = above;
    }
    return fork;
}

void fork_discard(struct actor *actor, reference fork, reference old)
{
    while (is_node(fork) && fork != old) {
        reference below = atomic_load(view_of(fork).slots);
        memory_free(actor, address_of(fork));
        fork = below;
    }
}

/* Checks and draws a trie that nobody is changing. */
#include "store/hamt_node.h"

#include <inttypes.h>

struct inspection {
    const struct actor *actor;
    const struct hamt_class *class;
    struct hamt_census *census;
    const char *fault;
};

/* The first `length` bits of every hash below a slot. */
struct prefix {
    uint64_t bits;
    unsigned length;
};

static void expect(struct inspection *inspection, bool condition, const char *fault)
{
    if (!condition && !inspection->fault)
        inspection->fault = fault;
}

static bool has_prefix(uint64_t hash, struct prefix prefix)
{
    return prefix.length == 0 ||
           (hash ^ prefix.bits) >> (prefix.length < 64 ? 64 - prefix.length : 0) == 0;
}

static void check_leaf(struct inspection *inspection, reference leaf, struct prefix prefix)
{
    const struct hamt_class *class = inspection->class;
    inspection->census->leaves++;
    expect(inspection, leaf == leaf_reference(class, address_of(leaf)), "a leaf has wrong tags");
    expect(inspection, has_prefix(leaf_hash(inspection->actor, class, leaf), prefix),
           "a leaf is off the path of its hash");
}

static bool is_repeated(const struct hamt_class *class, struct view view, size_t position)
{
    struct bytes key = class->key_of(address_of(atomic_load(&view.slots[position])));
    for (size_t i = 0; i < position; i++) {
        const void *other = address_of(atomic_load(&view.slots[i]));
        if (other && bytes_equal(class->key_of(other), key))
            return true;
    }
    return false;
}

static void check_collision(struct inspection *inspection, reference node, struct prefix prefix)
{
    struct view view = view_of(node);
    size_t before = inspection->census->leaves;
    inspection->census->collisions++;
    expect(inspection, has_prefix(collision_hash(node), prefix),
           "a collision node is off its path");
    for (size_t i = 0; i < view.width; i++) {
        reference leaf = atomic_load(&view.slots[i]);
        expect(inspection, !is_node(leaf) && !is_frozen(leaf), "a collision slot is no plain leaf");
        if (!leaf || inspection->fault)
            continue;
        check_leaf(inspection, leaf, (struct prefix){collision_hash(node), 64});
        expect(inspection, !is_repeated(inspection->class, view, i), "a key is present twice");
    }
    expect(inspection, inspection->census->leaves - before >= 2, "a collision node is not needed");
}

static void check_slot(struct inspection *inspection, reference value, struct prefix prefix);

static void check_branch(struct inspection *inspection, reference node, struct prefix prefix)
{
    struct view view = view_of(node);
    size_t children = 0;
    bool has_branch = false;
    inspection->census->branches++;
    expect(inspection, prefix.length < DEPTH_LIMIT * LEVEL_BITS, "a branch is too deep");
    for (uint32_t rest = view.bitmap; rest && !inspection->fault; rest &= rest - 1) {
        reference child = atomic_load(view.slots++);
        uint64_t bits = (uint64_t)lowest_bit(rest) << (64 - LEVEL_BITS) >> prefix.length;
        check_slot(inspection, child,
                   (struct prefix){prefix.bits | bits, prefix.length + LEVEL_BITS});
        children += child != 0;
        has_branch |= is_branch(child);
    }
    expect(inspection, children >= 2 || has_branch, "a branch was not contracted");
}

static void check_slot(struct inspection *inspection, reference value, struct prefix prefix)
{
    if (inspection->census->depth < prefix.length / LEVEL_BITS)
        inspection->census->depth = prefix.length / LEVEL_BITS;
    if (is_frozen(value))
        expect(inspection, false, "a slot was left frozen");
    else if (is_branch(value))
        check_branch(inspection, value, prefix);
    else if (is_node(value))
        check_collision(inspection, value, prefix);
    else if (value)
        check_leaf(inspection, value, prefix);
}

const char *hamt_check(const struct actor *actor, const struct hamt *trie,
                       const struct hamt_class *class, struct hamt_census *census)
{
    struct inspection inspection = {actor, class, census, NULL};
    *census = (struct hamt_census){0};
    check_slot(&inspection, atomic_load(&trie->root), (struct prefix){0, 0});
    return inspection.fault;
}

static void draw_leaf(struct bytes key, unsigned name, FILE *out)
{
    fprintf(out, "  n%u [shape=box, style=rounded, label=\"", name);
    for (size_t i = 0; i < key.length; i++) {
        char letter = key.data[i];
        fputc(letter >= ' ' && letter <= '~' && letter != '"' && letter != '\\' ? letter : '?',
              out);
    }
    fputs("\"];\n", out);
}

static void draw_node(reference node, unsigned name, FILE *out)
{
    struct view view = view_of(node);
    const char *kind = is_dense(node) ? "dense" : is_pair(node) ? "pair" : "sparse";
    fprintf(out, "  n%u [label=\"{%s|{", name, is_collision(node) ? "collision" : kind);
    for (size_t i = 0; i < view.width; i++, view.bitmap &= view.bitmap - 1) {
        fprintf(out, "%s<s%zu>", i ? "|" : "", i);
        if (view.bitmap)
            fprintf(out, "%u", lowest_bit(view.bitmap));
    }
    fputs("}}\"];\n", out);
}

/* Names what it draws from `name` on, and returns the next free name. */
static unsigned draw_slot(const struct hamt_class *class, reference value, unsigned name, FILE *out)
{
    unsigned next = name + 1;
    if (!is_node(value)) {
        draw_leaf(class->key_of(address_of(value)), name, out);
        return next;
    }
    struct view view = view_of(value);
    draw_node(value, name, out);
    for (size_t i = 0; i < view.width; i++) {
        reference child = thawed(atomic_load(&view.slots[i]));
        if (!child)
            continue;
        fprintf(out, "  n%u:s%zu -> n%u;\n", name, i, next);
        next = draw_slot(class, child, next, out);
    }
    return next;
}

void hamt_draw(const struct hamt *trie, const struct hamt_class *class, FILE *out)
{
    reference root = atomic_load(&trie->root);
    fputs("digraph hamt {\n  node [shape=record, fontname=\"sans-serif\"];\n", out);
    if (root)
        draw_slot(class, root, 0, out);
    fputs("}\n", out);
}

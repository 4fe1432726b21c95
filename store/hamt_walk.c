/* Walks of the trie. They are readers in the sense of hamt.c: each slot is read once, and what it
 * leads to was the truth for its range of hashes at some time during the call. */
#include "store/hamt_node.h"

#include "store/memory.h"

#include <assert.h>

enum { CURSOR_SHIFT = 64 - HAMT_CURSOR_BITS };
enum { RANDOM_WINDOW = 24 };

struct walk {
    const struct actor *actor;
    const struct hamt_scan *scan;
    uint64_t from, to;
    size_t budget;
    bool reads_leaves;
};

/* The cursors that lead to one slot. */
struct span {
    uint64_t start, size;
};

static bool is_wanted(const struct walk *walk, reference value)
{
    return is_node(value) || is_marked(value) || !walk->scan->marked_only;
}

static bool is_in_range(const struct walk *walk, reference leaf, struct span span)
{
    if (span.start >= walk->from && span.start + span.size <= walk->to)
        return true;
    uint64_t cursor = leaf_hash(walk->actor, walk->scan->class, leaf) >> CURSOR_SHIFT;
    return cursor >= walk->from && cursor < walk->to;
}

static void pass_leaf(struct walk *walk, reference leaf, struct span span)
{
    if (is_wanted(walk, leaf) && !is_in_range(walk, leaf, span))
        return;
    walk->budget -= walk->budget > 0;
    if (is_wanted(walk, leaf))
        walk->scan->visit(address_of(leaf), walk->scan->context);
}

static void prefetch_children(const struct walk *walk, struct view view, size_t first)
{
    for (size_t i = first; i < view.width && i - first <= walk->budget; i++) {
        reference child = thawed(atomic_load(&view.slots[i]));
        if (is_node(child) || (child && walk->reads_leaves && is_wanted(walk, child)))
            __builtin_prefetch(address_of(child));
    }
}

static bool pass_slot(struct walk *walk, reference value, struct span span);

/* A walk cannot stop within one cursor, so below that depth the children share their span. */
static void pass_all(struct walk *walk, struct view view, struct span span)
{
    for (size_t i = 0; i < view.width; i++) {
        reference child = thawed(atomic_load(&view.slots[i]));
        if (is_node(child))
            pass_all(walk, view_of(child), span);
        else if (child)
            pass_leaf(walk, child, span);
    }
}

static bool pass_branch(struct walk *walk, struct view view, struct span span)
{
    uint64_t size = span.size / FANOUT;
    unsigned first = walk->from > span.start ? (unsigned)((walk->from - span.start) / size) : 0;
    uint32_t rest = view.bitmap >> first << first;
    size_t position = view.width - count_bits(rest);
    prefetch_children(walk, view, position);
    for (; rest; rest &= rest - 1) {
        struct span part = {span.start + lowest_bit(rest) * size, size};
        if (part.start >= walk->to)
            break;
        if (!pass_slot(walk, thawed(atomic_load(&view.slots[position++])), part))
            return false;
    }
    return true;
}

/* Returns false, with `to` moved back to here, when there is more and the budget is spent. */
static bool pass_slot(struct walk *walk, reference value, struct span span)
{
    if (!value)
        return true;
    if (walk->budget == 0) {
        walk->to = span.start;
        return false;
    }
    if (is_branch(value) && span.size > 1)
        return pass_branch(walk, view_of(value), span);
    if (is_node(value))
        pass_all(walk, view_of(value), span);
    else
        pass_leaf(walk, value, span);
    return true;
}

static uint64_t run_walk(struct walk *walk)
{
    if (walk->from < walk->to)
        pass_slot(walk, atomic_load(&walk->scan->trie->root), (struct span){0, HAMT_CURSOR_END});
    return walk->to;
}

uint64_t hamt_scan(const struct actor *actor, const struct hamt_scan *scan, uint64_t from,
                   uint64_t to, size_t budget)
{
    assert(to <= HAMT_CURSOR_END && budget > 0);
    return run_walk(&(struct walk){actor, scan, from, to, budget, true});
}

void hamt_each(const struct actor *actor, const struct hamt *trie,
               void (*visit)(void *leaf, void *context), void *context)
{
    struct hamt_scan scan = {.trie = trie, .visit = visit, .context = context};
    hamt_scan(actor, &scan, 0, HAMT_CURSOR_END, SIZE_MAX);
}

struct window {
    void *leaves[RANDOM_WINDOW];
    size_t count;
};

static void add_to_window(void *leaf, void *context)
{
    struct window *window = context;
    if (window->count < RANDOM_WINDOW)
        window->leaves[window->count++] = leaf;
}

/* The first leaf after a random hash would be picked in proportion to the gap before it. A pick
 * among the next two dozen averages as many gaps. */
void *hamt_random(struct actor *actor, const struct hamt *trie, const struct hamt_class *class)
{
    struct window window = {.count = 0};
    struct hamt_scan scan = {trie, class, add_to_window, &window, false};
    uint64_t start = actor_random(actor) >> CURSOR_SHIFT;
    run_walk(&(struct walk){actor, &scan, start, HAMT_CURSOR_END, RANDOM_WINDOW, false});
    if (window.count < RANDOM_WINDOW)
        run_walk(&(struct walk){actor, &scan, 0, start, RANDOM_WINDOW - window.count, false});
    return window.count ? window.leaves[actor_random(actor) % window.count] : NULL;
}

/* One probe's progress: the branch that it has asked for, and the hash bits that index it. */
struct descent {
    reference branch;
    uint64_t bits;
    struct hamt_probe *probe;
};

/* Asks for what `value` leads to, and tells whether the walk goes on. */
static inline bool step_to(struct descent *descent, reference value)
{
    const char *address = address_of(value);
    descent->branch = value;
    if (is_branch(value)) {
        __builtin_prefetch(address + (is_dense(value) ? index_at(descent->bits, 0) * 8 : 0));
        return true;
    }
    descent->probe->leaf = is_node(value) ? NULL : address;
    if (address) {
        __builtin_prefetch(address);
        __builtin_prefetch(address + CACHE_LINE - 1);
    }
    return false;
}

void hamt_prefetch(struct hamt_probe probes[], size_t count)
{
    struct descent descents[HAMT_PROBES];
    size_t going = 0;
    assert(count <= HAMT_PROBES);
    for (size_t i = 0; i < count; i++) {
        descents[going] = (struct descent){0, probes[i].hash, &probes[i]};
        going += step_to(&descents[going], atomic_load(&probes[i].trie->root));
    }
    while (going > 0) {
        size_t kept = 0;
        for (size_t i = 0; i < going; i++) {
            struct descent descent = descents[i];
            slot *next = branch_slot(descent.branch, index_at(descent.bits, 0));
            descent.bits <<= LEVEL_BITS;
            bool goes_on = step_to(&descent, next ? atomic_load(next) : 0);
            descents[kept] = descent;
            kept += goes_on;
        }
        going = kept;
    }
}

static void clear_slot(struct actor *actor, reference value,
                       void (*release)(struct actor *actor, void *leaf))
{
    if (!is_node(value)) {
        if (thawed(value))
            release(actor, address_of(value));
        return;
    }
    struct view view = view_of(value);
    for (size_t i = 0; i < view.width; i++)
        __builtin_prefetch(address_of(atomic_load(&view.slots[i])));
    for (size_t i = 0; i < view.width; i++)
        clear_slot(actor, atomic_load(&view.slots[i]), release);
    memory_free(actor, address_of(value));
}

void hamt_clear(struct actor *actor, struct hamt *trie,
                void (*release)(struct actor *actor, void *leaf))
{
    clear_slot(actor, atomic_exchange(&trie->root, 0), release);
}

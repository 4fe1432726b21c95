/* The ranked mode of the skip list. The one writer has no reader beside it, so it changes arrays
 * in place and frees at once.
 *
 * An element's word sits in the array, so items are read only to order equal words. An array is
 * only as large as its node's count needs, to the allocator's next size. No node is empty, unless
 * it is the head of an empty list.
 */
#include "store/skiplist_tower.h"

#include "store/memory.h"

#include <assert.h>

enum {
    ELEMENTS_PER_LINE = CACHE_LINE / sizeof(struct skiplist_element),
    TOLERATED_ROOM = SKIPLIST_K / 4 + ELEMENTS_PER_LINE, /* an array with more unused shrinks */
};

struct skiplist *skiplist_create_ranked(struct actor *actor, skiplist_text_of *text_of)
{
    return tower_create_list(actor, text_of);
}

size_t skiplist_count(const struct skiplist *list)
{
    return list->count;
}

static unsigned count_in(const struct tower *node)
{
    return (unsigned)tower_spans(node)[0];
}

static struct skiplist_key key_of(const struct skiplist *list, struct skiplist_element element)
{
    return (struct skiplist_key){element.word, list->text_of(element.item)};
}

/* Overlaps the misses that a search of the array would take one by one. */
static void prefetch_array(const struct tower *node)
{
    for (unsigned i = 0; i < count_in(node); i += ELEMENTS_PER_LINE)
        __builtin_prefetch(&node->elements[i]);
}

static unsigned count_below_in(const struct skiplist *list, const struct tower *node,
                               const struct skiplist_key *key, bool or_equal)
{
    unsigned low = 0;
    prefetch_array(node);
    for (unsigned high = count_in(node); low < high;) {
        unsigned middle = (low + high) / 2;
        struct skiplist_element element = node->elements[middle];
        bool below = element.word == key->word
                         ? bytes_compare(list->text_of(element.item), key->text) < (int)or_equal
                         : element.word < key->word;
        low = below ? middle + 1 : low;
        high = below ? high : middle;
    }
    return low;
}

size_t skiplist_count_below(const struct skiplist *list, struct skiplist_key key, bool or_equal)
{
    struct tower_path path;
    const struct tower *node = tower_trace(list, &key, true, &path);
    return path.ranks[0] + count_below_in(list, node, &key, or_equal);
}

static bool is_at(const struct tower *node, unsigned index, struct skiplist_element element)
{
    return index < count_in(node) && node->elements[index].item == element.item &&
           node->elements[index].word == element.word;
}

/* Both leave the path at the element's node, and return its index there, or else the count. */

static unsigned trace_element(const struct skiplist *list, struct skiplist_element element,
                              struct tower_path *path)
{
    struct skiplist_key key = key_of(list, element);
    const struct tower *node = tower_trace(list, &key, true, path);
    unsigned index = 0;
    prefetch_array(node);
    while (index < count_in(node) && !is_at(node, index, element))
        index++;
    return index;
}

static unsigned trace_rank(const struct skiplist *list, size_t rank, struct tower_path *path)
{
    struct tower *node = list->head;
    size_t passed = 0;
    unsigned level = atomic_load(&list->height);
    assert(rank < list->count);
    do {
        level--;
        while (passed + tower_spans(node)[level] <= rank) {
            passed += tower_spans(node)[level];
            node = atomic_load(&node->next[level]);
        }
        path->nodes[level] = node;
        path->ranks[level] = passed;
    } while (level > 0);
    return (unsigned)(rank - passed);
}

size_t skiplist_rank(const struct skiplist *list, struct skiplist_element element)
{
    struct tower_path path;
    unsigned index = trace_element(list, element, &path);
    assert(index < count_in(path.nodes[0]));
    return path.ranks[0] + index;
}

void skiplist_read(const struct skiplist *list, size_t first, size_t count,
                   struct skiplist_element *elements)
{
    struct tower_path path;
    assert(first + count <= list->count);
    if (count == 0)
        return;
    unsigned index = trace_rank(list, first, &path);
    for (const struct tower *node = path.nodes[0], *next; count > 0; node = next, index = 0) {
        next = atomic_load(&node->next[0]);
        if (count > count_in(node) - index)
            prefetch_array(next);
        for (; index < count_in(node) && count > 0; count--) {
            __builtin_prefetch(node->elements[index].item);
            *elements++ = node->elements[index++];
        }
    }
}

/* A search that is about to look at the successor of `node` at `level`. */
struct probe {
    const struct skiplist_key *key;
    const struct tower *node;
    int level;
};

/* Takes one step, and starts to load what the next needs. Returns false at the end. */
static bool advance(struct probe *probe)
{
    const struct tower *next = atomic_load(&probe->node->next[probe->level]);
    bool moves = tower_precedes(next, probe->key, true);
    probe->node = moves ? next : probe->node;
    probe->level -= !moves;
    if (probe->level < 0) {
        prefetch_array(probe->node);
        return false;
    }
    next = atomic_load(&probe->node->next[probe->level]);
    if (next) {
        __builtin_prefetch(next);
        __builtin_prefetch(&tower_spans(probe->node)[probe->level]);
        __builtin_prefetch(&next->next[probe->level]);
    }
    return true;
}

void skiplist_prefetch(const struct skiplist *list, const struct skiplist_key keys[], size_t count)
{
    struct probe probes[SKIPLIST_PROBES];
    assert(count <= SKIPLIST_PROBES);
    for (size_t i = 0; i < count; i++)
        probes[i] = (struct probe){&keys[i], list->head, (int)atomic_load(&list->height) - 1};
    while (count > 0)
        for (size_t i = count; i-- > 0;)
            if (!advance(&probes[i]))
                probes[i] = probes[--count];
}

/* Gives the array room for `count` elements, at least 1. On failure it stays as it was. */
static bool resize_array(struct actor *actor, struct tower *node, unsigned count)
{
    size_t lines = (count + ELEMENTS_PER_LINE - 1) / ELEMENTS_PER_LINE;
    struct skiplist_element *elements = memory_resize(actor, node->elements, lines * CACHE_LINE);
    if (!elements)
        return false;
    size_t capacity = memory_size(elements) / sizeof *elements;
    node->elements = elements;
    node->capacity = (uint8_t)(capacity < SKIPLIST_K ? capacity : SKIPLIST_K);
    return true;
}

static bool reserve_array(struct actor *actor, struct tower *node, unsigned count)
{
    return count <= node->capacity || resize_array(actor, node, count);
}

static void move_elements(struct skiplist_element *to, const struct skiplist_element *from,
                          unsigned count)
{
    memmove(to, from, count * sizeof *to);
}

/* Records that the node at the end of the path gained or lost elements. */
static void adjust_spans(struct skiplist *list, const struct tower_path *path, ptrdiff_t change)
{
    for (unsigned level = atomic_load(&list->height); level-- > 0;)
        tower_spans(path->nodes[level])[level] += (size_t)change;
    list->count += (size_t)change;
}

/* Links in `right`, which takes over the elements from `rank` on of the path's last node. */
static void link_with_spans(struct skiplist *list, struct tower_path *path, struct tower *right,
                            size_t rank)
{
    for (unsigned level = atomic_load(&list->height); level < right->height; level++) {
        path->nodes[level] = list->head;
        path->ranks[level] = 0;
        tower_spans(list->head)[level] = list->count;
    }
    for (unsigned level = 0; level < right->height; level++) {
        size_t *span = &tower_spans(path->nodes[level])[level];
        size_t kept = rank - path->ranks[level];
        tower_spans(right)[level] = *span - kept;
        *span = kept;
        tower_link(list, path->nodes[level], right);
    }
}

/* A node for the `count` elements at `first`, which follow another element in memory. */
static struct tower *create_right(struct actor *actor, const struct skiplist *list,
                                  const struct skiplist_element *first, unsigned count)
{
    struct skiplist_key fence = {first->word, {"", 0}};
    if (first[-1].word == first->word)
        fence.text = tower_separator(list->text_of(first[-1].item), list->text_of(first->item));
    struct tower *right = tower_create(actor, list, fence);
    if (!right || !resize_array(actor, right, count)) {
        memory_free(actor, right);
        return NULL;
    }
    move_elements(right->elements, first, count);
    return right;
}

static bool insert_by_split(struct actor *actor, struct skiplist *list, struct tower_path *path,
                            unsigned index, struct skiplist_element element)
{
    struct tower *left = path->nodes[0];
    struct skiplist_element all[SKIPLIST_K + 1];
    move_elements(all, left->elements, index);
    all[index] = element;
    move_elements(all + index + 1, left->elements + index, SKIPLIST_K - index);

    unsigned kept = tower_split_point(left, index);
    struct tower *right = create_right(actor, list, all + kept, SKIPLIST_K + 1 - kept);
    if (!right)
        return false;
    move_elements(left->elements, all, kept);
    resize_array(actor, left, kept);
    adjust_spans(list, path, 1);
    link_with_spans(list, path, right, path->ranks[0] + kept);
    return true;
}

static bool insert_at(struct actor *actor, struct skiplist *list, struct tower_path *path,
                      unsigned index, struct skiplist_element element)
{
    struct tower *node = path->nodes[0];
    unsigned count = count_in(node);
    if (count == SKIPLIST_K)
        return insert_by_split(actor, list, path, index, element);
    if (!reserve_array(actor, node, count + 1))
        return false;
    move_elements(node->elements + index + 1, node->elements + index, count - index);
    node->elements[index] = element;
    adjust_spans(list, path, 1);
    return true;
}

enum skiplist_outcome skiplist_insert(struct actor *actor, struct skiplist *list,
                                      struct skiplist_element element)
{
    struct tower_path path;
    struct skiplist_key key = key_of(list, element);
    const struct tower *node = tower_trace(list, &key, true, &path);
    unsigned index = count_below_in(list, node, &key, false);
    if (is_at(node, index, element))
        return SKIPLIST_PRESENT;
    return insert_at(actor, list, &path, index, element) ? SKIPLIST_ADDED : SKIPLIST_NO_MEMORY;
}

static void unlink_with_spans(struct skiplist *list, struct tower *node)
{
    struct tower_path path;
    struct skiplist_key fence = tower_fence(node);
    tower_trace(list, &fence, false, &path);
    for (unsigned level = node->height; level-- > 0;) {
        tower_spans(path.nodes[level])[level] += tower_spans(node)[level];
        tower_unlink(path.nodes[level], node);
    }
}

/* Needs no memory if either node is empty. */
static bool gather_elements(struct actor *actor, struct tower *left, struct tower *right)
{
    if (count_in(left) == 0) {
        memory_free(actor, left->elements);
        left->elements = right->elements;
        left->capacity = right->capacity;
        return true;
    }
    if (!reserve_array(actor, left, count_in(left) + count_in(right)))
        return false;
    move_elements(left->elements + count_in(left), right->elements, count_in(right));
    memory_free(actor, right->elements);
    return true;
}

static bool try_merge(struct actor *actor, struct skiplist *list, struct tower *left,
                      struct tower *right)
{
    if (!left || !right || !tower_should_merge(count_in(left), count_in(right)) ||
        !gather_elements(actor, left, right))
        return false;
    unlink_with_spans(list, right);
    memory_free(actor, right);
    return true;
}

static void remove_from_node(struct actor *actor, struct skiplist *list,
                             const struct tower_path *path, unsigned index, unsigned count)
{
    struct tower *node = path->nodes[0];
    unsigned left = count_in(node) - count;
    move_elements(node->elements + index, node->elements + index + count, left - index);
    adjust_spans(list, path, -(ptrdiff_t)count);
    if (left <= TOWER_SPARSE && (try_merge(actor, list, atomic_load(&node->back), node) ||
                                 try_merge(actor, list, node, atomic_load(&node->next[0]))))
        return;
    if (left > 0 && node->capacity - left > TOLERATED_ROOM)
        resize_array(actor, node, left);
}

bool skiplist_remove(struct actor *actor, struct skiplist *list, struct skiplist_element element)
{
    struct tower_path path;
    unsigned index = trace_element(list, element, &path);
    if (index == count_in(path.nodes[0]))
        return false;
    remove_from_node(actor, list, &path, index, 1);
    return true;
}

void skiplist_remove_ranks(struct actor *actor, struct skiplist *list, size_t first, size_t count)
{
    assert(first + count <= list->count);
    while (count > 0) {
        struct tower_path path;
        unsigned index = trace_rank(list, first, &path);
        unsigned rest = count_in(path.nodes[0]) - index;
        unsigned removed = count < rest ? (unsigned)count : rest;
        remove_from_node(actor, list, &path, index, removed);
        count -= removed;
    }
}

#include "store/skiplist_tower.h"

#include "store/memory.h"
#include "store/skiplist_page.h"

#include <assert.h>

static struct tower *allocate_tower(struct actor *actor, bool ranked, unsigned height,
                                    struct skiplist_key fence)
{
    size_t links = height * (sizeof(struct tower *) + (ranked ? sizeof(size_t) : 0));
    if (fence.text.length > INT32_MAX)
        return NULL;
    struct tower *node = memory_allocate_zeroed(actor, sizeof *node + links + fence.text.length);
    if (!node)
        return NULL;
    node->fence_length = fence.text.length & INT32_MAX;
    node->ranked = ranked;
    node->height = (uint8_t)height;
    node->fence_word = fence.word;
    memcpy((char *)node->next + links, fence.text.data, fence.text.length);
    return node;
}

struct tower *tower_create(struct actor *actor, const struct skiplist *list,
                           struct skiplist_key fence)
{
    uint64_t coins = actor_random(actor) | UINT64_C(1) << 2 * (TOWER_LEVELS - 1);
    unsigned height = 1 + (unsigned)__builtin_ctzll(coins) / 2;
    return allocate_tower(actor, list->head->ranked, height, fence);
}

struct skiplist *tower_create_list(struct actor *actor, skiplist_text_of *text_of)
{
    struct skiplist *list = memory_allocate_zeroed(actor, sizeof *list);
    if (!list)
        return NULL;
    list->head =
        allocate_tower(actor, text_of != NULL, TOWER_LEVELS, (struct skiplist_key){0, {"", 0}});
    if (!list->head) {
        memory_free(actor, list);
        return NULL;
    }
    list->head->levels = TOWER_LEVELS;
    list->text_of = text_of;
    atomic_init(&list->height, 1);
    return list;
}

void skiplist_destroy(struct actor *actor, struct skiplist *list)
{
    for (struct tower *node = list->head, *next; node; node = next) {
        next = atomic_load(&node->next[0]);
        if (node->ranked)
            memory_free(actor, node->elements);
        else
            page_destroy(actor, atomic_load(&node->page));
        memory_free(actor, node);
    }
    memory_free(actor, list);
}

/* The next node if the search should move to it. The node that it looks at otherwise is fetched
 * meanwhile; that load is relaxed because the pointer is never followed. */
static inline struct tower *step_right(const struct tower *node, unsigned level,
                                       const struct skiplist_key *key, bool or_equal)
{
    struct tower *next = atomic_load(&node->next[level]);
    if (level > 0) {
        const char *below = (char *)atomic_load_explicit(&node->next[level - 1], //
                                                         memory_order_relaxed);
        if (below)
            __builtin_prefetch(below + offsetof(struct tower, fence_word));
    }
    return tower_precedes(next, key, or_equal) ? next : NULL;
}

struct tower *tower_search(const struct skiplist *list, const struct skiplist_key *key,
                           bool or_equal, unsigned level)
{
    struct tower *node = list->head;
    for (unsigned above = atomic_load(&list->height); above > level; above--)
        for (struct tower *next; (next = step_right(node, above - 1, key, or_equal));)
            node = next;
    return node;
}

struct tower *tower_trace(const struct skiplist *list, const struct skiplist_key *key,
                          bool or_equal, struct tower_path *path)
{
    struct tower *node = list->head;
    size_t rank = 0;
    unsigned level = atomic_load(&list->height);
    do {
        level--;
        for (struct tower *next; (next = step_right(node, level, key, or_equal)); node = next)
            rank += tower_spans(node)[level];
        path->nodes[level] = node;
        path->ranks[level] = rank;
    } while (level > 0);
    return node;
}

void tower_link(struct skiplist *list, struct tower *previous, struct tower *node)
{
    unsigned level = node->levels++;
    assert(level < node->height && level < previous->levels);
    unsigned height = atomic_load(&list->height);
    if (height == level) /* failure means that another tower got there first */
        atomic_compare_exchange_strong(&list->height, &height, level + 1);
    struct tower *next = atomic_load(&previous->next[level]);
    atomic_store(&node->next[level], next);
    if (level == 0) {
        atomic_store(&node->back, previous);
        if (next)
            atomic_store(&next->back, node);
    }
    atomic_store(&previous->next[level], node);
}

void tower_unlink(struct tower *previous, struct tower *node)
{
    unsigned level = --node->levels;
    assert(atomic_load(&previous->next[level]) == node);
    struct tower *next = atomic_load(&node->next[level]);
    atomic_store(&previous->next[level], next);
    if (level == 0 && next)
        atomic_store(&next->back, previous);
}

struct bytes tower_separator(struct bytes below, struct bytes above)
{
    assert(bytes_compare(below, above) < 0);
    return (struct bytes){above.data, bytes_common_length(below, above) + 1};
}

/* Growth at either end of the list leaves full nodes behind it, and not half-full ones. */
unsigned tower_split_point(const struct tower *node, unsigned index)
{
    if (index == SKIPLIST_K && !atomic_load(&node->next[0]))
        return SKIPLIST_K;
    if (index == 0 && !atomic_load(&node->back))
        return 1;
    return SKIPLIST_K / 2;
}

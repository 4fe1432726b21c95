/* The unranked mode of the skip list: parallel writers, and lock-free readers beside them.
 *
 * A node's keys are in a copy-on-write page, which also names its *limit*: the node where its
 * range ends. Pages and limits are the truth. Towers only bring a search near, and the search then
 * *settles*: it moves right past a limit that is not above its key, and back from a node that has
 * no page. So one store splits a node, and one merges two:
 *
 *            [a] -------------> [t]      split     [a] -------> [m] -------> [t]
 *             |                  ^      ------>     |            ^|           ^
 *            a c m p, limit -----'      <------    a c, limit ---'m p, limit -'
 *                                        merge
 *
 * Invariants, beyond those of skiplist_tower.h:
 *  1. From the head, pages and their limits divide all keys into ranges. A key is present if it is
 *     live in the page of its range.
 *  2. A page changes only while it is its node's and that node is locked: a dead bit flips, or the
 *     limit moves right over a node with no live key. A replaced page keeps its last state.
 *  3. A merge holds both locks until the right node has lost its page. So a page that is read from
 *     any node is true for its range at that moment.
 *  4. A node without a page never gets one, and its back link names the node that took its range.
 *  5. A tower is linked from the bottom up and unlinked from the top down, by the one thread that
 *     has claimed it. Level 0 goes last, in the merge, so a node is unreachable when it is retired.
 *
 * Linearization points. A writer's is its store of a page, or its flip of a dead bit. A lookup's
 * is its load of the bit, or of the limit if the key is not in the page; if the page had been
 * replaced by then, it is the moment before that, which by 2 and 3 is within the lookup.
 *
 * A scan takes from each page only the keys between its position and the page's far end, and then
 * moves its position there. These stretches are disjoint, in order and without gaps, and each is
 * read as a lookup would read it.
 *
 * Progress. Readers take no lock and never wait: each extra step is owed to a split or merge that
 * has already taken effect. A writer holds at most two locks, taken left to right, so there is no
 * deadlock. Writers in different nodes share no lock unless a tower changes.
 */
#include "store/skiplist_tower.h"

#include "store/backoff.h"
#include "store/memory.h"
#include "store/reclaim.h"
#include "store/skiplist_page.h"

#include <assert.h>
#include <endian.h>

enum { PREFETCHED_LINES = SKIPLIST_K / 16 + 2 };

/* A node, with its page and that page's limit as they were read. */
struct place {
    struct tower *node;
    struct page *page;
    struct tower *limit;
};

struct skiplist *skiplist_create_unranked(struct actor *actor)
{
    struct page *page = page_create_empty(actor);
    struct skiplist *list = page ? tower_create_list(actor, NULL) : NULL;
    if (list)
        atomic_init(&list->head->page, page);
    else
        page_destroy(actor, page);
    return list;
}

/* The word is the first bytes of the text, so most fences are passed without reading theirs. */
static struct skiplist_key key_from(struct bytes text)
{
    uint64_t word = 0;
    if (text.length >= sizeof word)
        memcpy(&word, text.data, sizeof word);
    else
        memcpy(&word, text.data, text.length);
    return (struct skiplist_key){be64toh(word), text};
}

/* From a node whose fence precedes `key`, finds the last such. */
static struct place settle(struct tower *node, const struct skiplist_key *key, bool or_equal)
{
    for (;;) {
        struct page *page = atomic_load(&node->page);
        if (!page) {
            node = atomic_load(&node->back);
            continue;
        }
        for (uintptr_t line = 1; line < PREFETCHED_LINES; line++)
            __builtin_prefetch((const char *)page + line * CACHE_LINE);
        struct tower *limit = atomic_load(&page->limit);
        if (!tower_precedes(limit, key, or_equal))
            return (struct place){node, page, limit};
        node = limit;
    }
}

static struct place locate(const struct skiplist *list, const struct skiplist_key *key)
{
    assert(!list->text_of);
    return settle(tower_search(list, key, true, 0), key, true);
}

static bool is_live(const struct page *page, struct page_slot slot)
{
    return slot.found && !page_is_dead(page, slot.index);
}

bool skiplist_has_key(const struct skiplist *list, struct bytes key)
{
    struct skiplist_key sought = key_from(key);
    const struct page *page = locate(list, &sought).page;
    return is_live(page, page_find(page, key));
}

/* Scans */

struct scan {
    struct text_range range;
    skiplist_visitor *visit;
    void *context;
};

/* How many keys of the page come before `key`, or before or at it. */
static unsigned count_below_key(const struct page *page, struct bytes key, bool or_equal)
{
    struct page_slot slot = page_find(page, key);
    return slot.index + (or_equal && slot.found);
}

/* Visits those keys of the page that are in what remains of the range. */
static bool scan_page(const struct scan *scan, const struct page *page, bool reverse)
{
    char buffer[PAGE_STORED];
    struct bound min = scan->range.min;
    struct bound max = scan->range.max;
    unsigned from = count_below_key(page, min.text, min.kind == BOUND_EXCLUSIVE);
    unsigned to = max.kind == BOUND_HIGHEST
                      ? page->count
                      : count_below_key(page, max.text, max.kind == BOUND_INCLUSIVE);
    while (from < to) {
        unsigned index = reverse ? --to : from++;
        if (!page_is_dead(page, index) &&
            !scan->visit(scan->context, page_key(page, index, buffer)))
            return false;
    }
    return true;
}

static bool scan_forward(const struct skiplist *list, struct scan *scan)
{
    struct skiplist_key position = key_from(scan->range.min.text);
    struct place place = locate(list, &position);
    while (scan_page(scan, place.page, false)) {
        if (!place.limit)
            return true;
        position = tower_fence(place.limit);
        if (!bound_admits_as_max(scan->range.max, position.text))
            return true;
        scan->range.min = (struct bound){BOUND_INCLUSIVE, position.text};
        place = settle(place.limit, &position, true);
    }
    return false;
}

static struct place locate_last(const struct skiplist *list)
{
    struct skiplist_key high = {UINT64_MAX, {"", 0}};
    struct place place = locate(list, &high);
    while (place.limit) {
        high = tower_fence(place.limit);
        place = settle(place.limit, &high, true);
    }
    return place;
}

static bool scan_backward(const struct skiplist *list, struct scan *scan)
{
    struct skiplist_key position = key_from(scan->range.max.text);
    struct place place =
        scan->range.max.kind == BOUND_HIGHEST ? locate_last(list) : locate(list, &position);
    while (scan_page(scan, place.page, true)) {
        position = tower_fence(place.node);
        if (bytes_compare(position.text, scan->range.min.text) <= 0)
            return true;
        scan->range.max = (struct bound){BOUND_EXCLUSIVE, position.text};
        place = settle(atomic_load(&place.node->back), &position, false);
    }
    return false;
}

bool skiplist_scan(const struct skiplist *list, struct text_range range, bool reverse,
                   skiplist_visitor *visit, void *context)
{
    if (range.min.kind == BOUND_HIGHEST || range.max.kind == BOUND_LOWEST)
        return true;
    if (range.min.kind == BOUND_LOWEST)
        range.min = (struct bound){BOUND_INCLUSIVE, {"", 0}};
    if (range.max.kind == BOUND_HIGHEST)
        range.max.text = range.min.text; /* unused, but valid whatever the caller left there */
    struct scan scan = {range, visit, context};
    return reverse ? scan_backward(list, &scan) : scan_forward(list, &scan);
}

/* Locks and towers */

/* Waiting is relaxed because only the exchange takes the lock. */
static void lock_node(struct tower *node)
{
    unsigned rounds = 0;
    while (atomic_exchange(&node->locked, true))
        do
            backoff_pause(&rounds);
        while (atomic_load_explicit(&node->locked, memory_order_relaxed));
}

/* Release is enough: the next holder needs only to see what this one wrote. */
static void unlock_node(struct tower *node)
{
    atomic_store_explicit(&node->locked, false, memory_order_release);
}

/* Locks the node that comes before `node` at `level`, or would, and then `node`. */
static struct tower *lock_with_previous(const struct skiplist *list, struct tower *node,
                                        unsigned level)
{
    struct skiplist_key fence = tower_fence(node);
    for (;;) {
        struct tower *previous = tower_search(list, &fence, false, level);
        lock_node(previous);
        if (previous->levels > level &&
            !tower_precedes(atomic_load(&previous->next[level]), &fence, false)) {
            lock_node(node);
            return previous;
        }
        unlock_node(previous);
    }
}

static void unlock_both(struct tower *left, struct tower *right)
{
    unlock_node(right);
    unlock_node(left);
}

/* Links a claimed node above level 0, and gives up the claim. */
static void raise_tower(struct skiplist *list, struct tower *node)
{
    for (unsigned level = 1; level < node->height; level++) {
        struct tower *previous = lock_with_previous(list, node, level);
        tower_link(list, previous, node);
        unlock_both(previous, node);
    }
    atomic_store(&node->claimed, false);
}

static void lower_tower(const struct skiplist *list, struct tower *node)
{
    for (unsigned level = node->height - 1U; level > 0; level--) {
        struct tower *previous = lock_with_previous(list, node, level);
        tower_unlink(previous, node);
        unlock_both(previous, node);
    }
}

static void replace_page(struct actor *actor, struct tower *node, struct page *page)
{
    page_retire(actor, atomic_exchange(&node->page, page));
}

/* Merging */

/* A node that has been merged away counts as full, so that nothing merges with it. */
static unsigned live_in(const struct tower *node)
{
    const struct page *page = atomic_load(&node->page);
    return page ? page_live_count(page) : SKIPLIST_K;
}

/* Both are locked. It needs no memory if `right` is empty. */
static bool take_over_range(struct actor *actor, struct tower *left, const struct tower *right)
{
    struct page *left_page = atomic_load(&left->page);
    struct page *right_page = atomic_load(&right->page);
    if (live_in(right) == 0) {
        atomic_store(&left_page->limit, atomic_load(&right_page->limit));
        return true;
    }
    if (!tower_should_merge(live_in(left), live_in(right)))
        return false;
    struct page *joined = page_join(actor, left_page, right_page);
    if (joined)
        replace_page(actor, left, joined);
    return joined != NULL;
}

static bool merge_leftwards(struct actor *actor, const struct skiplist *list, struct tower *node)
{
    struct tower *left = lock_with_previous(list, node, 0);
    bool merged = take_over_range(actor, left, node);
    if (merged) {
        replace_page(actor, node, NULL);
        tower_unlink(left, node);
    }
    unlock_both(left, node);
    return merged;
}

/* Merges a node into the one before it, if that is still right once both are locked. A thread
 * that empties a claimed node leaves it to the claimant, who looks again after letting go. */
static void dissolve(struct actor *actor, struct skiplist *list, struct tower *node)
{
    while (!atomic_exchange(&node->claimed, true)) {
        lower_tower(list, node);
        if (merge_leftwards(actor, list, node)) {
            reclaim_retire(actor, node);
            return;
        }
        raise_tower(list, node);
        if (live_in(node) > 0)
            return;
    }
}

static void merge_if_sparse(struct actor *actor, struct skiplist *list, struct tower *node)
{
    unsigned live = live_in(node);
    if (live > TOWER_SPARSE)
        return;
    struct tower *left = atomic_load(&node->back);
    struct tower *right = atomic_load(&node->next[0]);
    if (left && tower_should_merge(live_in(left), live))
        dissolve(actor, list, node);
    else if (right && tower_should_merge(live, live_in(right)))
        dissolve(actor, list, right);
}

/* Insertion and removal */

/* Finds the key, and locks its node if the key's presence is not as `wanted`. Returns false, with
 * nothing locked, if it is. */
static bool lock_for_change(const struct skiplist *list, struct bytes key, bool wanted,
                            struct place *place, struct page_slot *slot)
{
    struct skiplist_key sought = key_from(key);
    for (*place = locate(list, &sought);; *place = settle(place->node, &sought, true)) {
        *slot = page_find(place->page, key);
        if (is_live(place->page, *slot) == wanted)
            return false;
        lock_node(place->node);
        if (atomic_load(&place->node->page) == place->page && is_live(place->page, *slot) != wanted)
            return true;
        unlock_node(place->node);
    }
}

/* A locked and claimed node for the keys of `page` from `first` on. */
static struct tower *create_right_node(struct actor *actor, const struct skiplist *list,
                                       const struct page *page, unsigned first)
{
    char below[PAGE_STORED];
    char above[PAGE_STORED];
    struct bytes fence =
        tower_separator(page_key(page, first - 1, below), page_key(page, first, above));
    struct page *keys = page_copy(actor, page, first, page->count);
    struct tower *right = keys ? tower_create(actor, list, key_from(fence)) : NULL;
    if (!right) {
        memory_free(actor, keys);
        return NULL;
    }
    atomic_init(&right->page, keys);
    atomic_init(&right->locked, true);
    atomic_init(&right->claimed, true);
    return right;
}

/* Shares an overfull page, whose new key is at `index`, between `left` and a new node, which it
 * returns. It frees the page and unlocks `left`, also when it returns NULL without memory. */
static struct tower *split(struct actor *actor, struct skiplist *list, struct tower *left,
                           struct page *overfull, unsigned index)
{
    unsigned kept = tower_split_point(left, index);
    struct page *keys = page_copy(actor, overfull, 0, kept);
    struct tower *right = keys ? create_right_node(actor, list, overfull, kept) : NULL;
    if (!right) {
        unlock_node(left);
        memory_free(actor, keys);
        page_abandon(actor, overfull, index);
        return NULL;
    }
    atomic_init(&keys->limit, right);
    atomic_init(&right->back, left);
    replace_page(actor, left, keys);
    tower_link(list, left, right);
    unlock_both(left, right);
    memory_free(actor, overfull);
    return right;
}

/* Unlocks the place's node. */
static bool add_key(struct actor *actor, struct skiplist *list, struct place place, unsigned index,
                    struct bytes key)
{
    struct page *page = page_with(actor, place.page, index, key);
    if (!page || page->count <= SKIPLIST_K) {
        if (page)
            replace_page(actor, place.node, page);
        unlock_node(place.node);
        return page != NULL;
    }
    struct tower *right = split(actor, list, place.node, page, index);
    if (!right)
        return false;
    raise_tower(list, right);
    if (live_in(right) == 0)
        dissolve(actor, list, right);
    return true;
}

enum skiplist_outcome skiplist_insert_key(struct actor *actor, struct skiplist *list,
                                          struct bytes key)
{
    struct place place;
    struct page_slot slot;
    if (!lock_for_change(list, key, true, &place, &slot))
        return SKIPLIST_PRESENT;
    if (!slot.found)
        return add_key(actor, list, place, slot.index, key) ? SKIPLIST_ADDED : SKIPLIST_NO_MEMORY;
    page_toggle(place.page, slot.index);
    unlock_node(place.node);
    return SKIPLIST_ADDED;
}

bool skiplist_remove_key(struct actor *actor, struct skiplist *list, struct bytes key)
{
    struct place place;
    struct page_slot slot;
    if (!lock_for_change(list, key, false, &place, &slot))
        return false;
    page_toggle(place.page, slot.index);
    if (key.length > PAGE_INLINE || 2 * page_live_count(place.page) < place.page->count) {
        struct page *compact = page_copy(actor, place.page, 0, place.page->count);
        if (compact)
            replace_page(actor, place.node, compact);
    }
    unlock_node(place.node);
    merge_if_sparse(actor, list, place.node);
    return true;
}

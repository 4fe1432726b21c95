/* What the two modes of the skip list share: nodes, fences, towers, the search, and the rules for
 * splitting and merging. Private to store/skiplist*.c.
 *
 *   level 2   head ------------------------------> [ p ] ---------------> NULL
 *   level 1   head -------------> [ g ] ---------> [ p ] ---------------> NULL
 *   level 0   head <-> [ d ] <--> [ g ] <-> [ k ] <-> [ p ] <-> [ t ] --> NULL     [fence]
 *              |         |          |         |         |         |
 *             a b c     d f       g h j      l m      p r s     t w z            sorted arrays
 *
 * Invariants:
 *  1. A node's fence never changes, and fences ascend along every level. The head's is the lowest
 *     key there is, so the head holds elements like any other node.
 *  2. Each level is a sublist of the one below.
 *  3. A node holds at most SKIPLIST_K elements, in order: those from its own fence up to, but not
 *     including, the next node's.
 *  4. Ranked only: a node's span at a level counts the elements from its own first up to the next
 *     node of that level, or to the end. So its span at level 0 is its own count.
 *
 * A search compares only fences. A fence is the node's own copy of the shortest key that parted
 * the two halves of a split, so it outlives any element.
 */
#ifndef STORE_SKIPLIST_TOWER_H
#define STORE_SKIPLIST_TOWER_H

#include "store/skiplist.h"

_Static_assert(SKIPLIST_K >= 4 && SKIPLIST_K <= 128, "counts within a node are single bytes");

enum {
    TOWER_LEVELS = 16,             /* each has a quarter of the nodes of the one below */
    TOWER_SPARSE = SKIPLIST_K / 4, /* a node with no more elements looks for one to merge with */
};

struct tower {
    union {
        struct skiplist_element *elements; /* ranked */
        _Atomic(struct page *) page;       /* unranked */
    };
    _Atomic(struct tower *) back; /* the node before it at level 0; NULL in the head */
    unsigned fence_length : 31;
    unsigned ranked : 1;
    uint8_t height;
    uint8_t levels;     /* how many of them it is linked into */
    atomic_bool locked; /* unranked: guards `levels` and stores to `page` and `next` */
    union {
        uint8_t capacity;    /* ranked: of `elements` */
        atomic_bool claimed; /* unranked: a thread is raising or lowering this tower */
    };
    uint64_t fence_word;
    _Atomic(struct tower *) next[]; /* then as many spans, if ranked; then the fence's text */
};

struct skiplist {
    struct tower *head;
    atomic_uint height;        /* of the tallest tower so far */
    skiplist_text_of *text_of; /* NULL if unranked */
    size_t count;              /* ranked */
};

/* Where a search left each level, and (ranked) how many elements come before that node. */
struct tower_path {
    struct tower *nodes[TOWER_LEVELS];
    size_t ranks[TOWER_LEVELS];
};

static inline size_t *tower_spans(const struct tower *node)
{
    return (size_t *)(void *)&node->next[node->height];
}

static inline struct skiplist_key tower_fence(const struct tower *node)
{
    const char *text = (const char *)(tower_spans(node) + (node->ranked ? node->height : 0));
    return (struct skiplist_key){node->fence_word, {text, node->fence_length}};
}

static inline int tower_compare_keys(struct skiplist_key a, struct skiplist_key b)
{
    if (a.word != b.word)
        return a.word < b.word ? -1 : 1;
    return bytes_compare(a.text, b.text);
}

/* Whether there is a node, and its fence is below `key`, or below or at it. */
static inline bool tower_precedes(const struct tower *node, const struct skiplist_key *key,
                                  bool or_equal)
{
    if (!node || node->fence_word > key->word)
        return false;
    return node->fence_word < key->word ||
           bytes_compare(tower_fence(node).text, key->text) < (int)or_equal;
}

/* A list that has only its head, with no array yet. Returns NULL without memory. */
struct skiplist *tower_create_list(struct actor *actor, skiplist_text_of *text_of);

/* An unlinked node of random height with no array yet. Returns NULL without memory. */
struct tower *tower_create(struct actor *actor, const struct skiplist *list,
                           struct skiplist_key fence);

/* The last node of `level` whose fence precedes `key`, or else the head. Takes no lock. */
struct tower *tower_search(const struct skiplist *list, const struct skiplist_key *key,
                           bool or_equal, unsigned level);
/* The same at level 0 of a ranked list, recording the way. */
struct tower *tower_trace(const struct skiplist *list, const struct skiplist_key *key,
                          bool or_equal, struct tower_path *path);

/* Link `node` after `previous` at its lowest unlinked level, or unlink it at its highest linked
 * one. Unranked, both are locked. Spans are the caller's to correct. */
void tower_link(struct skiplist *list, struct tower *previous, struct tower *node);
void tower_unlink(struct tower *previous, struct tower *node);

/* The shortest prefix of `above` that is still above `below`. */
struct bytes tower_separator(struct bytes below, struct bytes above);

/* How many of the SKIPLIST_K + 1 elements stay in a node that overflowed at `index`. */
unsigned tower_split_point(const struct tower *node, unsigned index);

/* Whether neighbours with these counts should be one node. */
static inline bool tower_should_merge(size_t left, size_t right)
{
    return left == 0 || right == 0 || left + right <= SKIPLIST_K - TOWER_SPARSE;
}

#endif

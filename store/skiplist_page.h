/* A page: the array of one node of an unranked skip list. Private to store/skiplist*.c.
 *
 * It is one allocation that holds sorted keys, with their common prefix written once:
 *
 *   limit | dead bits | count = 3 | starts: 5 8 11 15 | user: | ann | bob | carl
 *
 * The keys never change, so a reader cannot see one torn or moved. Adding a key makes a new page.
 * Removing one only sets its dead bit, and the next copy leaves it out.
 *
 * A key longer than PAGE_INLINE is stored as that many of its bytes and a pointer to a whole copy,
 * which bounds the cost of copying a page. The whole copy passes from page to page with its key.
 *
 * Any online thread may read a page. The rest is for the holder of its node's lock.
 */
#ifndef STORE_SKIPLIST_PAGE_H
#define STORE_SKIPLIST_PAGE_H

#include "store/skiplist.h"

enum {
    PAGE_INLINE = 120,
    PAGE_STORED = PAGE_INLINE + sizeof(void *), /* the most that a key takes in a page */
    PAGE_DEAD_WORDS = (SKIPLIST_K + 63) / 64,
};

struct page {
    _Atomic(struct tower *) limit; /* the node at whose fence this page's range ends, or NULL */
    _Atomic(uint64_t) dead[PAGE_DEAD_WORDS];
    uint16_t count;    /* with the dead */
    uint16_t starts[]; /* count + 1 offsets into the text that follows them */
};

/* Where a key is, or would be. */
struct page_slot {
    unsigned index; /* how many keys are below it */
    bool found;     /* dead or alive */
};

struct page_slot page_find(const struct page *page, struct bytes key);

/* The key is in `buffer`, or is a long key's whole copy. */
struct bytes page_key(const struct page *page, unsigned index, char buffer[static PAGE_STORED]);

static inline bool page_is_dead(const struct page *page, unsigned index)
{
    return atomic_load(&page->dead[index / 64]) >> index % 64 & 1;
}

/* Kills a live key, or revives a dead one. */
static inline void page_toggle(struct page *page, unsigned index)
{
    atomic_fetch_xor(&page->dead[index / 64], UINT64_C(1) << index % 64);
}

unsigned page_live_count(const struct page *page);

/* These make an unpublished page of live keys only, or return NULL without memory. It has the
 * limit of the last page given. */
struct page *page_create_empty(struct actor *actor);
struct page *page_copy(struct actor *actor, const struct page *page, unsigned from, unsigned to);
struct page *page_join(struct actor *actor, const struct page *left, const struct page *right);
/* The result may have SKIPLIST_K + 1 keys, and is then good only for page_key() and page_copy(). */
struct page *page_with(struct actor *actor, const struct page *page, unsigned index,
                       struct bytes key);
/* Frees an unpublished result of page_with(), in which the added key has `index`. */
void page_abandon(struct actor *actor, struct page *page, unsigned index);

/* Retires a page whose live keys, if any, have been copied. */
void page_retire(struct actor *actor, struct page *page);
/* Frees a page, or NULL, and all its keys at once. */
void page_destroy(struct actor *actor, struct page *page);

#endif

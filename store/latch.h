/* Latches: what makes a command atomic over lock-free structures. A key's hash picks one word.
 *
 *   | version: 46 | interest: 1 | exclusive: 1 | shared holders: 16 |
 *
 * - An optimistic reader notes the word, reads, and checks that neither the exclusive bit nor the
 *   version has changed. Then no exclusive holder overlapped it.
 * - A shared holder adds itself to the count, and backs out if the exclusive bit was set.
 * - An exclusive holder sets the bit, which turns new shared holders away so that they cannot
 *   starve it, and waits for the count to drain. Its release advances the version.
 *
 * There is no deadlock, because a thread holds one shared word or takes exclusive words in
 * ascending order, and waits for nothing else meanwhile. All accesses are sequentially consistent.
 * Callers use this through store/access.h.
 */
#ifndef STORE_LATCH_H
#define STORE_LATCH_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

enum { LATCH_COUNT = 8192, LATCH_SET_ROWS = LATCH_COUNT / 64 };

struct latch {
    atomic_uint_least64_t word;
};

enum {
    LATCH_HOLDERS = 0xffff,
    LATCH_EXCLUDED = 1 << 16,
    LATCH_INTEREST = 1 << 17,
    LATCH_VERSION_STEP = 1 << 18,
};

/* The trie consumes a hash from the top, so the low bits are independent of a key's place there. */
static inline unsigned latch_number(uint64_t hash)
{
    return (unsigned)(hash % LATCH_COUNT);
}

static inline uint64_t latch_observe(const struct latch *latch)
{
    return atomic_load(&latch->word) & ~(uint64_t)LATCH_HOLDERS;
}

/* Whether no exclusive holder has been active since `observed`. */
static inline bool latch_validate(const struct latch *latch, uint64_t observed)
{
    return !(observed & LATCH_EXCLUDED) && latch_observe(latch) == observed;
}

void latch_share(struct latch *latch);
void latch_unshare(struct latch *latch);
void latch_lock(struct latch *latch);
void latch_unlock(struct latch *latch);

/* The flag that a key of this word is watched or waited for. Only an exclusive holder changes it.
 */
void latch_set_interest(struct latch *latch, bool interest);

static inline bool latch_has_interest(const struct latch *latch)
{
    return atomic_load(&latch->word) & LATCH_INTEREST;
}

/* A set of latch numbers, which is sorted and free of duplicates by its form. Zeroed, it is empty.
 */
struct latch_set {
    uint64_t used_rows[LATCH_SET_ROWS / 64];
    uint64_t rows[LATCH_SET_ROWS];
};

static inline bool latch_set_has(const struct latch_set *set, unsigned number)
{
    return set->rows[number / 64] >> number % 64 & 1;
}

static inline void latch_set_add(struct latch_set *set, unsigned number)
{
    set->rows[number / 64] |= (uint64_t)1 << number % 64;
    set->used_rows[number / 4096] |= (uint64_t)1 << number / 64 % 64;
}

void latch_set_add_all(struct latch_set *set);
/* Adds the members of `from` to `set`, and empties `from`. */
void latch_set_absorb(struct latch_set *set, struct latch_set *from);
/* The least member that is at least `number`, or LATCH_COUNT. */
unsigned latch_set_next(const struct latch_set *set, unsigned number);

/* Locks the members in ascending order, and tells whether one has the interest flag. */
bool latch_set_lock(const struct latch_set *set, struct latch latches[]);
/* Unlocks the members, and empties the set. */
void latch_set_unlock(struct latch_set *set, struct latch latches[]);

#endif

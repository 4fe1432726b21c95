#include "store/latch.h"

#include "store/backoff.h"

#include <string.h>

static void wait_while(const struct latch *latch, uint64_t bits)
{
    for (unsigned rounds = 0; atomic_load(&latch->word) & bits;)
        backoff_pause(&rounds);
}

void latch_share(struct latch *latch)
{
    while (atomic_fetch_add(&latch->word, 1) & LATCH_EXCLUDED) {
        latch_unshare(latch);
        wait_while(latch, LATCH_EXCLUDED);
    }
}

void latch_unshare(struct latch *latch)
{
    atomic_fetch_sub(&latch->word, 1);
}

void latch_lock(struct latch *latch)
{
    while (atomic_fetch_or(&latch->word, LATCH_EXCLUDED) & LATCH_EXCLUDED)
        wait_while(latch, LATCH_EXCLUDED);
    wait_while(latch, LATCH_HOLDERS);
}

void latch_unlock(struct latch *latch)
{
    atomic_fetch_add(&latch->word, LATCH_VERSION_STEP - LATCH_EXCLUDED);
}

void latch_set_interest(struct latch *latch, bool interest)
{
    if (interest)
        atomic_fetch_or(&latch->word, LATCH_INTEREST);
    else
        atomic_fetch_and(&latch->word, ~(uint64_t)LATCH_INTEREST);
}

void latch_set_add_all(struct latch_set *set)
{
    memset(set, 0xff, sizeof *set);
}

static unsigned lowest_bit(uint64_t bits)
{
    return (unsigned)__builtin_ctzll(bits);
}

/* The first row in use from `row` on, or LATCH_SET_ROWS. */
static unsigned next_row(const struct latch_set *set, unsigned row)
{
    for (; row < LATCH_SET_ROWS; row = (row | 63) + 1) {
        uint64_t rest = set->used_rows[row / 64] >> row % 64;
        if (rest)
            return row + lowest_bit(rest);
    }
    return LATCH_SET_ROWS;
}

#define FOR_EACH_ROW(row, set) \
    for (unsigned row = next_row(set, 0); (row) < LATCH_SET_ROWS; (row) = next_row(set, (row) + 1))

void latch_set_absorb(struct latch_set *set, struct latch_set *from)
{
    FOR_EACH_ROW (row, from) {
        set->rows[row] |= from->rows[row];
        from->rows[row] = 0;
    }
    for (unsigned i = 0; i < LATCH_SET_ROWS / 64; i++) {
        set->used_rows[i] |= from->used_rows[i];
        from->used_rows[i] = 0;
    }
}

unsigned latch_set_next(const struct latch_set *set, unsigned number)
{
    uint64_t rest = number < LATCH_COUNT ? set->rows[number / 64] >> number % 64 : 0;
    if (rest)
        return number + lowest_bit(rest);
    unsigned row = next_row(set, number / 64 + 1);
    return row < LATCH_SET_ROWS ? row * 64 + lowest_bit(set->rows[row]) : LATCH_COUNT;
}

bool latch_set_lock(const struct latch_set *set, struct latch latches[])
{
    bool interest = false;
    FOR_EACH_ROW (row, set) {
        for (uint64_t rest = set->rows[row]; rest; rest &= rest - 1) {
            struct latch *latch = &latches[row * 64 + lowest_bit(rest)];
            latch_lock(latch);
            interest |= latch_has_interest(latch);
        }
    }
    return interest;
}

void latch_set_unlock(struct latch_set *set, struct latch latches[])
{
    FOR_EACH_ROW (row, set) {
        for (uint64_t rest = set->rows[row]; rest; rest &= rest - 1)
            latch_unlock(&latches[row * 64 + lowest_bit(rest)]);
        set->rows[row] = 0;
    }
    memset(set->used_rows, 0, sizeof set->used_rows);
}

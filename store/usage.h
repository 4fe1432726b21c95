/* An entry's stamp: when it was last used, or how often.
 *
 *   recency    | 0 | reused: 1 | time in ticks of 1/64 s: 30 |
 *   frequency  | 1 | count in eighths: 11 | time in units of 4 s: 20 |
 *
 * A stamp names its own form, so the rules may change at any time. Any holder of the key, even an
 * optimistic one, may call these. Stamps and rules are relaxed, since nothing is published through
 * them and a lost update only makes a key look a little less used.
 */
#ifndef STORE_USAGE_H
#define STORE_USAGE_H

#include "store/access.h"

enum usage_mode {
    USAGE_SECONDS, /* nothing is evicted by recency, so a stamp is written once a second at most */
    USAGE_RECENCY,
    USAGE_FREQUENCY,
};

/* Any thread may change them. The last two are Redis's lfu-log-factor and lfu-decay-time. */
struct usage_rules {
    struct counter mode, log_factor, decay_minutes;
};

enum { USAGE_TICKS_PER_SECOND = 64, USAGE_REUSED = 1 << 30, USAGE_TIME = USAGE_REUSED - 1 };

static inline uint64_t usage_ticks(const struct access *access)
{
    return (uint64_t)access->recent * USAGE_TICKS_PER_SECOND / 1000;
}

static inline uint32_t usage_stamp(const struct entry *entry)
{
    return atomic_load_explicit(&entry->stamp, memory_order_relaxed);
}

/* The frequency stamp that follows one more use of `entry`, and the one that a successor of `old`,
 * which may be NULL, starts with. */
uint32_t usage_count_use(struct access *access, const struct entry *entry);
uint32_t usage_inherit_count(const struct access *access, const struct entry *old);

/* Writes only when the stamp changes, so that readers of a hot key share its cache line. */
static inline void usage_touch(struct access *access, struct entry *entry)
{
    int64_t mode = counter_get(&access->usage->mode);
    uint32_t ignored = mode == USAGE_SECONDS ? USAGE_REUSED | (USAGE_TICKS_PER_SECOND - 1) : 0;
    uint32_t stamp = mode == USAGE_FREQUENCY ? usage_count_use(access, entry)
                                             : (usage_ticks(access) & USAGE_TIME) | USAGE_REUSED;
    if ((usage_stamp(entry) ^ stamp) & ~ignored)
        atomic_store_explicit(&entry->stamp, stamp, memory_order_relaxed);
}

/* Stamps an entry that is about to replace `old`, which may be NULL. */
static inline void usage_begin(struct access *access, struct entry *fresh, const struct entry *old)
{
    uint32_t stamp = counter_get(&access->usage->mode) == USAGE_FREQUENCY
                         ? usage_inherit_count(access, old)
                         : (usage_ticks(access) & USAGE_TIME) | (old ? USAGE_REUSED : 0);
    atomic_init(&fresh->stamp, stamp);
}

static inline bool usage_counts_frequency(const struct access *access)
{
    return counter_get(&access->usage->mode) == USAGE_FREQUENCY;
}

int64_t usage_idle_seconds(const struct access *access, const struct entry *entry);
/* On Redis's logarithmic scale: 5 for a new key, and 255 at most. */
int64_t usage_frequency(const struct access *access, const struct entry *entry);

/* How much an entry deserves eviction under LRU, and under LFU. Both are below 2^63. */
uint64_t usage_staleness(const struct access *access, const struct entry *entry);
uint64_t usage_rarity(const struct access *access, const struct entry *entry);

#endif

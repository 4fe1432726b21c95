/* An entry's stamp: when it was last used. Any holder of the key, even an optimistic one, may call
 * these. Stamps are relaxed, since a lost update only makes a key look a little older. */
#ifndef STORE_USAGE_H
#define STORE_USAGE_H

#include "store/access.h"

static inline uint32_t usage_stamp_now(const struct access *access)
{
    return (uint32_t)(access->recent / 1000);
}

/* Writes only when the stamp changes, so that readers of a hot key share its cache line. */
static inline void usage_touch(struct access *access, struct entry *entry)
{
    uint32_t stamp = usage_stamp_now(access);
    if (atomic_load_explicit(&entry->stamp, memory_order_relaxed) != stamp)
        atomic_store_explicit(&entry->stamp, stamp, memory_order_relaxed);
}

/* Stamps an entry that is about to replace `old`, which may be NULL. */
static inline void usage_begin(struct access *access, struct entry *fresh, const struct entry *old)
{
    (void)old;
    atomic_init(&fresh->stamp, usage_stamp_now(access));
}

static inline int64_t usage_idle_seconds(const struct access *access, const struct entry *entry)
{
    uint32_t stamp = atomic_load_explicit(&entry->stamp, memory_order_relaxed);
    int32_t idle = (int32_t)(usage_stamp_now(access) - stamp);
    return idle > 0 ? idle : 0;
}

#endif

/* Eviction: picks the keys that will be missed least, and deletes them. */
#ifndef STORE_EVICT_H
#define STORE_EVICT_H

#include "store/access.h"

enum eviction_order { EVICT_STALEST, EVICT_RAREST, EVICT_AT_RANDOM, EVICT_SOONEST };

struct eviction {
    enum eviction_order order;
    bool only_expiring;
    size_t samples; /* keys that are examined and kept, for each that goes */
};

/* Examines one window of keys from all databases, and deletes the worst of them, but stops once
 * memory_used_roughly() is at most `goal`. Returns false if no key may be evicted. Any number of
 * threads may call it, online and with no hold. Watchers are told. */
bool evict_step(struct access *access, const struct eviction *eviction, size_t goal);

#endif

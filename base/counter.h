/* A number that one thread writes and any thread reads, such as a statistic.
 *
 * Its accesses are relaxed, because nothing else is published through it, and an addition is a
 * plain load and store, because there is no second writer.
 */
#ifndef BASE_COUNTER_H
#define BASE_COUNTER_H

#include <stdint.h>

struct counter {
    int64_t value;
};

static inline int64_t counter_get(const struct counter *counter)
{
    return __atomic_load_n(&counter->value, __ATOMIC_RELAXED);
}

static inline void counter_set(struct counter *counter, int64_t value)
{
    __atomic_store_n(&counter->value, value, __ATOMIC_RELAXED);
}

static inline void counter_add(struct counter *counter, int64_t amount)
{
    counter_set(counter, counter_get(counter) + amount);
}

/* The addition for a counter that has several writers after all. */
static inline void counter_add_shared(struct counter *counter, int64_t amount)
{
    __atomic_fetch_add(&counter->value, amount, __ATOMIC_RELAXED);
}

#endif

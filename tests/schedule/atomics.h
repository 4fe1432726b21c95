/* The compiler includes this before each file of the schedule tests. It makes every C11 atomic
 * operation begin with a scheduling point. All threads share one real one, so whatever order an
 * operation asks for, it is sequentially consistent. */
#ifndef TESTS_SCHEDULE_ATOMICS_H
#define TESTS_SCHEDULE_ATOMICS_H

#include "tests/schedule/scheduler.h"

#include <stdatomic.h>

#ifdef __clang__
#define BUILT_IN(operation, suffix) __c11_atomic_##operation
#define BUILT_IN_CAS(...) __c11_atomic_compare_exchange_strong(__VA_ARGS__, STEP_ORDER, STEP_ORDER)
#else
#define BUILT_IN(operation, suffix) __atomic_##operation##suffix
#define BUILT_IN_CAS(...) __atomic_compare_exchange_n(__VA_ARGS__, 0, STEP_ORDER, STEP_ORDER)
/* GCC defines it as a store, but nobody else can see the word yet. */
#undef atomic_init
#define atomic_init(word, value) __atomic_store_n(word, value, STEP_ORDER)
#endif

#define STEP_ORDER __ATOMIC_RELAXED
#define STEP_TO(word) ((__typeof__(&*(word)))schedule_step(word, sizeof *(word)))

#undef atomic_load
#undef atomic_load_explicit
#undef atomic_store
#undef atomic_store_explicit
#undef atomic_exchange
#undef atomic_exchange_explicit
#undef atomic_fetch_add
#undef atomic_fetch_add_explicit
#undef atomic_fetch_sub
#undef atomic_fetch_sub_explicit
#undef atomic_fetch_and
#undef atomic_fetch_and_explicit
#undef atomic_fetch_or
#undef atomic_fetch_or_explicit
#undef atomic_fetch_xor
#undef atomic_fetch_xor_explicit
#undef atomic_compare_exchange_strong
#undef atomic_compare_exchange_strong_explicit
#undef atomic_compare_exchange_weak
#undef atomic_compare_exchange_weak_explicit

#define atomic_load(word) BUILT_IN(load, _n)(STEP_TO(word), STEP_ORDER)
#define atomic_store(word, value) BUILT_IN(store, _n)(STEP_TO(word), value, STEP_ORDER)
#define atomic_exchange(word, value) BUILT_IN(exchange, _n)(STEP_TO(word), value, STEP_ORDER)
#define atomic_fetch_add(word, value) BUILT_IN(fetch_add, )(STEP_TO(word), value, STEP_ORDER)
#define atomic_fetch_sub(word, value) BUILT_IN(fetch_sub, )(STEP_TO(word), value, STEP_ORDER)
#define atomic_fetch_and(word, value) BUILT_IN(fetch_and, )(STEP_TO(word), value, STEP_ORDER)
#define atomic_fetch_or(word, value) BUILT_IN(fetch_or, )(STEP_TO(word), value, STEP_ORDER)
#define atomic_fetch_xor(word, value) BUILT_IN(fetch_xor, )(STEP_TO(word), value, STEP_ORDER)
#define atomic_compare_exchange_strong(word, old, value) BUILT_IN_CAS(STEP_TO(word), old, value)
#define atomic_compare_exchange_weak atomic_compare_exchange_strong

#define atomic_load_explicit(word, order) atomic_load(word)
#define atomic_store_explicit(word, value, order) atomic_store(word, value)
#define atomic_exchange_explicit(word, value, order) atomic_exchange(word, value)
#define atomic_fetch_add_explicit(word, value, order) atomic_fetch_add(word, value)
#define atomic_fetch_sub_explicit(word, value, order) atomic_fetch_sub(word, value)
#define atomic_fetch_and_explicit(word, value, order) atomic_fetch_and(word, value)
#define atomic_fetch_or_explicit(word, value, order) atomic_fetch_or(word, value)
#define atomic_fetch_xor_explicit(word, value, order) atomic_fetch_xor(word, value)
#define atomic_compare_exchange_strong_explicit(word, old, value, success, failure) \
    atomic_compare_exchange_strong(word, old, value)
#define atomic_compare_exchange_weak_explicit atomic_compare_exchange_strong_explicit

#endif

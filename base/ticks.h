/* A clock that is cheap enough to read around every command. */
#ifndef BASE_TICKS_H
#define BASE_TICKS_H

#include <stdint.h>

int64_t monotonic_nanoseconds(void);
int64_t unix_milliseconds(void);

/* Only differences between readings on one thread mean anything. */
static inline int64_t ticks_now(void)
{
#if defined(__x86_64__)
    return (int64_t)__builtin_ia32_rdtsc();
#else
    return monotonic_nanoseconds();
#endif
}

/* Measures the rate, which takes a millisecond. */
double ticks_per_microsecond(void);

#endif

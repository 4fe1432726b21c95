/* How a thread gives way to another. */
#ifndef STORE_BACKOFF_H
#define STORE_BACKOFF_H

/* The one way in which the store waits for another thread: spin, then yield, then sleep. Tests that
 * control the schedule replace this function, so every waiting loop must call it. `*rounds` starts
 * at 0 for each wait. */
void backoff_pause(unsigned *rounds);

static inline void relax_processor(void)
{
#if defined(__x86_64__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    __asm__ volatile("yield");
#endif
}

enum { BACKOFF_ASIDE_SPINS = 256 };

/* After a lost CAS: spins for a few microseconds, in which the winner has the cache lines to
 * itself. It waits for nobody, so the caller stays lock-free. */
static inline void backoff_step_aside(void)
{
    for (int i = 0; i < BACKOFF_ASIDE_SPINS; i++)
        relax_processor();
}

#endif

#include "store/backoff.h"

#include <sched.h>
#include <time.h>

enum { SPIN_ROUNDS = 64, YIELD_ROUNDS = 256, SLEEP_NANOSECONDS = 100 * 1000 };

void backoff_pause(unsigned *rounds)
{
    if (*rounds >= YIELD_ROUNDS)
        nanosleep(&(struct timespec){.tv_nsec = SLEEP_NANOSECONDS}, NULL);
    else if ((*rounds)++ >= SPIN_ROUNDS)
        sched_yield();
    else
        relax_processor();
}

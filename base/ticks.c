#include "base/ticks.h"

#include <time.h>

int64_t monotonic_nanoseconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000000000 + now.tv_nsec;
}

int64_t unix_milliseconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

struct reading {
    int64_t ticks, nanoseconds;
};

/* The tightest of a few tries, since the thread may be preempted between the two clocks. */
static struct reading read_both(void)
{
    struct reading best = {0, 0};
    int64_t least_gap = INT64_MAX;
    for (int i = 0; i < 8; i++) {
        struct reading reading = {.ticks = ticks_now()};
        reading.nanoseconds = monotonic_nanoseconds();
        int64_t gap = ticks_now() - reading.ticks;
        if (gap < least_gap) {
            least_gap = gap;
            best = reading;
        }
    }
    return best;
}

double ticks_per_microsecond(void)
{
    struct reading start = read_both();
    nanosleep(&(struct timespec){.tv_nsec = 1000000}, NULL);
    struct reading end = read_both();
    return (double)(end.ticks - start.ticks) * 1000 / (double)(end.nanoseconds - start.nanoseconds);
}

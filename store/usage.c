#include "store/usage.h"

#define FREQUENCY_FORM ((uint32_t)1 << 31)

enum {
    COUNT_SHIFT = 20,
    UNIT_MASK = (1 << COUNT_SHIFT) - 1,
    TICKS_PER_UNIT = 4 * USAGE_TICKS_PER_SECOND,
    EIGHTHS = 8,
    FIRST_COUNT = 5 * EIGHTHS,
    MOST_COUNT = 255 * EIGHTHS,
    DECAY_TICKS = 60 * USAGE_TICKS_PER_SECOND / EIGHTHS, /* for an eighth, at one count a minute */
};

/* Time wraps around. A stamp that is a little ahead came from a thread with a fresher clock. */
static uint64_t elapsed(uint64_t now, uint32_t stamp, uint32_t mask)
{
    uint64_t difference = (now - stamp) & mask;
    return difference > mask - mask / 256 ? 0 : difference;
}

static uint64_t idle_ticks(const struct access *access, uint32_t stamp)
{
    uint64_t now = usage_ticks(access);
    return stamp & FREQUENCY_FORM ? elapsed(now / TICKS_PER_UNIT, stamp, UNIT_MASK) * TICKS_PER_UNIT
                                  : elapsed(now, stamp, USAGE_TIME);
}

/* Decay goes by the period boundaries that have passed, so a key in constant use decays too. */
static uint32_t decayed_count(const struct access *access, uint32_t stamp)
{
    uint32_t count =
        stamp & FREQUENCY_FORM ? (stamp & ~FREQUENCY_FORM) >> COUNT_SHIFT : FIRST_COUNT;
    uint64_t period = (uint64_t)counter_get(&access->usage->decay_minutes) * DECAY_TICKS;
    uint64_t idle = idle_ticks(access, stamp);
    if (period == 0 || idle == 0)
        return count;
    uint64_t now = usage_ticks(access) / TICKS_PER_UNIT * TICKS_PER_UNIT;
    uint64_t lost = (idle + period - 1 - now % period) / period;
    return lost < count ? count - (uint32_t)lost : 0;
}

static uint32_t frequency_stamp(const struct access *access, uint64_t count)
{
    return FREQUENCY_FORM | (uint32_t)(count < MOST_COUNT ? count : MOST_COUNT) << COUNT_SHIFT |
           (usage_ticks(access) / TICKS_PER_UNIT & UNIT_MASK);
}

/* A use adds 1 / ((count - 5) * factor + 1), rounded at random to an eighth. The eighths tell a key
 * with two uses from one with ten, which whole counts cannot. */
uint32_t usage_count_use(struct access *access, const struct entry *entry)
{
    uint64_t count = decayed_count(access, usage_stamp(entry));
    uint64_t earned = count > FIRST_COUNT ? count - FIRST_COUNT : 0;
    uint64_t divisor = earned * (uint64_t)counter_get(&access->usage->log_factor) + EIGHTHS;
    uint64_t gain = ((uint64_t)EIGHTHS * EIGHTHS + actor_random(access->actor) % divisor) / divisor;
    return frequency_stamp(access, count + gain);
}

uint32_t usage_inherit_count(const struct access *access, const struct entry *old)
{
    return frequency_stamp(access, old ? decayed_count(access, usage_stamp(old)) : FIRST_COUNT);
}

int64_t usage_idle_seconds(const struct access *access, const struct entry *entry)
{
    return (int64_t)(idle_ticks(access, usage_stamp(entry)) / USAGE_TICKS_PER_SECOND);
}

int64_t usage_frequency(const struct access *access, const struct entry *entry)
{
    return (decayed_count(access, usage_stamp(entry)) + EIGHTHS / 2) / EIGHTHS;
}

/* A key that has not been used since it was created ages twice as fast. */
uint64_t usage_staleness(const struct access *access, const struct entry *entry)
{
    uint32_t stamp = usage_stamp(entry);
    uint64_t idle = idle_ticks(access, stamp);
    return stamp & (FREQUENCY_FORM | USAGE_REUSED) ? idle : 2 * idle + 1;
}

uint64_t usage_rarity(const struct access *access, const struct entry *entry)
{
    uint32_t stamp = usage_stamp(entry);
    return (uint64_t)(MOST_COUNT - decayed_count(access, stamp)) << 32 | idle_ticks(access, stamp);
}

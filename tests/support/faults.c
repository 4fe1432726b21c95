#include "tests/support/faults.h"

#include <errno.h>
#include <stdint.h>

static _Thread_local size_t to_pass, to_fail;
static _Thread_local bool refused;

static void arm(size_t successes, size_t failures)
{
    to_pass = successes;
    to_fail = failures;
    refused = false;
}

void faults_fail_once(size_t successes)
{
    arm(successes, 1);
}

void faults_fail_from(size_t successes)
{
    arm(successes, SIZE_MAX);
}

bool faults_clear(void)
{
    bool was_refused = refused;
    arm(0, 0);
    return was_refused;
}

static bool refuses(void)
{
    if (to_fail == 0)
        return false;
    if (to_pass > 0) {
        to_pass--;
        return false;
    }
    to_fail--;
    errno = ENOMEM;
    return refused = true;
}

void *real_malloc(size_t size) __asm__("__real_malloc");
void *real_calloc(size_t count, size_t size) __asm__("__real_calloc");
void *real_realloc(void *block, size_t size) __asm__("__real_realloc");
void *wrapped_malloc(size_t size) __asm__("__wrap_malloc");
void *wrapped_calloc(size_t count, size_t size) __asm__("__wrap_calloc");
void *wrapped_realloc(void *block, size_t size) __asm__("__wrap_realloc");

void *wrapped_malloc(size_t size)
{
    return refuses() ? NULL : real_malloc(size);
}

void *wrapped_calloc(size_t count, size_t size)
{
    return refuses() ? NULL : real_calloc(count, size);
}

void *wrapped_realloc(void *block, size_t size)
{
    return refuses() ? NULL : real_realloc(block, size);
}

/* Makes the calling thread's allocations fail. The linker sends our code's calls of malloc, calloc
 * and realloc here; the product has no hook. */
#ifndef TESTS_SUPPORT_FAULTS_H
#define TESTS_SUPPORT_FAULTS_H

#include <stdbool.h>
#include <stddef.h>

/* Lets `successes` allocations pass. Then one fails, or all do. */
void faults_fail_once(size_t successes);
void faults_fail_from(size_t successes);

/* Ends either, and tells whether an allocation was refused. */
bool faults_clear(void);

#endif

/* The heap and the grace periods of one schedule. The linker sends malloc, its relatives and
 * reclaim_retire() here.
 *
 * No address is used twice, and a freed block is filled with a pattern that is no valid pointer.
 * A retired block is freed as early as is legal: when the last thread that was online at its
 * retirement goes offline. Freeing twice and writing past the end abort.
 */
#ifndef TESTS_SCHEDULE_HEAP_H
#define TESTS_SCHEDULE_HEAP_H

#include <stdbool.h>

/* Outside these two, allocation is the C library's. Closing aborts if a block has leaked. */
void heap_open(void);
void heap_close(void);

void heap_online(unsigned thread);
void heap_offline(unsigned thread);

bool heap_is_freed(const void *address);

#endif

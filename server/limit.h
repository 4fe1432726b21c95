/* The memory limit: who evicts, how much, and when a command is refused.
 *
 *   budget <= maxmemory <= ceiling
 *
 * A command evicts whatever is above the ceiling, and a few times its own size of what is above
 * the budget. Usually the three are equal. When the limit is lowered, the ceiling starts at the
 * memory in use and follows the control thread's evictions down, so no client pays for the drop.
 * The budget is lower while fragmentation counts against the limit (server/footprint.h).
 */
#ifndef SERVER_LIMIT_H
#define SERVER_LIMIT_H

#include "server/executor.h"

#define OVER_LIMIT_ERROR "OOM command not allowed when used memory > 'maxmemory'."

/* Before any command can run. NULL without memory. */
struct limit *limit_create(struct server *server);
/* After the threads have stopped. Accepts NULL. */
void limit_destroy(struct limit *limit);

/* The control thread, offline: looks after the heap, a few times a second. */
void limit_review(struct executor *executor);

/* For the rest, the executor has entered, and has no hold and no pointer into the store. */

/* Evicts on behalf of a request. False if memory is over the limit and nothing can be evicted. */
bool limit_make_room(struct executor *executor, const struct request *request);

/* The control thread: one step of eviction or compaction. False if there was nothing to do. */
bool limit_step(struct executor *executor);

#endif

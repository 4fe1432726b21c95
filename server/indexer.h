/* The indexer switches the key index as `key-index` and the commands that need it ask, and builds
 * it on the control thread in slices of a millisecond. A build belongs to no client. */
#ifndef SERVER_INDEXER_H
#define SERVER_INDEXER_H

#include "server/executor.h"

#define INDEX_REFUSED_ERROR "ERR the key index is off: turn it on with CONFIG SET key-index auto"
#define INDEX_FAILED_ERROR "OOM the server could not allocate memory for the key index"

/* Milliseconds after which a suspended command should ask again. */
enum { INDEX_POLL = 1 };

/* Before the control thread starts, and before any key is loaded. NULL without memory. */
struct indexer *indexer_create(struct server *server);
/* After that thread and the workers have stopped. Accepts NULL. */
void indexer_destroy(struct indexer *indexer);

/* Any thread: how many builds have been given up for want of memory. */
int64_t indexer_failures(const struct indexer *indexer);

/* For the rest, the executor is entered, and has no hold or every latch. */

/* After `key-index` has been set. */
void indexer_follow_setting(struct executor *executor);

enum index_answer { INDEX_GRANTED, INDEX_PENDING, INDEX_REFUSED, INDEX_FAILED, INDEX_TOO_LATE };

/* NULL if the index is granted or pending. */
const char *indexer_error(enum index_answer answer);

/* Asks for the index, and starts a build if need be. `failures` is what indexer_failures() said
 * before the caller first asked. A holder of every latch cannot wait, so it does the building,
 * unless there are too many keys. */
enum index_answer indexer_ask(struct executor *executor, int64_t failures);

#endif

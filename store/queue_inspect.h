/* Looking inside a queue, for tests and pictures. No operation may be under way. */
#ifndef STORE_QUEUE_INSPECT_H
#define STORE_QUEUE_INSPECT_H

#include "store/queue.h"

#include <stdio.h>

/* Returns NULL if the invariants hold, or else a description of one that does not. */
const char *queue_check(const struct queue *queue);

/* Writes the segments and their slots as a Graphviz graph. */
void queue_dump(const struct queue *queue, FILE *file);

#endif

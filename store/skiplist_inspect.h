/* Looks inside a skip list of either mode, for tests and pictures. No writer may be at work. */
#ifndef STORE_SKIPLIST_INSPECT_H
#define STORE_SKIPLIST_INSPECT_H

#include "store/skiplist.h"

#include <stdio.h>

struct skiplist_census {
    const char *fault; /* an invariant that does not hold, or NULL */
    size_t nodes;      /* with the head */
    size_t elements;
};

struct skiplist_census skiplist_check(const struct skiplist *list);

/* Writes a Graphviz digraph: each node's tower, fence and elements, and the spans if ranked. */
void skiplist_dump(const struct skiplist *list, FILE *file);

#endif

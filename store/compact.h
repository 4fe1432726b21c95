/* Compaction: moves entries, small bodies and the trie nodes above them out of slabs that are
 * partly empty, so that those can be freed. No client can tell that a key has moved. */
#ifndef STORE_COMPACT_H
#define STORE_COMPACT_H

#include "store/access.h"
#include "store/heap.h"

/* A pass over all the databases. Zeroed, it is at its start. One thread uses it at a time. */
struct compaction {
    unsigned database;
    uint64_t cursor;
    size_t examined, moved; /* keys; the caller may reset them */
};

/* Goes on for a few hundred keys, and tells whether the pass has ended. The caller is online and
 * has no hold. Without memory, keys stay where they are. */
bool compact_step(struct access *access, const struct heap *heap, struct compaction *compaction);

/* The same for trie nodes alone, at a small fraction of the cost. A growing trie outgrows one size
 * of node after another, and the few nodes that stay behind pin that size's slabs. */
bool compact_nodes_step(struct access *access, const struct heap *heap,
                        struct compaction *compaction);

#endif

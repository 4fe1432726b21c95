/* List values. Every list, however short, is a body: a queue of store/queue.h that is never empty.
 *
 * A shared holder of the key's latch may use the queue's lock-free operations, as long as it leaves
 * the last element. All other use of the queue needs an exclusive hold.
 */
#ifndef STORE_LIST_H
#define STORE_LIST_H

#include "store/keyspace.h"
#include "store/queue.h"
#include "store/value.h"

extern const struct value_class list_class;

/* A key that is held, and what keyspace_find() gave for it: a list, or NULL. */
struct list {
    const struct key *key;
    struct entry *entry;
};

static inline struct queue *list_queue(struct list list)
{
    return entry_body(list.entry);
}

/* 0 for a missing key, and only for that. Shared, it may be off by overlapping operations. */
size_t list_length(struct list list);

/* Pushes all of the elements or none, creating the list if need be, and tells the new length.
 * A shared holder can create a list, or add one element at its inlet. */
enum store_result list_push(struct access *access, struct list list, enum queue_end end,
                            const struct bytes *elements, size_t count, size_t *length);

/* The rest is exclusive, on lists that exist. Each deletes a key that it leaves empty. */

/* Removes `count` elements, which must be there. Cannot fail. */
void list_drop(struct access *access, struct list list, enum queue_end end, size_t count);

/* Moves one element. The target may be missing, or may be the source. */
enum store_result list_move(struct access *access, struct list source, enum queue_end from,
                            struct list target, enum queue_end to);

/* Reports a change that the caller has made to the queue itself. */
void list_changed(struct access *access, struct list list);

#endif

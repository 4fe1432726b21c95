/* An unrolled queue of byte strings, which is also a whole list. store/queue.c has the argument.
 *
 * A list has a left and a right end. The end that is pushed first becomes the *inlet*, and the
 * other the *outlet*. Indexes count from 0 at the left, unless an end is given.
 *
 * There are two kinds of operation, and the caller keeps them apart in time, with a latch:
 *  - Lock-free ones add at the inlet and take at the outlet. Any number of online actors may run
 *    them at once.
 *  - Exclusive ones do all the rest. No other thread may be in any operation, or hold a peek.
 *    They free memory at once.
 *
 * Elements are copied in, and lent out. A loan ends with the next exclusive change, or when the
 * borrower is quiescent. Functions that allocate return false without memory, and leave the
 * contents as they were.
 */
#ifndef STORE_QUEUE_H
#define STORE_QUEUE_H

#include "store/actor.h"

/* The size in bytes up to which segments double: a power of two from 256 to 32768. */
#ifndef QUEUE_SEGMENT_SIZE
#define QUEUE_SEGMENT_SIZE 4096
#endif

enum queue_end { QUEUE_LEFT, QUEUE_RIGHT };

static inline enum queue_end queue_opposite(enum queue_end end)
{
    return end == QUEUE_LEFT ? QUEUE_RIGHT : QUEUE_LEFT;
}

struct segment;

struct queue {
    _Atomic(struct segment *) first, room, last;
    enum queue_end inlet; /* constant */
};

/* Makes an empty queue, with a first segment that suits the `expected` elements (there may be
 * none). It does not push them. */
bool queue_init(struct actor *actor, struct queue *queue, enum queue_end inlet,
                const struct bytes *expected, size_t count);
/* Exclusive. Frees all but the struct itself. */
void queue_destroy(struct actor *actor, struct queue *queue);

/* ---- Lock-free ---- */

bool queue_enqueue(struct actor *actor, struct queue *queue, struct bytes element);
/* Returns false if the queue is empty. */
bool queue_dequeue(struct actor *actor, struct queue *queue, struct bytes *element);

/* A dequeue in two steps, between which the caller can do what might fail. */
struct queue_peek {
    struct bytes element;
    struct segment *segment;
    unsigned index;
};

/* Finds the element at the outlet. Returns false if the queue is empty. */
bool queue_peek(struct actor *actor, struct queue *queue, struct queue_peek *peek);
/* The same, but returns false too unless it has seen a later element. If all who take peek in this
 * way, the queue never becomes empty: the last element is left to an exclusive operation. */
bool queue_peek_unless_last(struct actor *actor, struct queue *queue, struct queue_peek *peek);
/* Returns false if another thread took the element first: peek again. Needs no memory. */
bool queue_take(struct actor *actor, const struct queue_peek *peek);

/* O(1). Off by at most the number of enqueues and takes that overlap the call. */
size_t queue_length(const struct queue *queue);

/* Bytes allocated, without the struct itself. If there are more than `samples` segments, it is
 * an estimate from that many. */
size_t queue_memory(const struct queue *queue, size_t samples);

/* ---- Exclusive. An index costs its distance from the nearer end, in segments. ---- */

/* Pushes all of the elements, one after the other, or none. They may not be loans of this queue. */
bool queue_push(struct actor *actor, struct queue *queue, enum queue_end end,
                const struct bytes *elements, size_t count);
/* Pops or trims `count` elements, which must exist. Needs no memory. */
void queue_drop(struct actor *actor, struct queue *queue, enum queue_end end, size_t count);
/* Pops an element, which must exist, and pushes it on `target`, which may be `source`. */
bool queue_move(struct actor *actor, struct queue *source, enum queue_end from,
                struct queue *target, enum queue_end to);

/* The new element gets `index`, which is at most the length. */
bool queue_insert(struct actor *actor, struct queue *queue, size_t index, struct bytes element);
/* Replaces an element, which must exist. */
bool queue_set(struct actor *actor, struct queue *queue, size_t index, struct bytes element);
/* Removes the `most` equal elements nearest to `end`, and tells how many. Needs no memory. */
size_t queue_remove(struct actor *actor, struct queue *queue, enum queue_end end,
                    struct bytes element, size_t most);

/* Initialises `copy`. On failure there is nothing to destroy. */
bool queue_copy(struct actor *actor, struct queue *copy, const struct queue *queue);

/* Valid until the queue changes. */
struct queue_iterator {
    const struct queue *queue;
    struct segment *segment;
    unsigned head, tail; /* the slots of `segment` that are still to come */
    bool towards_inlet;
};

/* Walks away from `end`, having skipped `skip` elements, which is at most the length. */
struct queue_iterator queue_iterate(const struct queue *queue, enum queue_end end, size_t skip);
bool queue_next(struct queue_iterator *iterator, struct bytes *element);
/* The element, which must exist, that has `skip` others between it and `end`. */
struct bytes queue_at(const struct queue *queue, enum queue_end end, size_t skip);

#endif

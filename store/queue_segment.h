/* The layout of one segment of a queue. Private to store/queue*.c.
 *
 *   +--------+----------+----+----+--------+-- zeros --+---------+---------+------+
 *   | header | consumed | e1 | e2 | unused |           | e2 data | e1 data | dead |
 *   +--------+----------+----+----+--------+-----------+---------+---------+------+
 *                       ^head     ^tail                ^floor                     ^size
 *
 * Slots grow from the front and the elements' bytes from the back, so one size of segment suits
 * any size of element. The slot at `tail` is the terminator, unused or sealed, and bytes never
 * reach it. An element's slot holds the offset and the length of its bytes. A large element has a
 * block of its own, and the bytes in the segment are a `struct bytes` that points at it.
 */
#ifndef STORE_QUEUE_SEGMENT_H
#define STORE_QUEUE_SEGMENT_H

#include "store/memory.h"
#include "store/queue.h"

/* Space that one actor has reserved ahead: so many slots, and the bytes from `floor` to `top`. */
struct lease {
    uint16_t slots, floor, top;
};

struct segment {
    _Atomic(struct segment *) next;
    struct segment *previous; /* for exclusive operations; dangles in the first segment */
    /* Running counts, modulo 2^64, of the slots that were filled and consumed before slot 0. The
     * one is valid while this is the queue's `room`, the other while it is its `first`. */
    atomic_size_t filled_before, consumed_before;
    atomic_uint_least32_t reserved;             /* a struct reservation */
    atomic_uint_least16_t head_hint, tail_hint; /* never beyond the truth */
    uint16_t size;
    struct lease lease; /* lock-free operations of other actors never touch it */
    unsigned tenant;    /* the number of the actor that made the segment, and has the lease */
    atomic_uint_least32_t slots[];
};

_Static_assert(QUEUE_SEGMENT_SIZE >= 256 && QUEUE_SEGMENT_SIZE <= 32768 &&
                   (QUEUE_SEGMENT_SIZE & (QUEUE_SEGMENT_SIZE - 1)) == 0,
               "a segment must hold several elements, and its offsets must fit in 16 bits");

enum {
    SLOT_UNUSED,
    SLOT_SEALED,
    SLOT_CONSUMED,
    SLOT_SIZE = sizeof(uint32_t),
    LENGTH_OF_LARGE = 0xffff,
    LARGEST_INLINE = QUEUE_SEGMENT_SIZE / 8,
    SEGMENT_OVERHEAD = offsetof(struct segment, slots) + SLOT_SIZE, /* with the terminator */
    SMALLEST_SEGMENT = 112,                                         /* three elements of 14 bytes */
};

/* ---- Elements ---- */

static inline bool element_is_large(struct bytes element)
{
    return element.length > LARGEST_INLINE;
}

/* What the element takes of a segment's bytes, and the same with its slot. */
static inline unsigned element_footprint(struct bytes element)
{
    return (unsigned)(element_is_large(element) ? sizeof element : element.length);
}

static inline unsigned element_weight(struct bytes element)
{
    return element_footprint(element) + SLOT_SIZE;
}

/* Gives a large element its own block. Segments take only elements that have been adopted. */
static inline bool element_adopt(struct actor *actor, struct bytes *element)
{
    if (!element_is_large(*element))
        return true;
    char *block = memory_allocate(actor, element->length);
    if (block)
        element->data = memcpy(block, element->data, element->length);
    return block != NULL;
}

static inline void element_release(struct actor *actor, struct bytes element)
{
    if (element_is_large(element))
        memory_free(actor, (void *)element.data);
}

/* ---- Slots ---- */

static inline bool slot_is_terminator(uint32_t slot)
{
    return slot <= SLOT_SEALED;
}

static inline uint32_t slot_of(unsigned offset, unsigned length)
{
    return offset << 16 | length;
}

static inline unsigned slot_offset(uint32_t slot)
{
    return slot >> 16;
}

static inline unsigned slot_length(uint32_t slot)
{
    return slot & 0xffff;
}

static inline bool slot_holds_small_element(uint32_t slot)
{
    return slot > SLOT_CONSUMED && slot_length(slot) != LENGTH_OF_LARGE;
}

static inline unsigned slot_footprint(uint32_t slot)
{
    return slot_length(slot) == LENGTH_OF_LARGE ? sizeof(struct bytes) : slot_length(slot);
}

static inline uint32_t segment_slot(const struct segment *segment, unsigned index)
{
    return atomic_load(&segment->slots[index]);
}

static inline struct bytes segment_decode(const struct segment *segment, uint32_t slot)
{
    struct bytes element = {(const char *)segment + slot_offset(slot), slot_length(slot)};
    if (element.length == LENGTH_OF_LARGE)
        memcpy(&element, element.data, sizeof element);
    return element;
}

static inline struct bytes segment_element(const struct segment *segment, unsigned index)
{
    return segment_decode(segment, segment_slot(segment, index));
}

/* Most elements are short, and for those a call of memcpy costs more than the copy. */
static inline void copy_bytes(char *to, struct bytes from)
{
    const size_t word = sizeof(uint64_t);
    if (from.length < word || from.length > 2 * word) {
        memcpy(to, from.data, from.length);
        return;
    }
    memcpy(to, from.data, word);
    memcpy(to + from.length - word, from.data + from.length - word, word);
}

/* Writes the element's bytes, and returns the value for its slot. */
static inline uint32_t segment_encode(struct segment *segment, unsigned offset,
                                      struct bytes element)
{
    if (element_is_large(element)) {
        memcpy((char *)segment + offset, &element, sizeof element);
        return slot_of(offset, LENGTH_OF_LARGE);
    }
    copy_bytes((char *)segment + offset, element);
    return slot_of(offset, (unsigned)element.length);
}

/* The first slot that is not consumed, and the terminator. */
static inline unsigned segment_head(const struct segment *segment)
{
    unsigned index = atomic_load(&segment->head_hint);
    while (segment_slot(segment, index) == SLOT_CONSUMED)
        index++;
    return index;
}

static inline unsigned segment_tail(const struct segment *segment)
{
    unsigned index = atomic_load(&segment->tail_hint);
    while (!slot_is_terminator(segment_slot(segment, index)))
        index++;
    return index;
}

/* Release is enough: who reads the hint must see the slots below it, but need not read it soon. */
static inline void hint_set(atomic_uint_least16_t *hint, unsigned index)
{
    atomic_store_explicit(hint, (uint16_t)index, memory_order_release);
}

/* ---- Space ---- */

/* What has been promised: so many slots besides the terminator, and the bytes from `floor` up. */
struct reservation {
    unsigned slots, floor;
};

static inline uint32_t reservation_pack(struct reservation reservation)
{
    return reservation.slots << 16 | reservation.floor;
}

static inline struct reservation reservation_unpack(uint32_t word)
{
    return (struct reservation){word >> 16, word & 0xffff};
}

/* Adds as many as fit of `most` elements like this, and tells whether any did. */
static inline bool reservation_extend(struct reservation *reservation, struct bytes element,
                                      unsigned most)
{
    unsigned spare = reservation->floor - SEGMENT_OVERHEAD - reservation->slots * SLOT_SIZE;
    unsigned weight = element_weight(element);
    unsigned count = most * weight <= spare ? most : spare / weight;
    reservation->slots += count;
    reservation->floor -= count * element_footprint(element);
    return count > 0;
}

/* Gives back what is left of a lease. Its bytes stay dead if others have reserved below them. */
static inline struct reservation reservation_without(struct reservation all, struct lease lease)
{
    return (struct reservation){all.slots - lease.slots,
                                all.floor == lease.floor ? lease.top : all.floor};
}

/* Allocators have four size classes to each doubling, so the rounding up costs nothing. */
static inline unsigned segment_size_for(size_t weight)
{
    size_t size = SEGMENT_OVERHEAD + weight;
    if (size <= SMALLEST_SEGMENT)
        return SMALLEST_SEGMENT;
    if (size >= QUEUE_SEGMENT_SIZE)
        return QUEUE_SEGMENT_SIZE;
    unsigned step = 1U << (29 - __builtin_clz((unsigned)size));
    return ((unsigned)size + step - 1) & ~(step - 1);
}

/* The weight that would fill a segment twice as large. */
static inline size_t segment_doubled(const struct segment *segment)
{
    return 2 * (size_t)segment->size - SEGMENT_OVERHEAD;
}

/* An empty segment that holds `weight`, or else the largest. NULL without memory. */
static inline struct segment *segment_create(struct actor *actor, size_t weight)
{
    unsigned size = segment_size_for(weight);
    struct segment *segment = memory_allocate_zeroed(actor, size);
    if (segment) {
        segment->size = (uint16_t)size;
        segment->tenant = actor->number;
        atomic_init(&segment->reserved, reservation_pack((struct reservation){0, size}));
    }
    return segment;
}

/* Frees the large elements in the slots from `index` up to `end`. */
static inline void segment_release(struct actor *actor, const struct segment *segment,
                                   unsigned index, unsigned end)
{
    for (; index < end; index++)
        element_release(actor, segment_element(segment, index));
}

/* ---- Exclusive access only. A rank counts from the head. All keep the terminator's kind. ---- */

unsigned segment_count(const struct segment *segment);
/* The sum of the elements' weights. */
unsigned segment_weight(const struct segment *segment);

/* Sets the terminator to SLOT_UNUSED or SLOT_SEALED. */
void segment_terminate(struct segment *segment, uint32_t terminator);
/* Returns false if the free space in the middle is too small. */
bool segment_insert(struct segment *segment, unsigned rank, struct bytes element);
/* Does not release the elements. Erasing from rank 0 leaves consumed slots. */
void segment_erase(struct segment *segment, unsigned rank, unsigned count);
/* Wins back consumed slots and dead bytes. */
void segment_compact(struct segment *segment);
/* Moves the elements from `rank` on to the end of `target`, which must have the space. */
void segment_transfer(struct segment *source, unsigned rank, struct segment *target);

/* Where an element is, or would go. */
struct place {
    struct segment *segment;
    unsigned rank;
};

/* The place of the element that has `position` others between it and the outlet; if that is the
 * queue's `length`, the place after the newest. */
struct place queue_locate(const struct queue *queue, size_t position, size_t length);

#endif

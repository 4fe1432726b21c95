/* Changes within one segment. The caller has exclusive access, and its latch orders them against
 * every other thread's, so the stores are relaxed and slots may be moved as plain memory. */
#include "store/queue_segment.h"

#include <assert.h>

static void set_slot(struct segment *segment, unsigned index, uint32_t slot)
{
    atomic_store_explicit(&segment->slots[index], slot, memory_order_relaxed);
}

static void move_slots(struct segment *segment, unsigned to, unsigned from, size_t count)
{
    memmove((void *)&segment->slots[to], (void *)&segment->slots[from], count * SLOT_SIZE);
}

static unsigned floor_of(const struct segment *segment)
{
    struct reservation all = reservation_unpack(atomic_load(&segment->reserved));
    return reservation_without(all, segment->lease).floor;
}

/* Makes the hints exact, and forgets reservations that came to nothing. */
static void set_bounds(struct segment *segment, unsigned head, struct reservation used)
{
    segment->lease = (struct lease){0};
    hint_set(&segment->head_hint, head);
    hint_set(&segment->tail_hint, used.slots);
    atomic_store_explicit(&segment->reserved, reservation_pack(used), memory_order_relaxed);
}

unsigned segment_count(const struct segment *segment)
{
    return segment_tail(segment) - segment_head(segment);
}

unsigned segment_weight(const struct segment *segment)
{
    unsigned weight = 0;
    for (unsigned index = segment_head(segment), tail = segment_tail(segment); index < tail;
         index++)
        weight += SLOT_SIZE + slot_footprint(segment_slot(segment, index));
    return weight;
}

void segment_terminate(struct segment *segment, uint32_t terminator)
{
    set_slot(segment, segment_tail(segment), terminator);
}

bool segment_insert(struct segment *segment, unsigned rank, struct bytes element)
{
    unsigned head = segment_head(segment);
    unsigned tail = segment_tail(segment);
    bool reuses_slot = rank == 0 && head > 0;
    struct reservation used = {tail - reuses_slot, floor_of(segment)};
    assert(head + rank <= tail);
    if (!reservation_extend(&used, element, 1))
        return false;
    if (reuses_slot)
        head--;
    else
        move_slots(segment, head + rank + 1, head + rank, tail + 1 - head - rank);
    set_slot(segment, head + rank, segment_encode(segment, used.floor, element));
    set_bounds(segment, head, used);
    return true;
}

/* Bytes at the floor are free again at once, so a list that is used as a stack never compacts. */
static unsigned raise_floor(struct segment *segment, unsigned index, unsigned count)
{
    unsigned before = floor_of(segment);
    unsigned floor = before;
    while (count-- > 0) {
        uint32_t slot = segment_slot(segment, index + count);
        if (slot_offset(slot) == floor)
            floor += slot_footprint(slot);
    }
    memset((char *)segment + before, 0, floor - before);
    return floor;
}

void segment_erase(struct segment *segment, unsigned rank, unsigned count)
{
    unsigned head = segment_head(segment);
    unsigned tail = segment_tail(segment);
    unsigned index = head + rank;
    assert(index + count <= tail);
    unsigned floor = raise_floor(segment, index, count);
    if (rank == 0) {
        while (head < index + count)
            set_slot(segment, head++, SLOT_CONSUMED);
    } else {
        move_slots(segment, index, index + count, tail + 1 - index - count);
        for (; count > 0; count--)
            set_slot(segment, tail--, SLOT_UNUSED);
    }
    set_bounds(segment, head, (struct reservation){tail, floor});
}

void segment_compact(struct segment *segment)
{
    char packed[QUEUE_SEGMENT_SIZE];
    char *base = (char *)segment;
    struct reservation used = {0, segment->size};
    unsigned index = segment_head(segment);
    uint32_t slot;
    while (!slot_is_terminator(slot = segment_slot(segment, index++))) {
        used.floor -= slot_footprint(slot);
        memcpy(packed + used.floor, base + slot_offset(slot), slot_footprint(slot));
        set_slot(segment, used.slots++, slot_of(used.floor, slot_length(slot)));
    }
    set_slot(segment, used.slots, slot);
    unsigned gap = SEGMENT_OVERHEAD + used.slots * SLOT_SIZE;
    memset(base + gap, 0, used.floor - gap);
    memcpy(base + used.floor, packed + used.floor, segment->size - used.floor);
    set_bounds(segment, 0, used);
}

void segment_transfer(struct segment *source, unsigned rank, struct segment *target)
{
    unsigned start = segment_head(source) + rank;
    unsigned count = segment_tail(source) - start;
    unsigned target_count = segment_count(target);
    for (unsigned i = 0; i < count; i++) {
        bool fitted = segment_insert(target, target_count + i, segment_element(source, start + i));
        assert(fitted);
        (void)fitted;
    }
    segment_erase(source, rank, count);
}

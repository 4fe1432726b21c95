/* Reading a queue, under exclusive access but for queue_memory(). Any segment may be empty. */
#include "store/queue_segment.h"

#include <assert.h>

static struct place locate_from_outlet(const struct queue *queue, size_t skip)
{
    struct segment *segment = atomic_load(&queue->first);
    for (unsigned count; skip >= (count = segment_count(segment)); skip -= count)
        segment = atomic_load(&segment->next);
    return (struct place){segment, (unsigned)skip};
}

static struct place locate_from_inlet(const struct queue *queue, size_t skip)
{
    struct segment *segment = atomic_load(&queue->room);
    unsigned count;
    for (; skip > (count = segment_count(segment)); skip -= count)
        segment = segment->previous;
    return (struct place){segment, count - (unsigned)skip};
}

struct place queue_locate(const struct queue *queue, size_t position, size_t length)
{
    assert(position <= length);
    return position < length - position ? locate_from_outlet(queue, position)
                                        : locate_from_inlet(queue, length - position);
}

static void enter(struct queue_iterator *iterator, struct segment *segment)
{
    iterator->segment = segment;
    iterator->head = segment_head(segment);
    iterator->tail = segment_tail(segment);
}

struct queue_iterator queue_iterate(const struct queue *queue, enum queue_end end, size_t skip)
{
    struct queue_iterator iterator = {.queue = queue, .towards_inlet = end != queue->inlet};
    size_t length = queue_length(queue);
    struct place place = queue_locate(queue, iterator.towards_inlet ? skip : length - skip, length);
    enter(&iterator, place.segment);
    if (iterator.towards_inlet)
        iterator.head += place.rank;
    else
        iterator.tail = iterator.head + place.rank;
    return iterator;
}

bool queue_next(struct queue_iterator *iterator, struct bytes *element)
{
    const struct queue *queue = iterator->queue;
    bool forwards = iterator->towards_inlet;
    while (iterator->head == iterator->tail) {
        const struct segment *segment = iterator->segment;
        if (segment == atomic_load(forwards ? &queue->room : &queue->first))
            return false;
        enter(iterator, forwards ? atomic_load(&segment->next) : segment->previous);
    }
    *element = segment_element(iterator->segment, forwards ? iterator->head++ : --iterator->tail);
    return true;
}

struct bytes queue_at(const struct queue *queue, enum queue_end end, size_t skip)
{
    size_t length = queue_length(queue);
    assert(skip < length);
    struct place place =
        queue_locate(queue, end == queue->inlet ? length - 1 - skip : skip, length);
    return segment_element(place.segment, segment_head(place.segment) + place.rank);
}

/* Loads each slot once, because it may be consumed at any moment. */
static size_t memory_of(const struct segment *segment, size_t *slots)
{
    size_t bytes = memory_size(segment);
    uint32_t slot;
    for (unsigned index = 0; !slot_is_terminator(slot = segment_slot(segment, index)); index++) {
        if (slot != SLOT_CONSUMED && !slot_holds_small_element(slot))
            bytes += memory_size(segment_decode(segment, slot).data);
        ++*slots;
    }
    return bytes;
}

size_t queue_memory(const struct queue *queue, size_t samples)
{
    size_t bytes = 0;
    size_t slots = 0;
    const struct segment *segment = atomic_load(&queue->first);
    for (; segment && samples > 0; segment = atomic_load(&segment->next), samples--)
        bytes += memory_of(segment, &slots);
    if (!segment || slots == 0)
        return bytes;
    return (size_t)((double)bytes / (double)slots * (double)queue_length(queue));
}

/* The lock-free operations: a Michael-Scott queue whose nodes are arrays of slots.
 *
 *     first                                room                 last
 *       |                                   |                    |
 *       v                                   v                    v
 *     [ x x a b # ] --> [ c d e f g # ] --> [ h i . . . . ] --> [ . . . . . . ] --> NULL
 *           ^outlet                               ^inlet
 *
 *     x consumed      a-i elements      # sealed      . unused
 *
 * A slot goes unused -> element -> consumed, each step by CAS, and no lock-free operation takes it
 * back. With two distinct empty marks, and no segment freed before a grace period, there is no ABA.
 *
 * Elements differ in size, so the number of slots in a segment is not known until one does not fit.
 * Its enqueuer then ends the segment by the step unused -> sealed, on the very slot that any other
 * enqueuer would have to fill.
 *
 * Invariants
 *  1. A segment reads: consumed slots, elements, one terminator. A thread changes a slot only after
 *     it has seen all earlier ones take the same step, or read a hint from a thread that has.
 *  2. first <= room <= last in list order. Each is moved on by whoever finds it behind: `last`,
 *     then `room`, then `first`. So nothing leads to a segment that `first` has left, and the one
 *     thread that moved `first` retires it.
 *  3. Segments before `room` are sealed. Only the first has consumed slots. Beyond `room` there is
 *     at most one: just linked, or an empty spare that exclusive pops have left.
 *  4. An enqueuer reserves bytes and the right to a slot, though to no slot in particular. Filled
 *     slots never outnumber reservations, so slots and bytes never meet. The bytes are written
 *     before the CAS that publishes them, and stay as they are.
 *
 * A reservation costs a CAS. The actor that made a segment, its tenant, may therefore reserve for
 * many elements at once and use that lease in private, which leaves one CAS for each enqueue.
 *
 * Linearization points
 *  - Enqueue: the CAS that fills a slot, or that links a new segment with the element in it.
 *  - Take: the CAS that consumes the slot. By 1 and 3, it holds the oldest element.
 *  - Peek: the load of an element, an unused slot, or the null link after a sealed one.
 *
 * Progress: lock-free. Nothing waits for a reservation to be used: a thread that stops on one only
 * wastes its bytes. A CAS fails only because another thread has filled, consumed or linked, which
 * completes an operation, or has reserved, sealed or moved a pointer, which can happen only a
 * bounded number of times for each segment. The loser of a slot steps aside briefly: two threads in
 * lock step would pass the same few cache lines to and fro on every access.
 *
 * No counter is shared by the two ends. The length is the difference of two running counts, which
 * are handed from segment to segment as `room` and `first` move.
 */
#include "store/queue_segment.h"

#include "store/backoff.h"
#include "store/reclaim.h"

enum {
    LEASES =
        8, /* fill a segment, roughly; so others lose at most this fraction to an idle tenant */
    SHORT_LIST = 3,      /* elements that a first segment expects, */
    SHORT_ELEMENT = 64,  /* if they are no heavier than this */
    TRAFFIC_PER_BYTE = 8 /* elements that must have passed to earn a short queue one more byte */
};

static size_t expected_weight(const struct bytes *expected, size_t count)
{
    size_t weight = 0;
    for (size_t i = 0; i < count && weight < QUEUE_SEGMENT_SIZE; i++)
        weight += element_weight(expected[i]);
    return count == 1 && weight <= SHORT_ELEMENT ? SHORT_LIST * weight : weight;
}

bool queue_init(struct actor *actor, struct queue *queue, enum queue_end inlet,
                const struct bytes *expected, size_t count)
{
    struct segment *segment = segment_create(actor, expected_weight(expected, count));
    atomic_init(&queue->first, segment);
    atomic_init(&queue->room, segment);
    atomic_init(&queue->last, segment);
    queue->inlet = inlet;
    return segment != NULL;
}

void queue_destroy(struct actor *actor, struct queue *queue)
{
    for (struct segment *segment = atomic_load(&queue->first), *next; segment; segment = next) {
        next = atomic_load(&segment->next);
        segment_release(actor, segment, segment_head(segment), segment_tail(segment));
        memory_free(actor, segment);
    }
}

/* The outlet is read first, so the difference is never negative. */
size_t queue_length(const struct queue *queue)
{
    const struct segment *first = atomic_load(&queue->first);
    size_t consumed = atomic_load(&first->consumed_before) + segment_head(first);
    const struct segment *room = atomic_load(&queue->room);
    return atomic_load(&room->filled_before) + segment_tail(room) - consumed;
}

static bool swing(_Atomic(struct segment *) *pointer, struct segment *from, struct segment *to)
{
    return atomic_load(pointer) == from && atomic_compare_exchange_strong(pointer, &from, to);
}

/* Relaxed, because every helper stores the same sum, and then publishes it with swing(). */
static void hand_over(atomic_size_t *to, const atomic_size_t *from, const struct segment *sealed)
{
    atomic_store_explicit(to, atomic_load(from) + segment_tail(sealed), memory_order_relaxed);
}

static void advance_room(struct queue *queue, struct segment *sealed, struct segment *next)
{
    if (atomic_load(&queue->room) != sealed)
        return;
    swing(&queue->last, sealed, next);
    hand_over(&next->filled_before, &sealed->filled_before, sealed);
    swing(&queue->room, sealed, next);
}

/* Returns the segment after a drained one, or NULL. */
static struct segment *advance_first(struct actor *actor, struct queue *queue,
                                     struct segment *drained)
{
    struct segment *next = atomic_load(&drained->next);
    if (!next)
        return NULL;
    advance_room(queue, drained, next);
    hand_over(&next->consumed_before, &drained->consumed_before, drained);
    if (swing(&queue->first, drained, next))
        reclaim_retire(actor, drained);
    return next;
}

/* Gives back `*lease`, and replaces it by one for as many as fit of `most` elements like this. */
static void reserve(struct segment *segment, struct lease *lease, struct bytes element,
                    unsigned most)
{
    uint32_t word = atomic_load(&segment->reserved);
    struct reservation before;
    struct reservation after;
    do {
        after = before = reservation_without(reservation_unpack(word), *lease);
        reservation_extend(&after, element, most);
    } while (!atomic_compare_exchange_strong(&segment->reserved, &word, reservation_pack(after)));
    *lease = (struct lease){(uint16_t)(after.slots - before.slots), (uint16_t)after.floor,
                            (uint16_t)before.floor};
}

static inline bool lease_covers(const struct lease *lease, struct bytes element)
{
    return lease->slots > 0 && lease->floor + element_footprint(element) <= lease->top;
}

static inline uint32_t write_in_lease(struct segment *segment, struct lease *lease,
                                      struct bytes element)
{
    lease->slots--;
    lease->top = (uint16_t)(lease->top - element_footprint(element));
    return segment_encode(segment, lease->top, element);
}

/* Returns the value for the element's slot, or SLOT_SEALED if it does not fit. */
static uint32_t reserve_and_write(struct actor *actor, struct segment *segment,
                                  struct bytes element)
{
    bool is_tenant = segment->tenant == actor->number;
    struct lease *lease = is_tenant ? &segment->lease : &(struct lease){0};
    if (!lease_covers(lease, element))
        reserve(segment, lease, element,
                is_tenant ? 1 + segment->size / LEASES / element_weight(element) : 1);
    return lease->slots > 0 ? write_in_lease(segment, lease, element) : SLOT_SEALED;
}

/* Puts `value` in the first unused slot. Returns false if that leaves the segment sealed. */
static inline bool fill_slot(struct segment *segment, uint32_t value)
{
    unsigned index = atomic_load(&segment->tail_hint);
    uint32_t seen = SLOT_UNUSED;
    while (!atomic_compare_exchange_strong(&segment->slots[index], &seen, value)) {
        if (seen == SLOT_SEALED)
            return false;
        backoff_step_aside();
        index = segment_tail(segment);
        seen = SLOT_UNUSED;
    }
    if (value == SLOT_SEALED)
        return false;
    hint_set(&segment->tail_hint, index + 1);
    return true;
}

static bool append_or_seal(struct actor *actor, struct segment *segment, struct bytes element)
{
    return fill_slot(segment, reserve_and_write(actor, segment, element));
}

/* Segments double, but only as far as the queue's length or its traffic justifies: there may be
 * millions of short queues, each of which moves through its segments slowly. */
static size_t next_weight(const struct queue *queue, const struct segment *sealed, size_t weight)
{
    size_t justified =
        2 * weight * queue_length(queue) + atomic_load(&sealed->filled_before) / TRAFFIC_PER_BYTE;
    size_t wanted = justified < segment_doubled(sealed) ? justified : segment_doubled(sealed);
    return wanted > weight ? wanted : weight;
}

enum link_result { LINKED, OVERTAKEN, NO_MEMORY };

static enum link_result link_segment(struct actor *actor, struct queue *queue,
                                     struct segment *sealed, struct bytes element)
{
    if (atomic_load(&sealed->next))
        return OVERTAKEN;
    struct segment *fresh =
        segment_create(actor, next_weight(queue, sealed, element_weight(element)));
    if (!fresh)
        return NO_MEMORY;
    fresh->previous = sealed;
    append_or_seal(actor, fresh, element);
    if (swing(&sealed->next, NULL, fresh))
        return LINKED;
    memory_free(actor, fresh);
    return OVERTAKEN;
}

/* Not inlined, so that the usual case below saves no registers for it. */
__attribute__((noinline)) static bool enqueue_in_general(struct actor *actor, struct queue *queue,
                                                         struct bytes element)
{
    if (!element_adopt(actor, &element))
        return false;
    for (;;) {
        struct segment *room = atomic_load(&queue->room);
        if (append_or_seal(actor, room, element))
            return true;
        enum link_result result = link_segment(actor, queue, room, element);
        if (result == NO_MEMORY) {
            element_release(actor, element);
            return false;
        }
        advance_room(queue, room, atomic_load(&room->next));
        if (result == LINKED)
            return true;
    }
}

/* The usual case: a small element, for which this actor has a lease. */
bool queue_enqueue(struct actor *actor, struct queue *queue, struct bytes element)
{
    struct segment *room = atomic_load(&queue->room);
    if (room->tenant == actor->number && !element_is_large(element) &&
        lease_covers(&room->lease, element) &&
        fill_slot(room, write_in_lease(room, &room->lease, element)))
        return true;
    return enqueue_in_general(actor, queue, element);
}

static inline bool find_oldest(struct actor *actor, struct queue *queue, struct queue_peek *peek)
{
    struct segment *segment = atomic_load(&queue->first);
    do {
        unsigned index = atomic_load(&segment->head_hint);
        uint32_t slot;
        while ((slot = segment_slot(segment, index)) == SLOT_CONSUMED)
            index++;
        if (slot == SLOT_UNUSED)
            return false;
        if (slot != SLOT_SEALED) {
            *peek = (struct queue_peek){segment_decode(segment, slot), segment, index};
            return true;
        }
    } while ((segment = advance_first(actor, queue, segment)));
    return false;
}

bool queue_peek(struct actor *actor, struct queue *queue, struct queue_peek *peek)
{
    return find_oldest(actor, queue, peek);
}

/* A consumed successor counts too: then the peeked slot is consumed as well, and the take fails. */
static bool has_successor(const struct queue_peek *peek)
{
    const struct segment *segment = peek->segment;
    uint32_t slot = segment_slot(segment, peek->index + 1);
    while (slot == SLOT_SEALED && (segment = atomic_load(&segment->next)))
        slot = segment_slot(segment, 0);
    return !slot_is_terminator(slot);
}

bool queue_peek_unless_last(struct actor *actor, struct queue *queue, struct queue_peek *peek)
{
    return find_oldest(actor, queue, peek) && has_successor(peek);
}

static inline bool consume(struct actor *actor, const struct queue_peek *peek)
{
    struct segment *segment = peek->segment;
    uint32_t slot = segment_slot(segment, peek->index);
    if (slot == SLOT_CONSUMED ||
        !atomic_compare_exchange_strong(&segment->slots[peek->index], &slot, SLOT_CONSUMED))
        return false;
    hint_set(&segment->head_hint, peek->index + 1);
    if (element_is_large(peek->element))
        reclaim_retire(actor, (void *)peek->element.data);
    return true;
}

bool queue_take(struct actor *actor, const struct queue_peek *peek)
{
    bool taken = consume(actor, peek);
    if (!taken)
        backoff_step_aside();
    return taken;
}

__attribute__((noinline)) static bool dequeue_in_general(struct actor *actor, struct queue *queue,
                                                         struct bytes *element)
{
    struct queue_peek peek;
    do {
        if (!find_oldest(actor, queue, &peek))
            return false;
    } while (!queue_take(actor, &peek));
    *element = peek.element;
    return true;
}

/* The usual case: the hint is exact, and leads to a small element. */
bool queue_dequeue(struct actor *actor, struct queue *queue, struct bytes *element)
{
    struct segment *first = atomic_load(&queue->first);
    unsigned index = atomic_load(&first->head_hint);
    uint32_t slot = segment_slot(first, index);
    if (!slot_holds_small_element(slot))
        return dequeue_in_general(actor, queue, element);
    if (!atomic_compare_exchange_strong(&first->slots[index], &(uint32_t){slot}, SLOT_CONSUMED)) {
        backoff_step_aside();
        return dequeue_in_general(actor, queue, element);
    }
    hint_set(&first->head_hint, index + 1);
    *element = segment_decode(first, slot);
    return true;
}

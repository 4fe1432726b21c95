/* Changing a queue under exclusive access.
 *
 * The segments are a doubly linked list here, and slots may be moved and used again. Work within
 * one segment is bounded by its size, so both ends are O(1) in any pattern of use. Each public
 * function leaves the invariants of store/queue.c true, and ends by recording the new length.
 */
#include "store/queue_segment.h"

#include <assert.h>

/* Relaxed, like every store here: the caller's latch publishes them. */
static void point(_Atomic(struct segment *) *pointer, struct segment *segment)
{
    atomic_store_explicit(pointer, segment, memory_order_relaxed);
}

static void set_length(struct queue *queue, size_t length)
{
    atomic_size_t *consumed = &atomic_load(&queue->first)->consumed_before;
    size_t excess = queue_length(queue) - length;
    atomic_store_explicit(consumed, atomic_load(consumed) + excess, memory_order_relaxed);
}

static bool is_first(const struct queue *queue, const struct segment *segment)
{
    return segment == atomic_load(&queue->first);
}

static bool is_room(const struct queue *queue, const struct segment *segment)
{
    return segment == atomic_load(&queue->room);
}

static struct segment *segment_before(const struct queue *queue, const struct segment *segment)
{
    return is_first(queue, segment) ? NULL : segment->previous;
}

/* Skips the spare. */
static struct segment *segment_after(const struct queue *queue, const struct segment *segment)
{
    return is_room(queue, segment) ? NULL : atomic_load(&segment->next);
}

static struct segment *segment_at(const struct queue *queue, enum queue_end end)
{
    return atomic_load(end == queue->inlet ? &queue->room : &queue->first);
}

/* ---- The chain ---- */

/* NULL stands for an end of the chain. */
static void join(struct queue *queue, struct segment *older, struct segment *newer)
{
    point(older ? &older->next : &queue->first, newer);
    if (newer)
        newer->previous = older;
    else
        point(&queue->last, older);
}

static void unlink_and_free(struct actor *actor, struct queue *queue, struct segment *segment)
{
    join(queue, segment_before(queue, segment), atomic_load(&segment->next));
    memory_free(actor, segment);
}

static void move_room(struct queue *queue, struct segment *segment)
{
    segment_terminate(segment, SLOT_UNUSED);
    point(&queue->room, segment);
}

static void link_after(struct queue *queue, struct segment *segment, struct segment *fresh)
{
    join(queue, fresh, atomic_load(&segment->next));
    join(queue, segment, fresh);
    segment_terminate(segment, SLOT_SEALED);
    segment_terminate(fresh, SLOT_SEALED);
    if (is_room(queue, segment))
        move_room(queue, fresh);
}

/* A full-sized segment stays as the spare, so that pushes and pops that alternate across the
 * boundary do not allocate each time. */
static void discard_room(struct actor *actor, struct queue *queue, struct segment *room)
{
    struct segment *last = atomic_load(&queue->last);
    struct segment *before = segment_before(queue, room);
    if (last != room)
        unlink_and_free(actor, queue, last);
    if (before)
        move_room(queue, before);
    if (before && room->size < QUEUE_SEGMENT_SIZE) {
        unlink_and_free(actor, queue, room);
        return;
    }
    segment_terminate(room, SLOT_UNUSED);
    segment_compact(room);
}

/* Follows any erasure from the segment, and may free it. */
static void tidy(struct actor *actor, struct queue *queue, struct segment *segment)
{
    if (segment_count(segment) > 0) {
        if (!is_first(queue, segment) && segment_head(segment) > 0)
            segment_compact(segment);
    } else if (is_room(queue, segment)) {
        discard_room(actor, queue, segment);
    } else {
        unlink_and_free(actor, queue, segment);
    }
}

/* ---- Adding ---- */

/* The margin means that a compaction pays for itself before the next. */
static bool fits_with_margin(const struct segment *segment, size_t weight)
{
    return weight <= ((size_t)segment->size - SEGMENT_OVERHEAD) / 8 * 7;
}

static bool grow(struct actor *actor, struct queue *queue, struct place *place, size_t weight)
{
    struct segment *old = place->segment;
    size_t doubled = segment_doubled(old);
    struct segment *fresh = segment_create(actor, weight > doubled ? weight : doubled);
    if (!fresh)
        return false;
    segment_transfer(old, 0, fresh);
    link_after(queue, old, fresh);
    unlink_and_free(actor, queue, old);
    place->segment = fresh;
    return true;
}

static bool extend_outlet(struct actor *actor, struct queue *queue, struct place *place)
{
    struct segment *fresh = segment_create(actor, 0);
    if (!fresh)
        return false;
    if (segment_head(place->segment) > 0)
        segment_compact(place->segment);
    segment_terminate(fresh, SLOT_SEALED);
    join(queue, fresh, place->segment);
    join(queue, NULL, fresh);
    place->segment = fresh;
    return true;
}

static bool extend_inlet(struct actor *actor, struct queue *queue, struct place *place)
{
    struct segment *fresh = atomic_load(&queue->last);
    if (fresh != place->segment)
        join(queue, place->segment, NULL);
    else if (!(fresh = segment_create(actor, QUEUE_SEGMENT_SIZE)))
        return false;
    link_after(queue, place->segment, fresh);
    *place = (struct place){fresh, 0};
    return true;
}

static bool split(struct actor *actor, struct queue *queue, struct place *place)
{
    unsigned half = segment_count(place->segment) / 2;
    struct segment *fresh = segment_create(actor, QUEUE_SEGMENT_SIZE);
    if (!fresh)
        return false;
    segment_transfer(place->segment, half, fresh);
    link_after(queue, place->segment, fresh);
    if (place->rank > half)
        *place = (struct place){fresh, place->rank - half};
    return true;
}

/* One step towards space at `place`, which it keeps up to date. The contents stay the same. */
static bool make_space(struct actor *actor, struct queue *queue, struct place *place, size_t extra)
{
    struct segment *segment = place->segment;
    size_t weight = segment_weight(segment) + extra;
    if (fits_with_margin(segment, weight)) {
        segment_compact(segment);
        return true;
    }
    if (segment->size < QUEUE_SEGMENT_SIZE)
        return grow(actor, queue, place, weight);
    if (is_first(queue, segment) && place->rank == 0)
        return extend_outlet(actor, queue, place);
    if (is_room(queue, segment) && place->rank == segment_count(segment))
        return extend_inlet(actor, queue, place);
    return split(actor, queue, place);
}

static bool insert_adopted(struct actor *actor, struct queue *queue, struct place place,
                           struct bytes element)
{
    size_t length = queue_length(queue);
    bool possible = true;
    while (possible && !segment_insert(place.segment, place.rank, element))
        possible = make_space(actor, queue, &place, element_weight(element));
    set_length(queue, length + possible);
    return possible;
}

static bool insert_copy(struct actor *actor, struct queue *queue, struct place place,
                        struct bytes element)
{
    if (!element_adopt(actor, &element))
        return false;
    if (insert_adopted(actor, queue, place, element))
        return true;
    element_release(actor, element);
    return false;
}

static struct place place_at(const struct queue *queue, enum queue_end end)
{
    struct segment *segment = segment_at(queue, end);
    return (struct place){segment, end == queue->inlet ? segment_count(segment) : 0};
}

bool queue_push(struct actor *actor, struct queue *queue, enum queue_end end,
                const struct bytes *elements, size_t count)
{
    for (size_t pushed = 0; pushed < count; pushed++) {
        if (!insert_copy(actor, queue, place_at(queue, end), elements[pushed])) {
            queue_drop(actor, queue, end, pushed);
            return false;
        }
    }
    return true;
}

bool queue_insert(struct actor *actor, struct queue *queue, size_t index, struct bytes element)
{
    size_t length = queue_length(queue);
    size_t position = queue->inlet == QUEUE_RIGHT ? index : length - index;
    return insert_copy(actor, queue, queue_locate(queue, position, length), element);
}

bool queue_copy(struct actor *actor, struct queue *copy, const struct queue *queue)
{
    struct queue_iterator iterator = queue_iterate(queue, queue_opposite(queue->inlet), 0);
    if (!queue_init(actor, copy, queue->inlet, NULL, 0))
        return false;
    for (struct bytes element; queue_next(&iterator, &element);) {
        if (!queue_push(actor, copy, queue->inlet, &element, 1)) {
            queue_destroy(actor, copy);
            return false;
        }
    }
    return true;
}

/* ---- Removing ---- */

static void release_and_erase(struct actor *actor, struct place place, unsigned count)
{
    unsigned index = segment_head(place.segment) + place.rank;
    segment_release(actor, place.segment, index, index + count);
    segment_erase(place.segment, place.rank, count);
}

void queue_drop(struct actor *actor, struct queue *queue, enum queue_end end, size_t count)
{
    size_t length = queue_length(queue);
    assert(count <= length);
    for (size_t left = count; left > 0;) {
        struct segment *segment = segment_at(queue, end);
        unsigned held = segment_count(segment);
        unsigned step = left < held ? (unsigned)left : held;
        struct place start = {segment, end == queue->inlet ? held - step : 0};
        release_and_erase(actor, start, step);
        tidy(actor, queue, segment);
        left -= step;
    }
    set_length(queue, length - count);
}

/* Takes out the element that has `skip` others between it and `end`, and does not release it. */
static void extract(struct actor *actor, struct queue *queue, enum queue_end end, size_t skip)
{
    size_t length = queue_length(queue);
    struct place place =
        queue_locate(queue, end == queue->inlet ? length - 1 - skip : skip, length);
    segment_erase(place.segment, place.rank, 1);
    tidy(actor, queue, place.segment);
    set_length(queue, length - 1);
}

bool queue_set(struct actor *actor, struct queue *queue, size_t index, struct bytes element)
{
    struct bytes old = queue_at(queue, QUEUE_LEFT, index);
    if (old.length == element.length) {
        memcpy((char *)old.data, element.data, element.length);
        return true;
    }
    if (!queue_insert(actor, queue, index, element))
        return false;
    extract(actor, queue, QUEUE_LEFT, index + 1);
    element_release(actor, old);
    return true;
}

/* A large element's block changes hands. A small one is copied, since the push may move it. */
bool queue_move(struct actor *actor, struct queue *source, enum queue_end from,
                struct queue *target, enum queue_end to)
{
    char copy[LARGEST_INLINE];
    struct bytes element = queue_at(source, from, 0);
    if (source == target && from == to)
        return true;
    if (!element_is_large(element))
        element.data = memcpy(copy, element.data, element.length);
    if (!insert_adopted(actor, target, place_at(target, to), element))
        return false;
    extract(actor, source, from, 0);
    return true;
}

/* Keeps a list that has been thinned out from holding on to its memory. */
static void merge_if_sparse(struct actor *actor, struct queue *queue, struct segment *older,
                            struct segment *newer)
{
    if (!older || !newer || !fits_with_margin(older, segment_weight(older) + segment_weight(newer)))
        return;
    segment_compact(older);
    segment_transfer(newer, 0, older);
    tidy(actor, queue, newer);
}

struct removal {
    struct bytes element;
    size_t left;
    bool from_inlet;
};

static bool remove_matches(struct actor *actor, struct segment *segment, struct removal *removal)
{
    unsigned count = segment_count(segment);
    unsigned head = segment_head(segment);
    unsigned removed = 0;
    for (unsigned i = 0; i < count && removal->left > 0; i++) {
        unsigned rank = removal->from_inlet ? count - 1 - i : i - removed;
        if (bytes_equal(segment_element(segment, head + rank), removal->element)) {
            release_and_erase(actor, (struct place){segment, rank}, 1);
            head = segment_head(segment);
            removed++;
            removal->left--;
        }
    }
    return removed > 0;
}

/* Returns the segment to search next. Merging is with the one behind, which leaves that in place.
 */
static struct segment *remove_from(struct actor *actor, struct queue *queue,
                                   struct segment *segment, struct removal *removal)
{
    struct segment *before = segment_before(queue, segment);
    struct segment *after = segment_after(queue, segment);
    if (remove_matches(actor, segment, removal)) {
        bool survives = segment_count(segment) > 0;
        tidy(actor, queue, segment);
        if (survives && removal->from_inlet)
            merge_if_sparse(actor, queue, segment, after);
        else if (survives)
            merge_if_sparse(actor, queue, before, segment);
    }
    return removal->from_inlet ? before : after;
}

size_t queue_remove(struct actor *actor, struct queue *queue, enum queue_end end,
                    struct bytes element, size_t most)
{
    size_t length = queue_length(queue);
    struct removal removal = {element, most, end == queue->inlet};
    for (struct segment *segment = segment_at(queue, end); segment && removal.left > 0;)
        segment = remove_from(actor, queue, segment, &removal);
    set_length(queue, length - (most - removal.left));
    return most - removal.left;
}

#include "store/queue_inspect.h"

#include "store/queue_segment.h"

enum { LABEL_LENGTH = 12 };

static const char *check_bytes(const struct segment *segment, unsigned head, unsigned tail,
                               unsigned floor)
{
    bool owned[QUEUE_SEGMENT_SIZE] = {false};
    for (unsigned index = head; index < tail; index++) {
        uint32_t slot = segment_slot(segment, index);
        unsigned end = slot_offset(slot) + slot_footprint(slot);
        if (slot == SLOT_CONSUMED)
            return "a consumed slot follows an element";
        if (slot_footprint(slot) > 0 && (slot_offset(slot) < floor || end > segment->size))
            return "an element lies outside the reserved bytes";
        if (element_is_large(segment_decode(segment, slot)) !=
            (slot_length(slot) == LENGTH_OF_LARGE))
            return "an element is stored in the wrong way for its length";
        if (memchr(owned + slot_offset(slot), true, slot_footprint(slot)))
            return "two elements overlap";
        memset(owned + slot_offset(slot), true, slot_footprint(slot));
    }
    for (unsigned offset = SEGMENT_OVERHEAD + tail * SLOT_SIZE; offset < floor; offset++)
        if (((const char *)segment)[offset] != 0)
            return "the free space is not zero";
    return NULL;
}

static const char *check_segment(const struct segment *segment)
{
    struct reservation reserved = reservation_unpack(atomic_load(&segment->reserved));
    unsigned head = 0;
    unsigned tail = 0;
    if (segment->size > QUEUE_SEGMENT_SIZE || segment->size > memory_size(segment))
        return "a segment is too large";
    if (reserved.floor > segment->size ||
        SEGMENT_OVERHEAD + reserved.slots * SLOT_SIZE > reserved.floor)
        return "reserved slots and bytes overlap";
    while (tail <= reserved.slots && !slot_is_terminator(segment_slot(segment, tail)))
        tail++;
    if (tail > reserved.slots)
        return "more slots are filled than reserved";
    while (segment_slot(segment, head) == SLOT_CONSUMED)
        head++;
    if (atomic_load(&segment->head_hint) > head || atomic_load(&segment->tail_hint) > tail)
        return "a hint is ahead of the truth";
    return check_bytes(segment, head, tail, reserved.floor);
}

static const char *check_links(const struct queue *queue, const struct segment *segment)
{
    const struct segment *next = atomic_load(&segment->next);
    if (next && next->previous != segment)
        return "a back link is wrong";
    if (!next != (segment == atomic_load(&queue->last)))
        return "`last` is not the end of the chain";
    if (segment != atomic_load(&queue->first) && segment_head(segment) > 0)
        return "a later segment has consumed slots";
    return NULL;
}

static const char *check_linked_segment(const struct queue *queue, const struct segment *segment)
{
    const char *fault = check_segment(segment);
    return fault ? fault : check_links(queue, segment);
}

static const char *check_spare(const struct queue *queue, const struct segment *spare)
{
    if (!spare)
        return NULL;
    if (segment_slot(spare, 0) != SLOT_UNUSED || atomic_load(&spare->next))
        return "there is more beyond `room` than one empty segment";
    return check_linked_segment(queue, spare);
}

const char *queue_check(const struct queue *queue)
{
    size_t length = 0;
    for (const struct segment *segment = atomic_load(&queue->first); segment;
         segment = atomic_load(&segment->next)) {
        const char *fault = check_linked_segment(queue, segment);
        if (fault)
            return fault;
        length += segment_count(segment);
        if (segment == atomic_load(&queue->room))
            return length == queue_length(queue) ? check_spare(queue, atomic_load(&segment->next))
                                                 : "the length is wrong";
        if (segment_slot(segment, segment_tail(segment)) != SLOT_SEALED)
            return "a segment before `room` is not sealed";
    }
    return "`room` is behind `first`";
}

/* Bytes that mean something to Graphviz, or nothing to a reader, become question marks. */
static void dump_element(struct bytes element, FILE *file)
{
    for (size_t i = 0; i < element.length && i < LABEL_LENGTH; i++) {
        char byte = element.data[i];
        fputc(byte >= ' ' && byte <= '~' && !strchr("\"\\{}|<>&", byte) ? byte : '?', file);
    }
    if (element.length > LABEL_LENGTH)
        fprintf(file, "... (%zu bytes)", element.length);
}

static void dump_segment(const struct segment *segment, size_t number, FILE *file)
{
    unsigned tail = segment_tail(segment);
    fprintf(file, "  segment%zu [label=\"<top>%u bytes|", number, segment->size);
    for (unsigned index = 0; index < tail; index++) {
        if (segment_slot(segment, index) == SLOT_CONSUMED)
            fputs("(consumed)", file);
        else
            dump_element(segment_element(segment, index), file);
        fputc('|', file);
    }
    fprintf(file, "(%s)\"];\n", segment_slot(segment, tail) == SLOT_SEALED ? "sealed" : "unused");
}

void queue_dump(const struct queue *queue, FILE *file)
{
    size_t number = 0;
    fputs("digraph queue {\n  rankdir=LR;\n  node [shape=record];\n"
          "  queue [label=\"<first>first|<room>room|<last>last\"];\n",
          file);
    for (const struct segment *segment = atomic_load(&queue->first); segment;
         segment = atomic_load(&segment->next), number++) {
        dump_segment(segment, number, file);
        if (number == 0)
            fputs("  queue:first -> segment0:top [style=dashed];\n", file);
        else
            fprintf(file, "  segment%zu:top -> segment%zu:top;\n", number - 1, number);
        if (segment == atomic_load(&queue->room))
            fprintf(file, "  queue:room -> segment%zu:top [style=dashed];\n", number);
        if (segment == atomic_load(&queue->last))
            fprintf(file, "  queue:last -> segment%zu:top [style=dashed];\n", number);
    }
    fputs("}\n", file);
}

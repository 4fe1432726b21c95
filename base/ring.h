/* An intrusive circular list. The same struct is the list's head and a member's link; a link that
 * is in no list points at itself. The caller provides any locking. */
#ifndef BASE_RING_H
#define BASE_RING_H

#include <stdbool.h>

struct ring {
    struct ring *next, *previous;
};

static inline void ring_init(struct ring *ring)
{
    ring->next = ring->previous = ring;
}

/* Of a head: the list is empty. Of a link: it is in no list. */
static inline bool ring_is_empty(const struct ring *ring)
{
    return ring->next == ring;
}

static inline void ring_append(struct ring *head, struct ring *link)
{
    link->next = head;
    link->previous = head->previous;
    head->previous->next = link;
    head->previous = link;
}

/* Does nothing to a link that is in no list. */
static inline void ring_remove(struct ring *link)
{
    link->previous->next = link->next;
    link->next->previous = link->previous;
    ring_init(link);
}

/* Moves all members of `from` to the empty list `to`. */
static inline void ring_move(struct ring *to, struct ring *from)
{
    ring_append(from, to);
    ring_remove(from);
}

#endif

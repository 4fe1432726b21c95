/* What the files of list commands share. */
#ifndef SERVER_COMMANDS_LISTS_H
#define SERVER_COMMANDS_LISTS_H

#include "server/call.h"
#include "store/list.h"

/* As call_find(). The key must outlive `*list`. */
static inline bool call_find_list(struct call *call, const struct key *key, struct list *list)
{
    list->key = key;
    return call_find(call, key, TYPE_LIST, &list->entry);
}

/* Writes `count` elements as an array, going away from `end` after skipping `skip`. */
void reply_elements(struct reply *reply, struct list list, enum queue_end end, size_t skip,
                    size_t count);

/* These two are exclusive. They reply with what they pop from a list that exists: one element, or
 * an array of up to `most`, which is positive. */
void pop_element(struct call *call, struct list list, enum queue_end end);
void pop_elements(struct call *call, struct list list, enum queue_end end, int64_t most);

#endif

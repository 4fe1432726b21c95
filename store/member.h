/* One member of a hash or a set, lent by whatever holds it. */
#ifndef STORE_MEMBER_H
#define STORE_MEMBER_H

#include "base/bytes.h"

struct member {
    struct bytes name;
    struct bytes value; /* empty in a set */
};

/* Returns false to end the walk. It must not change the collection. */
typedef bool member_visitor(void *context, const struct member *member);

/* Members as commands give them: names, or if `paired`, each name followed by its value. */
struct member_list {
    const struct bytes *words;
    size_t count; /* of members */
    bool paired;
};

static inline struct member member_named(struct bytes name)
{
    return (struct member){name, bytes_of("")};
}

static inline struct member member_list_at(struct member_list list, size_t index)
{
    return list.paired ? (struct member){list.words[2 * index], list.words[2 * index + 1]}
                       : member_named(list.words[index]);
}

#endif

/* The packed form of a small hash or set.
 *
 *   count | a length byte for each name, and in a hash for each value | their bytes
 *
 * The lengths lie together, so a search need not wait for one member to find the next. Members keep
 * the order of their arrival, except that a set's integers ascend, as they do in Redis.
 *
 * A pack in an entry never changes. It is copied to a draft, edited, and made into a new entry.
 */
#ifndef STORE_MEMBER_PACK_H
#define STORE_MEMBER_PACK_H

#include "store/entry.h"
#include "store/member.h"

enum { PACK_MEMBER_LIMIT = 128, PACK_WORD_LIMIT = 64, PACK_BYTE_LIMIT = 4096 };

/* A view of an entry's pack, or of a draft until that is next edited. */
struct member_pack {
    const uint8_t *lengths;
    const char *data;
    size_t count;
    bool paired;
};

static inline struct member_pack member_pack_of(const struct entry *entry)
{
    const uint8_t *count = (const uint8_t *)entry_packed(entry).data;
    bool paired = entry_type(entry) == TYPE_HASH;
    return (struct member_pack){count + 1, (const char *)count + 1 + (*count << paired), *count,
                                paired};
}

/* Takes the first member off a view that has one. */
static inline struct member member_pack_next(struct member_pack *pack)
{
    struct bytes name = {pack->data, *pack->lengths++};
    struct bytes value = {name.data + name.length, pack->paired ? *pack->lengths++ : 0};
    pack->data = value.data + value.length;
    pack->count--;
    return (struct member){name, value};
}

bool member_pack_find(struct member_pack pack, struct bytes name, struct bytes *value);
bool member_pack_is_all_integers(struct member_pack pack);

struct member_draft {
    enum value_type type;
    size_t count, size;
    uint8_t lengths[2 * PACK_MEMBER_LIMIT];
    char data[PACK_BYTE_LIMIT];
};

/* Starts as a copy of the packed `model`, or empty if that is NULL. */
void member_draft_init(struct member_draft *draft, enum value_type type, const struct entry *model);
struct member_pack member_draft_view(const struct member_draft *draft);

/* Adds a member, or replaces its value. False, with the draft as it was, if that passes a limit. */
bool member_draft_put(struct member_draft *draft, const struct member *member);
void member_draft_remove(struct member_draft *draft, struct bytes name);

/* NULL without memory. */
struct entry *member_draft_finish(struct actor *actor, const struct member_draft *draft,
                                  struct bytes key, int64_t expiry);

#endif

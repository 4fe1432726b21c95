/* The packed form of a small sorted set. Private to store/zset*.c.
 *
 *   count | tag score member | tag score member | ...          in order
 *
 * The count and the tags are single bytes. A tag is its member's length, plus a bit that says
 * whether the score is a float, as it is whenever that is exact, or a double.
 */
#ifndef STORE_ZSET_PACKED_H
#define STORE_ZSET_PACKED_H

#include "store/zset.h"

enum { ZSET_PACKED_COUNT = 128, ZSET_PACKED_MEMBER = 64, ZSET_TAG_FLOAT = 128 };

/* The entry is packed or NULL. */
static inline size_t zset_packed_count(const struct entry *entry)
{
    return entry ? (unsigned char)entry_packed(entry).data[0] : 0;
}

struct zset_unpacker {
    const char *at;
    size_t left;
};

static inline struct zset_unpacker zset_unpack(const struct entry *entry)
{
    return (struct zset_unpacker){entry ? entry_packed(entry).data + 1 : NULL,
                                  zset_packed_count(entry)};
}

/* Returns false at the end. */
static inline bool zset_unpack_next(struct zset_unpacker *unpacker, struct scored *element)
{
    if (unpacker->left == 0)
        return false;
    size_t tag = (unsigned char)*unpacker->at++;
    if (tag & ZSET_TAG_FLOAT) {
        float narrow;
        memcpy(&narrow, unpacker->at, sizeof narrow);
        element->score = narrow;
    } else {
        memcpy(&element->score, unpacker->at, sizeof element->score);
    }
    unpacker->at += tag & ZSET_TAG_FLOAT ? sizeof(float) : sizeof(double);
    element->member = (struct bytes){unpacker->at, tag % ZSET_TAG_FLOAT};
    unpacker->at += element->member.length;
    unpacker->left--;
    return true;
}

/* Decodes the first `count` elements. */
void zset_unpack_first(const struct entry *entry, size_t count, struct scored elements[]);

/* The elements are in order and within the limits above. NULL without memory. */
struct entry *zset_pack(struct actor *actor, struct bytes key, int64_t expiry,
                        const struct scored elements[], size_t count);

#endif

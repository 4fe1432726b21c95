#include "store/zset_packed.h"

#include <assert.h>
#include <float.h>
#include <math.h>

void zset_unpack_first(const struct entry *entry, size_t count, struct scored elements[])
{
    struct zset_unpacker unpacker = zset_unpack(entry);
    assert(count <= unpacker.left);
    unpacker.left = count;
    while (zset_unpack_next(&unpacker, elements))
        elements++;
}

static bool fits_float(double score)
{
    return fabs(score) <= FLT_MAX && (float)score == score;
}

static char *append(char *at, const void *data, size_t length)
{
    memcpy(at, data, length);
    return at + length;
}

static char *pack_element(char *at, struct scored element)
{
    assert(element.member.length <= ZSET_PACKED_MEMBER);
    if (fits_float(element.score)) {
        /* A small set in Redis drops the sign of zero too. */
        float narrow = element.score == 0 ? 0 : (float)element.score;
        *at = (char)(element.member.length | ZSET_TAG_FLOAT);
        at = append(at + 1, &narrow, sizeof narrow);
    } else {
        *at = (char)element.member.length;
        at = append(at + 1, &element.score, sizeof element.score);
    }
    return append(at, element.member.data, element.member.length);
}

struct entry *zset_pack(struct actor *actor, struct bytes key, int64_t expiry,
                        const struct scored elements[], size_t count)
{
    size_t length = 1 + count;
    assert(count > 0 && count <= ZSET_PACKED_COUNT);
    for (size_t i = 0; i < count; i++)
        length += (fits_float(elements[i].score) ? sizeof(float) : sizeof(double)) +
                  elements[i].member.length;
    struct entry *entry = entry_create_packed(actor, key, TYPE_ZSET, expiry, length);
    if (!entry)
        return NULL;
    char *at = entry_room(entry);
    *at++ = (char)count;
    for (size_t i = 0; i < count; i++)
        at = pack_element(at, elements[i]);
    return entry;
}

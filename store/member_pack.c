#include "store/member_pack.h"

#include "base/number.h"

_Static_assert(PACK_MEMBER_LIMIT <= UINT8_MAX && PACK_WORD_LIMIT <= UINT8_MAX,
               "a count or a length is one byte");

/* Names in one collection tend to share their start, so the last byte is tried first. */
static inline bool is_same_name(struct bytes one, struct bytes other)
{
    size_t length = one.length;
    return length == other.length &&
           (length == 0 || (one.data[length - 1] == other.data[length - 1] &&
                            memcmp(one.data, other.data, length) == 0));
}

/* The view from the named member on, which is empty if there is none. */
static inline struct member_pack seek(struct member_pack pack, struct bytes name)
{
    while (pack.count > 0 && !is_same_name((struct bytes){pack.data, *pack.lengths}, name))
        member_pack_next(&pack);
    return pack;
}

bool member_pack_find(struct member_pack pack, struct bytes name, struct bytes *value)
{
    pack = seek(pack, name);
    if (pack.count == 0)
        return false;
    *value = member_pack_next(&pack).value;
    return true;
}

static bool is_paired(const struct member_draft *draft)
{
    return draft->type == TYPE_HASH;
}

static size_t word_count(const struct member_draft *draft)
{
    return draft->count << is_paired(draft);
}

void member_draft_init(struct member_draft *draft, enum value_type type, const struct entry *model)
{
    draft->type = type;
    draft->count = draft->size = 0;
    if (!model)
        return;
    struct member_pack pack = member_pack_of(model);
    draft->count = pack.count;
    draft->size = entry_packed(model).length - 1 - word_count(draft);
    memcpy(draft->lengths, pack.lengths, word_count(draft));
    memcpy(draft->data, pack.data, draft->size);
}

struct member_pack member_draft_view(const struct member_draft *draft)
{
    return (struct member_pack){draft->lengths, draft->data, draft->count, is_paired(draft)};
}

/* Replaces `length` bytes of the draft's data, from `start` on. */
static void splice(struct member_draft *draft, const char *start, size_t length, struct bytes text)
{
    size_t offset = (size_t)(start - draft->data);
    char *at = draft->data + offset;
    if (text.length != length)
        memmove(at + text.length, at + length, draft->size - offset - length);
    memcpy(at, text.data, text.length);
    draft->size += text.length - length;
}

static uint8_t *lengths_at(struct member_draft *draft, struct member_pack place)
{
    return draft->lengths + (place.lengths - draft->lengths);
}

static bool is_integer(struct bytes text)
{
    int64_t value;
    return number_parse_integer(text, &value);
}

bool member_pack_is_all_integers(struct member_pack pack)
{
    while (pack.count > 0)
        if (!is_integer(member_pack_next(&pack).name))
            return false;
    return true;
}

/* Whether one integer is above another, told from their text. Any other text is safe to pass. */
static bool is_above(struct bytes one, struct bytes integer)
{
    bool negative = integer.data[0] == '-';
    if (one.length == 0 || (one.data[0] == '-') != negative)
        return negative;
    if (one.length != integer.length)
        return (one.length > integer.length) != negative;
    return (memcmp(one.data, integer.data, one.length) > 0) != negative;
}

static struct member_pack seek_higher_integer(struct member_pack pack, struct bytes integer)
{
    for (; pack.count > 0; member_pack_next(&pack)) {
        struct bytes name = {pack.data, *pack.lengths};
        if (is_above(name, integer) && is_integer(name))
            break;
    }
    return pack;
}

static bool insert(struct member_draft *draft, struct member_pack place,
                   const struct member *member)
{
    if (draft->count == PACK_MEMBER_LIMIT ||
        draft->size + member->name.length + member->value.length > PACK_BYTE_LIMIT)
        return false;
    if (!place.paired && is_integer(member->name))
        place = seek_higher_integer(member_draft_view(draft), member->name);
    uint8_t *lengths = lengths_at(draft, place);
    memmove(lengths + 1 + place.paired, lengths, place.count << place.paired);
    lengths[0] = (uint8_t)member->name.length;
    splice(draft, place.data, 0, member->name);
    if (place.paired) {
        lengths[1] = (uint8_t)member->value.length;
        splice(draft, place.data + member->name.length, 0, member->value);
    }
    draft->count++;
    return true;
}

static bool replace_value(struct member_draft *draft, struct member_pack place, struct bytes value)
{
    uint8_t *lengths = lengths_at(draft, place);
    if (draft->size - lengths[1] + value.length > PACK_BYTE_LIMIT)
        return false;
    splice(draft, place.data + lengths[0], lengths[1], value);
    lengths[1] = (uint8_t)value.length;
    return true;
}

bool member_draft_put(struct member_draft *draft, const struct member *member)
{
    if (member->name.length > PACK_WORD_LIMIT || member->value.length > PACK_WORD_LIMIT)
        return false;
    struct member_pack place = seek(member_draft_view(draft), member->name);
    if (place.count == 0)
        return insert(draft, place, member);
    return !place.paired || replace_value(draft, place, member->value);
}

void member_draft_remove(struct member_draft *draft, struct bytes name)
{
    struct member_pack place = seek(member_draft_view(draft), name);
    struct member_pack rest = place;
    if (place.count == 0)
        return;
    member_pack_next(&rest);
    splice(draft, place.data, (size_t)(rest.data - place.data), bytes_of(""));
    memmove(lengths_at(draft, place), rest.lengths, rest.count << rest.paired);
    draft->count--;
}

struct entry *member_draft_finish(struct actor *actor, const struct member_draft *draft,
                                  struct bytes key, int64_t expiry)
{
    size_t words = word_count(draft);
    struct entry *entry =
        entry_create_packed(actor, key, draft->type, expiry, 1 + words + draft->size);
    if (!entry)
        return NULL;
    uint8_t *room = (uint8_t *)entry_room(entry);
    room[0] = (uint8_t)draft->count;
    memcpy(room + 1, draft->lengths, words);
    memcpy(room + 1 + words, draft->data, draft->size);
    return entry;
}

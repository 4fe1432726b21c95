#include "store/entry.h"

#include "store/memory.h"

#include <assert.h>

static char *append(char *at, const void *part, size_t size)
{
    memcpy(at, part, size);
    return at + size;
}

struct parts {
    struct bytes key;
    enum value_type type;
    int64_t expiry;
    void *body;
    size_t packed_length;
};

static inline struct entry *create(struct actor *actor, struct parts parts)
{
    uint32_t key_length = (uint32_t)parts.key.length;
    bool expires = parts.expiry != NO_EXPIRY;
    bool long_key = key_length > UINT8_MAX;
    assert(parts.key.length <= UINT32_MAX && parts.packed_length <= ENTRY_PACKED_LIMIT);
    struct entry *entry =
        memory_allocate(actor, sizeof *entry + expires * sizeof parts.expiry +
                                   (parts.body ? sizeof parts.body : 0) +
                                   long_key * sizeof key_length + key_length + parts.packed_length);
    if (!entry)
        return NULL;
    atomic_init(&entry->stamp, 0);
    entry->flags = (uint8_t)(parts.type | (expires ? ENTRY_EXPIRES : 0) |
                             (parts.body ? ENTRY_HAS_BODY : 0) | (long_key ? ENTRY_LONG_KEY : 0));
    entry->key_length = (uint8_t)key_length;
    entry->packed_length = (uint16_t)parts.packed_length;
    char *at = entry->parts;
    if (expires)
        at = append(at, &parts.expiry, sizeof parts.expiry);
    if (parts.body)
        at = append(at, &parts.body, sizeof parts.body);
    if (long_key)
        at = append(at, &key_length, sizeof key_length);
    append(at, parts.key.data, key_length);
    return entry;
}

struct entry *entry_create_packed(struct actor *actor, struct bytes key, enum value_type type,
                                  int64_t expiry, size_t length)
{
    return create(actor, (struct parts){key, type, expiry, NULL, length});
}

struct entry *entry_create_with_body(struct actor *actor, struct bytes key, enum value_type type,
                                     int64_t expiry, void *body)
{
    return create(actor, (struct parts){key, type, expiry, body, 0});
}

struct entry *entry_create_like(struct actor *actor, struct bytes key, int64_t expiry,
                                const struct entry *model)
{
    struct bytes packed = entry_packed(model);
    struct entry *entry = create(
        actor, (struct parts){key, entry_type(model), expiry, entry_body(model), packed.length});
    if (entry)
        memcpy(entry_room(entry), packed.data, packed.length);
    return entry;
}

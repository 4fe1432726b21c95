/* An entry: a key, its expiry and its value, as one leaf of a database's trie.
 *
 *   stamp | flags | lengths | expiry? | body pointer? | long key's length? | key | packed value?
 *
 * Once in the trie an entry never changes, apart from its stamp, so it is read without a latch and
 * changed by replacement. A small value is *packed* into the entry, in a form that its type
 * chooses. A large one is a *body*: a separate, mutable object that the entry owns (store/value.h).
 */
#ifndef STORE_ENTRY_H
#define STORE_ENTRY_H

#include "store/actor.h"

enum value_type { TYPE_STRING, TYPE_LIST, TYPE_SET, TYPE_ZSET, TYPE_HASH, TYPE_COUNT };

/* An expiry is a Unix time in milliseconds: the last one at which the key exists. */
enum { NO_EXPIRY = 0 };

enum { ENTRY_PACKED_LIMIT = UINT16_MAX };
enum { ENTRY_TYPE = 7, ENTRY_EXPIRES = 8, ENTRY_HAS_BODY = 16, ENTRY_LONG_KEY = 32 };

struct entry {
    atomic_uint_least32_t stamp; /* store/usage.h */
    uint8_t flags;
    uint8_t key_length;
    uint16_t packed_length;
    char parts[];
};

/* These return NULL without memory. A packed value is left for the caller to write at
 * entry_room(). The body passes to the entry only if there is one. */
struct entry *entry_create_packed(struct actor *actor, struct bytes key, enum value_type type,
                                  int64_t expiry, size_t length);
struct entry *entry_create_with_body(struct actor *actor, struct bytes key, enum value_type type,
                                     int64_t expiry, void *body);
/* The value of `model` under this key and expiry. A body is shared with `model`, not copied. */
struct entry *entry_create_like(struct actor *actor, struct bytes key, int64_t expiry,
                                const struct entry *model);

static inline enum value_type entry_type(const struct entry *entry)
{
    return (enum value_type)(entry->flags & ENTRY_TYPE);
}

static inline bool entry_has_body(const struct entry *entry)
{
    return entry->flags & ENTRY_HAS_BODY;
}

static inline int64_t entry_expiry(const struct entry *entry)
{
    int64_t expiry = NO_EXPIRY;
    if (entry->flags & ENTRY_EXPIRES)
        memcpy(&expiry, entry->parts, sizeof expiry);
    return expiry;
}

static inline bool entry_is_expired(const struct entry *entry, int64_t now)
{
    return entry->flags & ENTRY_EXPIRES && entry_expiry(entry) < now;
}

static inline const char *entry_after_expiry(const struct entry *entry)
{
    return entry->parts + (entry->flags & ENTRY_EXPIRES ? sizeof(int64_t) : 0);
}

/* NULL for a packed value. Only a holder of the key's latch may follow the pointer. */
static inline void *entry_body(const struct entry *entry)
{
    void *body = NULL;
    if (entry_has_body(entry))
        memcpy(&body, entry_after_expiry(entry), sizeof body);
    return body;
}

static inline struct bytes entry_key(const struct entry *entry)
{
    const char *at = entry_after_expiry(entry) + (entry_has_body(entry) ? sizeof(void *) : 0);
    uint32_t length;
    if (!(entry->flags & ENTRY_LONG_KEY))
        return (struct bytes){at, entry->key_length};
    memcpy(&length, at, sizeof length);
    return (struct bytes){at + sizeof length, length};
}

static inline struct bytes entry_packed(const struct entry *entry)
{
    struct bytes key = entry_key(entry);
    return (struct bytes){key.data + key.length, entry->packed_length};
}

static inline char *entry_room(struct entry *entry)
{
    return (char *)entry_packed(entry).data;
}

#endif

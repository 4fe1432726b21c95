/* String values. A short one is packed into its entry; a long or growing one is a body. */
#ifndef STORE_STRING_H
#define STORE_STRING_H

#include "store/keyspace.h"
#include "store/value.h"

enum { STRING_PACKED_LIMIT = 8 * 1024 };

extern const struct value_class string_class;

/* NULL without memory. */
struct entry *string_create(struct actor *actor, struct bytes key, int64_t expiry,
                            struct bytes value);

/* Valid as long as the entry, or if it has a body, until the hold ends or the string changes. */
struct bytes string_of(const struct entry *entry);

/* Writes `text` at `offset` in the key's string `old`, which may be NULL, padding with zeroes. */
enum store_result string_write(struct access *access, const struct key *key, struct entry *old,
                               size_t offset, struct bytes text);

#endif

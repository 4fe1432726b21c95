/* What the keyspace does with a value of any type. Each type's module defines one value_class.
 *
 * A body is read under its key's latch, shared or exclusive, and changed under the exclusive one,
 * unless it is lock-free. So when it leaves the keyspace nobody is in it, and it needs no grace
 * period.
 */
#ifndef STORE_VALUE_H
#define STORE_VALUE_H

#include "store/entry.h"

struct value_class {
    /* Redis's nearest names for the two forms, for OBJECT ENCODING. */
    const char *packed_encoding, *body_encoding;
    /* About how many blocks and bytes a body holds. Both take constant time. */
    size_t (*blocks)(const void *body);
    size_t (*bytes)(const void *body);
    void *(*copy)(struct actor *actor, const void *body); /* NULL without memory */
    void (*destroy)(struct actor *actor, void *body);
};

const struct value_class *value_class_of(enum value_type type);
const char *value_type_name(enum value_type type);

/* The memory of an entry with its body. */
size_t value_footprint(const struct entry *entry);

/* A new entry with a value of its own, equal to that of `model`. NULL without memory. */
struct entry *value_copy(struct actor *actor, struct bytes key, const struct entry *model);

/* Frees a body, or hands it to the janitor if that would take long. Cannot fail. */
void value_release_body(struct actor *actor, enum value_type type, void *body);

/* Frees at once an entry that no other thread can reach, with its body. Accepts NULL. */
void value_destroy(struct actor *actor, struct entry *entry);

#endif

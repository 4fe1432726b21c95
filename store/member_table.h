/* The body of a large hash or set: a trie with one leaf for each member.
 *
 * The rules for bodies in store/value.h apply, so a leaf is edited in place and freed at once. The
 * actor is online. A member that is lent out is valid until it is changed or the hold ends.
 */
#ifndef STORE_MEMBER_TABLE_H
#define STORE_MEMBER_TABLE_H

#include "store/hamt.h"
#include "store/member.h"
#include "store/value.h"

struct member_table {
    struct hamt trie;
    size_t count;
    size_t leaf_bytes;
};

extern const struct value_class hash_class, set_class;

/* NULL without memory. Either class destroys it. */
struct member_table *member_table_create(struct actor *actor);

bool member_table_find(const struct actor *actor, const struct member_table *table,
                       struct bytes name, struct bytes *value);

/* These add members or replace their values. False, with the table as it was, without memory. */
bool member_table_put(struct actor *actor, struct member_table *table, const struct member *member);
bool member_table_put_all(struct actor *actor, struct member_table *table, struct member_list list);

/* Needs no memory. The name may be the member's own. */
void member_table_remove(struct actor *actor, struct member_table *table, struct bytes name);

/* As the functions of store/members.h with the same last word. */
bool member_table_each(const struct actor *actor, const struct member_table *table,
                       member_visitor *visit, void *context);
uint64_t member_table_scan(const struct actor *actor, const struct member_table *table,
                           uint64_t cursor, size_t budget, member_visitor *visit, void *context);
bool member_table_pick(struct actor *actor, const struct member_table *table, uint64_t count,
                       bool distinct, member_visitor *visit, void *context);

#endif

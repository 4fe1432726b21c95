/* Hashes and sets. Both are collections of members, and a set's have no value. A small one is
 * packed (store/member_pack.h). One that outgrows that becomes a table (store/member_table.h), and
 * stays one. An entry never holds an empty one.
 *
 * Readers need a hold on the key, and take a NULL entry as empty. The members that they lend are
 * valid until the collection changes or the hold ends.
 */
#ifndef STORE_MEMBERS_H
#define STORE_MEMBERS_H

#include "store/keyspace.h"
#include "store/member_pack.h"
#include "store/member_table.h"

size_t members_count(const struct entry *entry);
bool members_find(const struct actor *actor, const struct entry *entry, struct bytes name,
                  struct bytes *value);

static inline bool members_have(const struct actor *actor, const struct entry *entry,
                                struct bytes name)
{
    struct bytes value;
    return members_find(actor, entry, name, &value);
}

/* Visits every member, and tells whether the visitor let it. */
bool members_each(const struct actor *actor, const struct entry *entry, member_visitor *visit,
                  void *context);

/* As hamt_scan() up to HAMT_CURSOR_END. A packed collection is visited whole, from any cursor. */
uint64_t members_scan(const struct actor *actor, const struct entry *entry, uint64_t cursor,
                      size_t budget, member_visitor *visit, void *context);

/* Visits random members of an entry that exists, as picks_take() does. */
bool members_pick(struct actor *actor, const struct entry *entry, uint64_t count, bool distinct,
                  member_visitor *visit, void *context);

/* Writers need the exclusive hold, and what keyspace_find() gave. They do all or nothing. */

/* Adds members to `old`, which may be NULL, or replaces their values. A paired list is for a hash,
 * and any other for a set. */
enum store_result members_put(struct access *access, const struct key *key, struct entry *old,
                              struct member_list list, size_t *added);

/* The key goes with its last member. Names may be lent by the collection if they are distinct. */
enum store_result members_remove(struct access *access, const struct key *key, struct entry *old,
                                 struct member_list names, size_t *removed);

/* Moves a member that the set `source` has to the set `target` of another key, which may be NULL.
 */
enum store_result members_move(struct access *access, const struct key *from, struct entry *source,
                               const struct key *to, struct entry *target, struct bytes name);

/* Builds a hash or a set that no other thread can see. It needs an online actor, and no hold. */
struct members_builder {
    struct actor *actor;
    struct member_table *table; /* takes over from the draft */
    struct member_draft draft;
};

void members_builder_init(struct members_builder *builder, struct actor *actor,
                          enum value_type type);
/* Copies the member in; of two with one name the later wins. Returns false without memory, and
 * then the builder can only be discarded. It is a member_visitor. */
bool members_builder_add(void *builder, const struct member *member);
size_t members_builder_count(const struct members_builder *builder);

/* One of these two ends every builder. Only one that has members can be finished, which gives NULL
 * without memory. */
struct entry *members_builder_finish(struct members_builder *builder, struct bytes key,
                                     int64_t expiry);
void members_builder_discard(struct members_builder *builder);

/* Frees a built entry that was never put, through the janitor if it is large. Accepts NULL. */
void members_discard(struct actor *actor, struct entry *entry);

#endif

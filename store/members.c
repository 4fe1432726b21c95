#include "store/members.h"

#include "store/memory.h"
#include "store/picks.h"

#include <assert.h>

static struct member_table *table_of(const struct entry *entry)
{
    return entry ? entry_body(entry) : NULL;
}

size_t members_count(const struct entry *entry)
{
    if (!entry)
        return 0;
    return table_of(entry) ? table_of(entry)->count : member_pack_of(entry).count;
}

bool members_find(const struct actor *actor, const struct entry *entry, struct bytes name,
                  struct bytes *value)
{
    if (table_of(entry))
        return member_table_find(actor, table_of(entry), name, value);
    return entry && member_pack_find(member_pack_of(entry), name, value);
}

static bool each_packed(struct member_pack pack, member_visitor *visit, void *context)
{
    while (pack.count > 0) {
        struct member member = member_pack_next(&pack);
        if (!visit(context, &member))
            return false;
    }
    return true;
}

bool members_each(const struct actor *actor, const struct entry *entry, member_visitor *visit,
                  void *context)
{
    if (table_of(entry))
        return member_table_each(actor, table_of(entry), visit, context);
    return !entry || each_packed(member_pack_of(entry), visit, context);
}

uint64_t members_scan(const struct actor *actor, const struct entry *entry, uint64_t cursor,
                      size_t budget, member_visitor *visit, void *context)
{
    if (table_of(entry))
        return member_table_scan(actor, table_of(entry), cursor, budget, visit, context);
    members_each(actor, entry, visit, context);
    return HAMT_CURSOR_END;
}

struct ranking {
    member_visitor *visit;
    void *context;
    struct member members[PACK_MEMBER_LIMIT];
};

static bool take_rank(void *context, union pick pick)
{
    struct ranking *ranking = context;
    return ranking->visit(ranking->context, &ranking->members[pick.rank]);
}

bool members_pick(struct actor *actor, const struct entry *entry, uint64_t count, bool distinct,
                  member_visitor *visit, void *context)
{
    if (table_of(entry))
        return member_table_pick(actor, table_of(entry), count, distinct, visit, context);
    struct ranking ranking;
    struct member_pack pack = member_pack_of(entry);
    struct population population = {.size = pack.count, .take = take_rank, .context = &ranking};
    ranking.visit = visit;
    ranking.context = context;
    for (size_t rank = 0; pack.count > 0; rank++)
        ranking.members[rank] = member_pack_next(&pack);
    return picks_take(actor, &population, count, distinct);
}

static void begin_from(struct members_builder *builder, struct actor *actor, enum value_type type,
                       const struct entry *packed)
{
    builder->actor = actor;
    builder->table = NULL;
    member_draft_init(&builder->draft, type, packed);
}

void members_builder_init(struct members_builder *builder, struct actor *actor,
                          enum value_type type)
{
    begin_from(builder, actor, type, NULL);
}

static bool add_to_table(void *context, const struct member *member)
{
    struct members_builder *builder = context;
    return member_table_put(builder->actor, builder->table, member);
}

static bool unpack(struct members_builder *builder)
{
    builder->table = member_table_create(builder->actor);
    return builder->table && each_packed(member_draft_view(&builder->draft), add_to_table, builder);
}

bool members_builder_add(void *context, const struct member *member)
{
    struct members_builder *builder = context;
    if (!builder->table && member_draft_put(&builder->draft, member))
        return true;
    return (builder->table || unpack(builder)) && add_to_table(builder, member);
}

size_t members_builder_count(const struct members_builder *builder)
{
    return builder->table ? builder->table->count : builder->draft.count;
}

struct entry *members_builder_finish(struct members_builder *builder, struct bytes key,
                                     int64_t expiry)
{
    assert(members_builder_count(builder) > 0);
    if (!builder->table)
        return member_draft_finish(builder->actor, &builder->draft, key, expiry);
    struct entry *entry =
        entry_create_with_body(builder->actor, key, builder->draft.type, expiry, builder->table);
    if (!entry)
        members_builder_discard(builder);
    return entry;
}

void members_builder_discard(struct members_builder *builder)
{
    if (builder->table)
        value_release_body(builder->actor, builder->draft.type, builder->table);
}

void members_discard(struct actor *actor, struct entry *entry)
{
    if (table_of(entry))
        value_release_body(actor, entry_type(entry), table_of(entry));
    memory_free(actor, entry);
}

static bool add_all(struct members_builder *builder, struct member_list list)
{
    for (size_t i = 0; i < list.count; i++) {
        struct member member = member_list_at(list, i);
        if (!members_builder_add(builder, &member))
            return false;
    }
    return true;
}

/* As in Redis, writing a hash counts as a change even if its values were there already. */
static bool is_change(struct member_list list, size_t added)
{
    return list.paired || added > 0;
}

static enum store_result put_by_copying(struct access *access, const struct key *key,
                                        struct entry *old, struct member_list list, size_t *added)
{
    struct members_builder builder;
    begin_from(&builder, access->actor, list.paired ? TYPE_HASH : TYPE_SET, old);
    bool built = add_all(&builder, list);
    *added = members_builder_count(&builder) - members_count(old);
    if (!built || !is_change(list, *added)) {
        members_builder_discard(&builder);
        return built ? STORE_DONE : STORE_NO_MEMORY;
    }
    int64_t expiry = old ? entry_expiry(old) : NO_EXPIRY;
    return keyspace_put(access, key, old, members_builder_finish(&builder, key->name.text, expiry));
}

enum store_result members_put(struct access *access, const struct key *key, struct entry *old,
                              struct member_list list, size_t *added)
{
    struct member_table *table = table_of(old);
    assert(access_excludes(access, key->name.hash));
    assert(!old || entry_type(old) == (list.paired ? TYPE_HASH : TYPE_SET));
    if (!table)
        return put_by_copying(access, key, old, list, added);
    size_t before = table->count;
    if (!member_table_put_all(access->actor, table, list))
        return STORE_NO_MEMORY;
    *added = table->count - before;
    if (is_change(list, *added))
        keyspace_changed(access, key);
    return STORE_DONE;
}

/* A removal has two steps, so that a move can do all that may fail before it changes anything. */
struct removal {
    struct entry *old;
    struct member_list names;
    struct entry *rest; /* packed: the entry that will take over, if one is needed */
    size_t left;
};

static bool prepare_removal(struct actor *actor, struct removal *removal)
{
    const struct entry *old = removal->old;
    struct member_draft draft;
    if (table_of(old))
        return true;
    member_draft_init(&draft, entry_type(old), old);
    for (size_t i = 0; i < removal->names.count; i++)
        member_draft_remove(&draft, member_list_at(removal->names, i).name);
    removal->left = draft.count;
    if (draft.count == 0 || draft.count == members_count(old))
        return true;
    removal->rest = member_draft_finish(actor, &draft, entry_key(old), entry_expiry(old));
    return removal->rest != NULL;
}

/* Cannot fail. Returns how many members went. */
static size_t finish_removal(struct access *access, const struct key *key, struct removal removal)
{
    struct member_table *table = table_of(removal.old);
    size_t before = members_count(removal.old);
    assert(access_excludes(access, key->name.hash));
    for (size_t i = 0; table && i < removal.names.count; i++)
        member_table_remove(access->actor, table, member_list_at(removal.names, i).name);
    size_t left = table ? table->count : removal.left;
    if (left == 0)
        keyspace_remove(access, key, removal.old);
    else if (removal.rest)
        keyspace_put(access, key, removal.old, removal.rest);
    else if (left < before)
        keyspace_changed(access, key);
    return before - left;
}

enum store_result members_remove(struct access *access, const struct key *key, struct entry *old,
                                 struct member_list names, size_t *removed)
{
    struct removal removal = {.old = old, .names = names};
    if (old && !prepare_removal(access->actor, &removal))
        return STORE_NO_MEMORY;
    *removed = old ? finish_removal(access, key, removal) : 0;
    return STORE_DONE;
}

enum store_result members_move(struct access *access, const struct key *from, struct entry *source,
                               const struct key *to, struct entry *target, struct bytes name)
{
    struct removal removal = {.old = source, .names = {&name, 1, false}};
    size_t added;
    assert(source != target);
    if (!prepare_removal(access->actor, &removal))
        return STORE_NO_MEMORY;
    enum store_result result = members_put(access, to, target, removal.names, &added);
    if (result == STORE_DONE)
        finish_removal(access, from, removal);
    else
        value_destroy(access->actor, removal.rest);
    return result;
}

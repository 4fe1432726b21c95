#include "store/member_table.h"

#include "store/memory.h"
#include "store/picks.h"

#include <stdlib.h>

/* What the trie's nodes take for each leaf, on average over its sizes. */
enum { NODE_BYTES_PER_LEAF = 14 };

struct leaf {
    uint32_t name_length, value_length;
    char data[];
};

static struct bytes name_of(const void *block)
{
    const struct leaf *leaf = block;
    return (struct bytes){leaf->data, leaf->name_length};
}

static struct member member_of(const struct leaf *leaf)
{
    return (struct member){name_of(leaf), {leaf->data + leaf->name_length, leaf->value_length}};
}

static const struct hamt_class leaf_class = {name_of, actor_hash, NULL};

static struct hashed hashed(const struct actor *actor, struct bytes name)
{
    return (struct hashed){name, actor_hash(actor, name)};
}

static size_t leaf_size(const struct member *member)
{
    return sizeof(struct leaf) + member->name.length + member->value.length;
}

static bool is_too_long(const struct member *member)
{
    return member->name.length > UINT32_MAX || member->value.length > UINT32_MAX;
}

static void write_value(struct leaf *leaf, struct bytes value)
{
    leaf->value_length = (uint32_t)value.length;
    memcpy(leaf->data + leaf->name_length, value.data, value.length);
}

static struct leaf *leaf_create(struct actor *actor, struct member_table *table,
                                const struct member *member)
{
    struct leaf *leaf = is_too_long(member) ? NULL : memory_allocate(actor, leaf_size(member));
    if (!leaf)
        return NULL;
    leaf->name_length = (uint32_t)member->name.length;
    memcpy(leaf->data, member->name.data, member->name.length);
    write_value(leaf, member->value);
    table->leaf_bytes += memory_size(leaf);
    return leaf;
}

static void leaf_free(struct actor *actor, struct member_table *table, struct leaf *leaf)
{
    if (!leaf)
        return;
    table->leaf_bytes -= memory_size(leaf);
    memory_free(actor, leaf);
}

struct member_table *member_table_create(struct actor *actor)
{
    return memory_allocate_zeroed(actor, sizeof(struct member_table));
}

bool member_table_find(const struct actor *actor, const struct member_table *table,
                       struct bytes name, struct bytes *value)
{
    struct hashed key = hashed(actor, name);
    const struct leaf *leaf = hamt_find(&table->trie, &leaf_class, &key);
    if (leaf)
        *value = member_of(leaf).value;
    return leaf != NULL;
}

/* One name's leaf before and after. Either may be NULL. */
struct exchange {
    struct leaf *old, *fresh;
};

/* Only an insertion can fail. */
static bool swap(struct actor *actor, struct member_table *table, const struct hashed *key,
                 struct exchange exchange)
{
    if (hamt_swap(actor, &table->trie, &leaf_class, key, exchange.old, exchange.fresh) != HAMT_DONE)
        return false;
    table->count += !exchange.old;
    table->count -= !exchange.fresh;
    return true;
}

/* Puts a new leaf in the place of `exchange->old`, which is left for the caller to free. */
static bool link_fresh(struct actor *actor, struct member_table *table, const struct hashed *key,
                       const struct member *member, struct exchange *exchange)
{
    exchange->fresh = leaf_create(actor, table, member);
    if (exchange->fresh && swap(actor, table, key, *exchange))
        return true;
    leaf_free(actor, table, exchange->fresh);
    return false;
}

/* Whether the leaf's block would hold the member, and not be left much too large. */
static bool suits(const struct leaf *leaf, const struct member *member)
{
    if (leaf->value_length == member->value.length)
        return true;
    size_t room = memory_size(leaf);
    return leaf_size(member) <= room && leaf_size(member) >= room - room / 4 &&
           !is_too_long(member);
}

bool member_table_put(struct actor *actor, struct member_table *table, const struct member *member)
{
    struct hashed key = hashed(actor, member->name);
    struct exchange exchange = {hamt_find(&table->trie, &leaf_class, &key), NULL};
    if (exchange.old && suits(exchange.old, member)) {
        write_value(exchange.old, member->value);
        return true;
    }
    if (!link_fresh(actor, table, &key, member, &exchange))
        return false;
    leaf_free(actor, table, exchange.old);
    return true;
}

static void undo(struct actor *actor, struct member_table *table, struct exchange done)
{
    struct hashed key = hashed(actor, name_of(done.fresh));
    swap(actor, table, &key, (struct exchange){done.fresh, done.old});
    leaf_free(actor, table, done.fresh);
}

/* The leaves that it replaces are kept in `log` until nothing more can fail. */
static bool put_logged(struct actor *actor, struct member_table *table, struct member_list list,
                       struct exchange log[])
{
    size_t logged = 0;
    for (size_t i = 0; i < list.count; i++) {
        struct member member = member_list_at(list, i);
        struct hashed key = hashed(actor, member.name);
        log[logged].old = hamt_find(&table->trie, &leaf_class, &key);
        if (log[logged].old && !list.paired)
            continue;
        if (!link_fresh(actor, table, &key, &member, &log[logged])) {
            while (logged > 0)
                undo(actor, table, log[--logged]);
            return false;
        }
        logged++;
    }
    while (logged > 0)
        leaf_free(actor, table, log[--logged].old);
    return true;
}

bool member_table_put_all(struct actor *actor, struct member_table *table, struct member_list list)
{
    struct exchange few[32];
    if (list.count == 1) {
        struct member member = member_list_at(list, 0);
        return member_table_put(actor, table, &member);
    }
    struct exchange *log = list.count <= COUNT_OF(few) ? few : malloc(list.count * sizeof *log);
    bool done = log && put_logged(actor, table, list, log);
    if (log != few)
        free(log);
    return done;
}

void member_table_remove(struct actor *actor, struct member_table *table, struct bytes name)
{
    struct hashed key = hashed(actor, name);
    struct leaf *leaf = hamt_find(&table->trie, &leaf_class, &key);
    if (leaf)
        swap(actor, table, &key, (struct exchange){leaf, NULL});
    leaf_free(actor, table, leaf);
}

struct tour {
    member_visitor *visit;
    void *context;
    bool going;
};

static bool take_leaf(void *context, union pick pick)
{
    struct tour *tour = context;
    struct member member = member_of(pick.leaf);
    return tour->visit(tour->context, &member);
}

static void visit_leaf(void *leaf, void *context)
{
    struct tour *tour = context;
    tour->going = tour->going && take_leaf(tour, (union pick){.leaf = leaf});
}

static uint64_t advance(const struct actor *actor, const struct member_table *table,
                        struct tour *tour, uint64_t cursor, size_t budget)
{
    struct hamt_scan scan = {&table->trie, &leaf_class, visit_leaf, tour, false};
    return hamt_scan(actor, &scan, cursor, HAMT_CURSOR_END, budget);
}

/* A scan cannot be stopped, so this makes several, each as long as all before it. */
bool member_table_each(const struct actor *actor, const struct member_table *table,
                       member_visitor *visit, void *context)
{
    struct tour tour = {visit, context, true};
    size_t budget = 256;
    for (uint64_t cursor = 0; tour.going && cursor != HAMT_CURSOR_END; budget *= 2)
        cursor = advance(actor, table, &tour, cursor, budget);
    return tour.going;
}

uint64_t member_table_scan(const struct actor *actor, const struct member_table *table,
                           uint64_t cursor, size_t budget, member_visitor *visit, void *context)
{
    return advance(actor, table, &(struct tour){visit, context, true}, cursor, budget);
}

bool member_table_pick(struct actor *actor, const struct member_table *table, uint64_t count,
                       bool distinct, member_visitor *visit, void *context)
{
    struct tour tour = {visit, context, true};
    struct population population = {table->count, &table->trie, &leaf_class, take_leaf, &tour};
    return picks_take(actor, &population, count, distinct);
}

static size_t table_blocks(const void *body)
{
    const struct member_table *table = body;
    return 1 + table->count + table->count / 3;
}

static size_t table_bytes(const void *body)
{
    const struct member_table *table = body;
    return memory_size(table) + table->leaf_bytes + table->count * NODE_BYTES_PER_LEAF;
}

static void table_destroy(struct actor *actor, void *body)
{
    hamt_clear(actor, &((struct member_table *)body)->trie, memory_free);
    memory_free(actor, body);
}

struct copying {
    struct actor *actor;
    struct member_table *copy;
};

static bool copy_member(void *context, const struct member *member)
{
    struct copying *copying = context;
    return member_table_put(copying->actor, copying->copy, member);
}

static void *table_copy(struct actor *actor, const void *body)
{
    struct copying copying = {actor, member_table_create(actor)};
    if (!copying.copy || member_table_each(actor, body, copy_member, &copying))
        return copying.copy;
    table_destroy(actor, copying.copy);
    return NULL;
}

const struct value_class hash_class = {
    "listpack", "hashtable", table_blocks, table_bytes, table_copy, table_destroy,
};

const struct value_class set_class = {
    "intset", "hashtable", table_blocks, table_bytes, table_copy, table_destroy,
};

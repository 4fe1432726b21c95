#include "store/zset_body.h"

#include "store/memory.h"

#include <assert.h>

/* For estimates: a body without members, and what a member costs beyond its bytes. */
enum { BODY_OVERHEAD = 400, MEMBER_OVERHEAD = 54 };

static struct bytes text_of(const void *record)
{
    return zset_record_scored(record).member;
}

const struct hamt_class zset_record_class = {.key_of = text_of, .hash = actor_hash};

static struct zset_record *create_record(struct actor *actor, struct bytes member, double score)
{
    size_t size = offsetof(struct zset_record, text) + member.length;
    if (member.length > UINT32_MAX)
        return NULL;
    struct zset_record *record =
        memory_allocate(actor, size < sizeof *record ? sizeof *record : size);
    if (!record)
        return NULL;
    record->score = score;
    record->length = (uint32_t)member.length;
    memcpy(record->text, member.data, member.length);
    return record;
}

struct zset_record *zset_body_add(struct actor *actor, struct zset_body *body,
                                  const struct hashed *member, double score)
{
    struct zset_record *record = create_record(actor, member->text, score);
    if (!record)
        return NULL;
    if (skiplist_insert(actor, body->order, zset_element(record, score)) == SKIPLIST_ADDED) {
        if (hamt_swap(actor, &body->records, &zset_record_class, member, NULL, record) ==
            HAMT_DONE) {
            body->text_length += record->length;
            return record;
        }
        skiplist_remove(actor, body->order, zset_element(record, score));
    }
    memory_free(actor, record);
    return NULL;
}

/* Frees a record that has left the skip list. */
static void forget_record(struct actor *actor, struct zset_body *body, struct zset_record *record)
{
    struct hashed member = zset_hashed(actor, text_of(record));
    hamt_swap(actor, &body->records, &zset_record_class, &member, record, NULL);
    assert(!zset_body_find(body, &member));
    body->text_length -= record->length;
    memory_free(actor, record);
}

void zset_body_remove(struct actor *actor, struct zset_body *body, struct zset_record *record)
{
    skiplist_remove(actor, body->order, zset_element(record, record->score));
    forget_record(actor, body, record);
}

/* Reads at most HAMT_PROBES of the ranks, and warms their members' paths in `trie`. */
static size_t read_batch(const struct actor *actor, const struct zset_body *body,
                         struct ranks ranks, const struct hamt *trie,
                         struct skiplist_element batch[HAMT_PROBES])
{
    struct hamt_probe probes[HAMT_PROBES];
    size_t count = ranks.count < HAMT_PROBES ? ranks.count : HAMT_PROBES;
    skiplist_read(body->order, ranks.first, count, batch);
    if (count == 1)
        return count;
    for (size_t i = 0; i < count; i++)
        probes[i] = (struct hamt_probe){trie, actor_hash(actor, text_of(batch[i].item)), NULL};
    hamt_prefetch(probes, count);
    return count;
}

void zset_body_remove_ranks(struct actor *actor, struct zset_body *body, struct ranks ranks)
{
    struct skiplist_element batch[HAMT_PROBES];
    for (size_t count; ranks.count > 0; ranks.count -= count) {
        count = read_batch(actor, body, ranks, &body->records, batch);
        skiplist_remove_ranks(actor, body->order, ranks.first, count);
        for (size_t i = 0; i < count; i++)
            forget_record(actor, body, batch[i].item);
    }
}

static void destroy_body(struct actor *actor, void *value)
{
    struct zset_body *body = value;
    hamt_clear(actor, &body->records, memory_free);
    skiplist_destroy(actor, body->order);
    memory_free(actor, body);
}

/* Destroys the body if the element does not fit. */
static struct zset_body *body_with(struct actor *actor, struct zset_body *body,
                                   struct scored element)
{
    struct hashed member = zset_hashed(actor, element.member);
    if (zset_body_add(actor, body, &member, element.score))
        return body;
    destroy_body(actor, body);
    return NULL;
}

struct zset_body *zset_body_create(struct actor *actor, const struct scored elements[],
                                   size_t count)
{
    struct zset_body *body = memory_allocate_zeroed(actor, sizeof *body);
    if (body)
        body->order = skiplist_create_ranked(actor, text_of);
    if (!body || !body->order) {
        memory_free(actor, body);
        return NULL;
    }
    for (size_t i = 0; i < count && body; i++)
        body = body_with(actor, body, elements[i]);
    return body;
}

static size_t count_records(const void *value)
{
    const struct zset_body *body = value;
    return skiplist_count(body->order);
}

static size_t estimate_bytes(const void *value)
{
    const struct zset_body *body = value;
    return BODY_OVERHEAD + count_records(body) * MEMBER_OVERHEAD + body->text_length;
}

static void *copy_body(struct actor *actor, const void *model)
{
    struct skiplist_element batch[HAMT_PROBES];
    struct zset_body *copy = zset_body_create(actor, NULL, 0);
    for (struct ranks rest = {0, count_records(model)}; copy && rest.count > 0;) {
        size_t count = read_batch(actor, model, rest, &copy->records, batch);
        for (size_t i = 0; i < count && copy; i++)
            copy = body_with(actor, copy, zset_record_scored(batch[i].item));
        rest = (struct ranks){rest.first + count, rest.count - count};
    }
    return copy;
}

const struct value_class zset_class = {
    .packed_encoding = "listpack",
    .body_encoding = "skiplist",
    .blocks = count_records,
    .bytes = estimate_bytes,
    .copy = copy_body,
    .destroy = destroy_body,
};

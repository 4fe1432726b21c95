#include "store/zset.h"

#include "store/picks.h"
#include "store/zset_body.h"
#include "store/zset_packed.h"

#include <assert.h>
#include <math.h>

enum {
    WALK_BATCH = 128,    /* members of a body that are fetched together */
    CACHED_ORDER = 8192, /* a skip list with fewer members is not worth prefetching */
};

static const struct zset_body *body_of(const struct entry *entry)
{
    assert(!entry || entry_type(entry) == TYPE_ZSET);
    return entry ? entry_body(entry) : NULL;
}

size_t zset_count(const struct entry *entry)
{
    const struct zset_body *body = body_of(entry);
    return body ? skiplist_count(body->order) : zset_packed_count(entry);
}

static bool find_packed(const struct entry *entry, struct bytes member, double *score, size_t *rank)
{
    struct zset_unpacker unpacker = zset_unpack(entry);
    struct scored element;
    for (*rank = 0; zset_unpack_next(&unpacker, &element); ++*rank) {
        *score = element.score;
        if (bytes_equal(element.member, member))
            return true;
    }
    return false;
}

static struct zset_record *find_record(const struct actor *actor, const struct zset_body *body,
                                       struct bytes member)
{
    struct hashed hashed = zset_hashed(actor, member);
    return zset_body_find(body, &hashed);
}

bool zset_score(const struct actor *actor, const struct entry *entry, struct bytes member,
                double *score)
{
    const struct zset_body *body = body_of(entry);
    if (!body)
        return find_packed(entry, member, score, &(size_t){0});
    const struct zset_record *record = find_record(actor, body, member);
    if (record)
        *score = record->score;
    return record != NULL;
}

bool zset_rank(const struct actor *actor, const struct entry *entry, struct bytes member,
               size_t *rank)
{
    const struct zset_body *body = body_of(entry);
    if (!body)
        return find_packed(entry, member, &(double){0}, rank);
    struct zset_record *record = find_record(actor, body, member);
    if (record)
        *rank = skiplist_rank(body->order, zset_element(record, record->score));
    return record != NULL;
}

struct scored zset_at(const struct entry *entry, size_t rank)
{
    const struct zset_body *body = body_of(entry);
    struct skiplist_element found;
    struct scored element = {{"", 0}, 0};
    if (body) {
        skiplist_read(body->order, rank, 1, &found);
        return zset_record_scored(found.item);
    }
    struct zset_unpacker unpacker = zset_unpack(entry);
    for (size_t passed = 0; passed <= rank; passed++)
        zset_unpack_next(&unpacker, &element);
    return element;
}

static struct ranks ranks_between(size_t first, size_t end)
{
    return (struct ranks){first, end > first ? end - first : 0};
}

static size_t count_scores_below(const struct entry *entry, double score, bool or_equal)
{
    const struct zset_body *body = body_of(entry);
    uint64_t word = zset_word(score) + or_equal;
    if (word > zset_word(INFINITY))
        return zset_count(entry);
    if (body)
        return skiplist_count_below(body->order, (struct skiplist_key){word, {"", 0}}, false);
    struct zset_unpacker unpacker = zset_unpack(entry);
    struct scored element;
    size_t count = 0;
    while (zset_unpack_next(&unpacker, &element) && zset_word(element.score) < word)
        count++;
    return count;
}

struct ranks zset_ranks_by_score(const struct entry *entry, struct score_range range)
{
    return ranks_between(count_scores_below(entry, range.min.score, range.min.exclusive),
                         count_scores_below(entry, range.max.score, !range.max.exclusive));
}

/* For a body whose scores differ, which the skip list cannot search by text alone. */
static size_t bisect_by_text(const struct entry *entry, struct bytes text, bool or_equal)
{
    size_t low = 0;
    for (size_t high = zset_count(entry); low < high;) {
        size_t middle = low + (high - low) / 2;
        if (bytes_compare(zset_at(entry, middle).member, text) < (int)or_equal)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static size_t count_texts_below(const struct entry *entry, struct bound bound, bool or_equal)
{
    size_t count = zset_count(entry);
    if (bound.kind == BOUND_LOWEST || bound.kind == BOUND_HIGHEST)
        return bound.kind == BOUND_LOWEST ? 0 : count;
    double score = zset_at(entry, 0).score;
    if (zset_at(entry, count - 1).score != score)
        return bisect_by_text(entry, bound.text, or_equal);
    return skiplist_count_below(body_of(entry)->order,
                                (struct skiplist_key){zset_word(score), bound.text}, or_equal);
}

static struct ranks packed_ranks_by_text(const struct entry *entry, struct text_range range)
{
    struct zset_unpacker unpacker = zset_unpack(entry);
    struct ranks ranks = {0, 0};
    for (struct scored element; zset_unpack_next(&unpacker, &element);) {
        if (ranks.count == 0 && !bound_admits_as_min(range.min, element.member))
            ranks.first++;
        else if (bound_admits_as_max(range.max, element.member))
            ranks.count++;
        else
            break;
    }
    return ranks;
}

struct ranks zset_ranks_by_text(const struct entry *entry, struct text_range range)
{
    if (!body_of(entry))
        return packed_ranks_by_text(entry, range);
    return ranks_between(count_texts_below(entry, range.min, range.min.kind == BOUND_EXCLUSIVE),
                         count_texts_below(entry, range.max, range.max.kind == BOUND_INCLUSIVE));
}

static bool walk_packed(const struct entry *entry, struct ranks ranks, bool reverse,
                        zset_visitor *visit, void *context)
{
    struct scored elements[ZSET_PACKED_COUNT];
    zset_unpack_first(entry, ranks.first + ranks.count, elements);
    for (size_t i = 0; i < ranks.count; i++)
        if (!visit(context, elements[ranks.first + (reverse ? ranks.count - 1 - i : i)]))
            return false;
    return true;
}

static bool walk_body(const struct zset_body *body, struct ranks ranks, bool reverse,
                      zset_visitor *visit, void *context)
{
    struct skiplist_element batch[WALK_BATCH];
    while (ranks.count > 0) {
        size_t count = ranks.count < WALK_BATCH ? ranks.count : WALK_BATCH;
        ranks.count -= count;
        skiplist_read(body->order, ranks.first + (reverse ? ranks.count : 0), count, batch);
        ranks.first += reverse ? 0 : count;
        for (size_t i = 0; i < count; i++)
            if (!visit(context, zset_record_scored(batch[reverse ? count - 1 - i : i].item)))
                return false;
    }
    return true;
}

bool zset_walk(const struct entry *entry, struct ranks ranks, bool reverse, zset_visitor *visit,
               void *context)
{
    const struct zset_body *body = body_of(entry);
    assert(ranks.first + ranks.count <= zset_count(entry));
    return body ? walk_body(body, ranks, reverse, visit, context)
                : walk_packed(entry, ranks, reverse, visit, context);
}

static void scan_record(void *record, void *context)
{
    const struct zset_scan *scan = context;
    scan->visit(scan->context, zset_record_scored(record));
}

uint64_t zset_scan(const struct actor *actor, const struct entry *entry,
                   const struct zset_scan *scan)
{
    const struct zset_body *body = body_of(entry);
    if (body) {
        struct hamt_scan records = {&body->records, &zset_record_class, scan_record, (void *)scan,
                                    false};
        return hamt_scan(actor, &records, scan->cursor, HAMT_CURSOR_END, scan->budget);
    }
    struct zset_unpacker unpacker = zset_unpack(entry);
    for (struct scored element; zset_unpack_next(&unpacker, &element);)
        scan->visit(scan->context, element);
    return HAMT_CURSOR_END;
}

struct picking {
    const struct scored *elements; /* of a packed set; otherwise NULL */
    zset_visitor *visit;
    void *context;
};

static bool take_pick(void *context, union pick pick)
{
    const struct picking *picking = context;
    return picking->visit(picking->context, picking->elements ? picking->elements[pick.rank]
                                                              : zset_record_scored(pick.leaf));
}

bool zset_pick(struct actor *actor, const struct entry *entry, uint64_t count, bool distinct,
               zset_visitor *visit, void *context)
{
    const struct zset_body *body = body_of(entry);
    struct scored elements[ZSET_PACKED_COUNT];
    struct picking picking = {body ? NULL : elements, visit, context};
    struct population population = {zset_count(entry), body ? &body->records : NULL,
                                    &zset_record_class, take_pick, &picking};
    if (!body)
        zset_unpack_first(entry, population.size, elements);
    return picks_take(actor, &population, count, distinct);
}

static void prefetch_order(const struct zset_body *body, const struct scored wanted[],
                           const struct hamt_probe probes[], size_t count)
{
    struct skiplist_key keys[SKIPLIST_PROBES];
    size_t places = 0;
    _Static_assert(SKIPLIST_PROBES >= 2 * HAMT_PROBES, "a member can have two places");
    for (size_t i = 0; i < count; i++) {
        const struct zset_record *record = probes[i].leaf;
        if (record && bytes_equal(zset_record_scored(record).member, wanted[i].member))
            keys[places++] = (struct skiplist_key){zset_word(record->score), wanted[i].member};
        if (!isnan(wanted[i].score))
            keys[places++] = (struct skiplist_key){zset_word(wanted[i].score), wanted[i].member};
    }
    skiplist_prefetch(body->order, keys, places);
}

void zset_prefetch(const struct actor *actor, const struct entry *entry,
                   const struct scored wanted[], size_t count, bool in_order)
{
    const struct zset_body *body = body_of(entry);
    struct hamt_probe probes[HAMT_PROBES];
    assert(count <= HAMT_PROBES);
    if (!body || count < 2)
        return;
    for (size_t i = 0; i < count; i++)
        probes[i] = (struct hamt_probe){&body->records, actor_hash(actor, wanted[i].member), NULL};
    hamt_prefetch(probes, count);
    if (in_order && skiplist_count(body->order) >= CACHED_ORDER)
        prefetch_order(body, wanted, probes, count);
}

#include "store/zset_combine.h"

#include "store/members.h"

#include <math.h>
#include <stdlib.h>

enum { FIRST_CAPACITY = 16 };

/* A result in the making. Its memory is scratch, and so is not on the account. */
struct tally {
    const struct actor *actor;
    const struct zset_combination *combination;
    zset_visitor *visit; /* for the input that is being walked, whose weight this is */
    double weight;
    size_t count, capacity, most;
    struct scored *elements; /* a NaN score marks one that is struck out */
    size_t *slots; /* an open hash table, twice the capacity, of indexes plus one; or NULL */
};

/* ---- Inputs of either type ---- */

static bool is_plain(const struct entry *entry)
{
    return entry && entry_type(entry) == TYPE_SET;
}

static size_t size_of(const struct entry *entry)
{
    return is_plain(entry) ? members_count(entry) : zset_count(entry);
}

static bool score_in(const struct actor *actor, const struct entry *entry, struct bytes member,
                     double *score)
{
    *score = 1;
    return is_plain(entry) ? members_have(actor, entry, member)
                           : zset_score(actor, entry, member, score);
}

static bool visit_plain(void *context, const struct member *member)
{
    struct tally *tally = context;
    return tally->visit(tally, (struct scored){member->name, 1});
}

static bool walk_input(struct tally *tally, const struct entry *entry, zset_visitor *visit)
{
    tally->visit = visit;
    if (is_plain(entry))
        return members_each(tally->actor, entry, visit_plain, tally);
    return zset_walk(entry, (struct ranks){0, zset_count(entry)}, false, visit, tally);
}

static int compare_sizes(const void *one, const void *other)
{
    const struct zset_input *a = one;
    const struct zset_input *b = other;
    if (size_of(a->entry) != size_of(b->entry))
        return size_of(a->entry) < size_of(b->entry) ? -1 : 1;
    return a->place < b->place ? -1 : 1;
}

/* An intersection then walks the smallest. Sums are rounded in this order too, as in Redis. */
static void sort_inputs(const struct zset_combination *combination)
{
    qsort(combination->inputs, combination->count, sizeof *combination->inputs, compare_sizes);
}

/* ---- The tally ---- */

/* The slot that has the member, or the empty one where it belongs. */
static size_t *slot_for(const struct tally *tally, struct bytes member)
{
    for (uint64_t probe = actor_hash(tally->actor, member);; probe++) {
        size_t *slot = &tally->slots[probe & (2 * tally->capacity - 1)];
        if (*slot == 0 || bytes_equal(tally->elements[*slot - 1].member, member))
            return slot;
    }
}

static bool index_elements(struct tally *tally)
{
    free(tally->slots);
    tally->slots = calloc(2 * tally->capacity, sizeof *tally->slots);
    for (size_t i = 0; tally->slots && i < tally->count; i++)
        *slot_for(tally, tally->elements[i].member) = i + 1;
    return tally->slots != NULL;
}

static bool reserve(struct tally *tally, size_t count)
{
    size_t capacity = tally->capacity ? tally->capacity : FIRST_CAPACITY;
    if (tally->elements && count <= capacity)
        return true;
    while (capacity < count)
        capacity *= 2;
    struct scored *elements = realloc(tally->elements, capacity * sizeof *elements);
    if (!elements)
        return false;
    tally->elements = elements;
    tally->capacity = capacity;
    return !tally->slots || index_elements(tally);
}

static bool append(void *context, struct scored element)
{
    struct tally *tally = context;
    if (!reserve(tally, tally->count + 1))
        return false;
    tally->elements[tally->count++] = element;
    return true;
}

static double zero_if_nan(double score)
{
    return isnan(score) ? 0 : score;
}

static double aggregated(const struct tally *tally, double so_far, double score)
{
    if (tally->combination->aggregate == ZSET_SUM)
        return zero_if_nan(so_far + score);
    bool better = tally->combination->aggregate == ZSET_MIN ? score < so_far : score > so_far;
    return better ? score : so_far;
}

/* ---- Union ---- */

static bool unite_member(void *context, struct scored element)
{
    struct tally *tally = context;
    if (!reserve(tally, tally->count + 1))
        return false;
    size_t *slot = slot_for(tally, element.member);
    element.score = zero_if_nan(element.score * tally->weight);
    if (*slot == 0)
        *slot = ++tally->count;
    else
        element.score = aggregated(tally, tally->elements[*slot - 1].score, element.score);
    tally->elements[*slot - 1] = element;
    return true;
}

static bool unite(struct tally *tally)
{
    const struct zset_input *inputs = tally->combination->inputs;
    size_t count = tally->combination->count;
    sort_inputs(tally->combination);
    bool whole = reserve(tally, size_of(inputs[count - 1].entry)) && index_elements(tally);
    for (size_t i = 0; i < count && whole; i++) {
        tally->weight = inputs[i].weight;
        whole = walk_input(tally, inputs[i].entry, unite_member);
    }
    return whole;
}

/* ---- Intersection ---- */

/* Whether a member of the first input is in all the others. It gets its combined score. */
static bool is_common(const struct tally *tally, struct scored *element)
{
    const struct zset_input *inputs = tally->combination->inputs;
    element->score = zero_if_nan(element->score * inputs[0].weight);
    for (size_t i = 1; i < tally->combination->count; i++) {
        double score;
        if (!score_in(tally->actor, inputs[i].entry, element->member, &score))
            return false;
        element->score = aggregated(tally, element->score, score * inputs[i].weight);
    }
    return true;
}

static bool append_if_common(void *tally, struct scored element)
{
    return !is_common(tally, &element) || append(tally, element);
}

static bool intersect(struct tally *tally, zset_visitor *visit)
{
    sort_inputs(tally->combination);
    return walk_input(tally, tally->combination->inputs[0].entry, visit);
}

static bool count_if_common(void *context, struct scored element)
{
    struct tally *tally = context;
    tally->count += is_common(tally, &element);
    return tally->count < tally->most;
}

size_t zset_count_common(const struct actor *actor, const struct zset_combination *combination,
                         size_t most)
{
    struct tally tally = {actor, combination, .most = most};
    intersect(&tally, count_if_common);
    return tally.count;
}

/* ---- Difference ---- */

static bool strike_member(void *context, struct scored element)
{
    struct tally *tally = context;
    size_t slot = *slot_for(tally, element.member);
    if (slot)
        tally->elements[slot - 1].score = NAN;
    return true;
}

/* Goes through the smaller of the tally and the input, and looks in the other. */
static bool strike_input(struct tally *tally, const struct entry *entry)
{
    if (size_of(entry) < tally->count)
        return (tally->slots || index_elements(tally)) && walk_input(tally, entry, strike_member);
    for (size_t i = 0; i < tally->count; i++)
        if (score_in(tally->actor, entry, tally->elements[i].member, &(double){0}))
            tally->elements[i].score = NAN;
    return true;
}

static bool subtract(struct tally *tally)
{
    const struct zset_input *inputs = tally->combination->inputs;
    size_t kept = 0;
    bool whole = walk_input(tally, inputs[0].entry, append);
    for (size_t i = 1; i < tally->combination->count && whole; i++)
        whole = strike_input(tally, inputs[i].entry);
    for (size_t i = 0; i < tally->count; i++)
        if (!isnan(tally->elements[i].score))
            tally->elements[kept++] = tally->elements[i];
    tally->count = kept;
    return whole;
}

/* ---- All three ---- */

static int compare_elements(const void *a, const void *b)
{
    return scored_compare(*(const struct scored *)a, *(const struct scored *)b);
}

bool zset_combine(const struct actor *actor, const struct zset_combination *combination,
                  struct scored **elements, size_t *count)
{
    struct tally tally = {actor, combination, .count = 0};
    bool whole = combination->operation == ZSET_UNION        ? unite(&tally)
                 : combination->operation == ZSET_DIFFERENCE ? subtract(&tally)
                                                             : intersect(&tally, append_if_common);
    free(tally.slots);
    if (!whole) {
        free(tally.elements);
        return false;
    }
    if (tally.count > 1)
        qsort(tally.elements, tally.count, sizeof *tally.elements, compare_elements);
    *elements = tally.elements;
    *count = tally.count;
    return true;
}

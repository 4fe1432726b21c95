#include "tests/differential/judge.h"

#include "base/number.h"
#include "tests/support/testing.h"

#include <stdlib.h>

/* The scalars of a reply, alone or in pairs, sorted. */
struct bag {
    size_t count;
    struct item {
        struct resp first;
        struct resp second;
    } * items;
};

static int compare_firsts(const void *a, const void *b)
{
    return bytes_compare(((const struct item *)a)->first.raw, ((const struct item *)b)->first.raw);
}

static bool take_scalar(struct bytes *rest, struct resp *scalar)
{
    while (resp_read_head(*rest, scalar)) {
        *rest = (struct bytes){rest->data + scalar->raw.length, rest->length - scalar->raw.length};
        if (!strchr("*~%", scalar->type))
            return true;
    }
    return false;
}

static struct bag bag_of(struct bytes values, bool in_pairs)
{
    struct item item = {.second.raw = LITERAL("")};
    struct tape items = {0};
    tape_clear(&items);
    while (take_scalar(&values, &item.first) && (!in_pairs || take_scalar(&values, &item.second)))
        tape_add(&items, (struct bytes){(const char *)&item, sizeof item});
    struct bag bag = {items.length / sizeof item, (void *)items.data};
    qsort(bag.items, bag.count, sizeof item, compare_firsts);
    return bag;
}

static bool is_zero(struct resp value)
{
    return strchr("$,", value.type) && (bytes_is(value.text, "0") || bytes_is(value.text, "-0"));
}

/* Only one of Redis's two encodings of a sorted set keeps the sign of a zero. */
static bool agree_but_for_zeros(struct resp a, struct resp b)
{
    if (a.type != b.type || a.count != b.count)
        return false;
    bool agree = a.count || bytes_equal(a.raw, b.raw) || (is_zero(a) && is_zero(b));
    for (size_t i = 0; agree && i < a.count; i++)
        agree = agree_but_for_zeros(resp_take(&a.items), resp_take(&b.items));
    return agree;
}

static bool is_about_scores(struct resp request)
{
    const char *name = resp_item(request, 0).text.data;
    return lower_case(name[0]) == 'z' || lower_case(name[1]) == 'z';
}

/* ZSCAN spells a score in two ways, according to the encoding. */
static bool seconds_agree(const struct item *a, const struct item *b, bool as_scores)
{
    if (bytes_equal(a->second.raw, b->second.raw))
        return true;
    return as_scores && a->second.type == b->second.type &&
           strtod(a->second.text.data, NULL) == strtod(b->second.text.data, NULL);
}

static void drop_repeats(struct bag *bag)
{
    size_t kept = 0;
    for (size_t i = 0; i < bag->count; i++)
        if (kept == 0 || compare_firsts(&bag->items[kept - 1], &bag->items[i]) != 0)
            bag->items[kept++] = bag->items[i];
    bag->count = kept;
}

/* It frees both. */
static bool bags_agree(struct bag a, struct bag b, bool as_scores)
{
    bool agree = a.count == b.count;
    for (size_t i = 0; agree && i < a.count; i++)
        agree = compare_firsts(&a.items[i], &b.items[i]) == 0 &&
                seconds_agree(&a.items[i], &b.items[i], as_scores);
    free(a.items);
    free(b.items);
    return agree;
}

/* Redis may repeat an item in a walk. Larder promises not to. */
bool judge_walk(enum rule rule, struct bytes actual, struct bytes wanted)
{
    struct bag wanted_items = bag_of(wanted, rule != RULE_SCAN);
    drop_repeats(&wanted_items);
    return bags_agree(bag_of(actual, rule != RULE_SCAN), wanted_items, rule == RULE_SCORE_SCAN);
}

void add_lowest_items(struct tape *out, struct resp aggregate, size_t count)
{
    struct bag bag = bag_of(aggregate.raw, false);
    for (size_t i = 0; i < count; i++)
        tape_add(out, bag.items[i].first.raw);
    free(bag.items);
}

static bool shapes_agree(struct resp a, struct resp b)
{
    bool agree = a.type == b.type && a.is_null == b.is_null && a.count == b.count;
    for (size_t i = 0; agree && i < a.count; i++)
        agree = shapes_agree(resp_take(&a.items), resp_take(&b.items));
    return agree;
}

static bool picks_are_valid(struct resp reply, bool from_pairs, const struct evidence *evidence)
{
    struct resp request = evidence->request;
    bool with_seconds = request.count == 4;
    bool may_repeat = request.count > 2 && resp_item(request, 2).text.data[0] == '-';
    struct bag all = bag_of(evidence->witness, from_pairs);
    struct bag picks = bag_of(reply.raw, with_seconds);
    bool valid = true;
    for (size_t i = 0; valid && i < picks.count; i++) {
        const struct item *pick = &picks.items[i];
        const struct item *found =
            bsearch(pick, all.items, all.count, sizeof *pick, compare_firsts);
        valid = found && (!with_seconds || agree_but_for_zeros(pick->second, found->second)) &&
                (may_repeat || i == 0 || compare_firsts(pick - 1, pick) != 0);
    }
    free(all.items);
    free(picks.items);
    return valid;
}

static bool times_agree(int64_t actual, int64_t wanted, int64_t slack)
{
    return actual >= 0 && wanted >= 0 && llabs(actual - wanted) <= slack;
}

static bool is_scan_page(struct resp reply)
{
    int64_t cursor = 0;
    return reply.count == 2 && resp_item(reply, 0).type == '$' && resp_item(reply, 1).type == '*' &&
           number_parse_integer(resp_item(reply, 0).text, &cursor) && cursor >= 0 &&
           cursor < INT64_C(1) << 53;
}

bool judge_reply(enum rule rule, struct resp actual, struct resp wanted,
                 const struct evidence *evidence)
{
    if (bytes_equal(actual.raw, wanted.raw))
        return true;
    if (actual.type != wanted.type || actual.is_null != wanted.is_null || wanted.type == '-')
        return false;
    switch (rule) {
    case RULE_EXACT:
        return is_about_scores(evidence->request) && agree_but_for_zeros(actual, wanted);
    case RULE_ANY_ORDER:
    case RULE_ANY_PAIR_ORDER:
        return shapes_agree(actual, wanted) &&
               bags_agree(bag_of(actual.raw, rule == RULE_ANY_PAIR_ORDER),
                          bag_of(wanted.raw, rule == RULE_ANY_PAIR_ORDER), false);
    case RULE_PICK:
    case RULE_PICK_PAIR:
        return shapes_agree(actual, wanted) &&
               picks_are_valid(actual, rule == RULE_PICK_PAIR, evidence);
    case RULE_SECONDS:
        return times_agree(actual.integer, wanted.integer, evidence->slack / 1000 + 1);
    case RULE_MILLISECONDS:
        return times_agree(actual.integer, wanted.integer, evidence->slack);
    case RULE_KEY_COUNT:
        return evidence->keys_may_linger && actual.integer >= 0;
    case RULE_SCAN:
    case RULE_PAIR_SCAN:
    case RULE_SCORE_SCAN:
        return is_scan_page(actual);
    case RULE_SHAPE:
        return shapes_agree(actual, wanted);
    case RULE_TYPE:
        return true;
    }
    return false;
}

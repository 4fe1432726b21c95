/* Sorted-set commands that combine several sorted or plain sets. */
#include "server/commands/zsets.h"

#include "base/number.h"
#include "store/zset_combine.h"

#include <stdlib.h>

enum product { PRODUCT_REPLY, PRODUCT_STORE, PRODUCT_COUNT };

struct order {
    struct zset_combination combination;
    enum product product;
    bool with_scores;
    int64_t limit; /* 0 for none */
};

static bool parse_key_count(struct call *call, size_t *count)
{
    size_t position = call->command->keys.counted;
    int64_t given;
    if (!argument_integer(call, position, &given))
        return false;
    *count = (size_t)given;
    if (given >= 1)
        return *count < call->count - position || call_syntax_error(call);
    reply_error(call->reply, "ERR at least 1 input key is needed for '%s' command",
                call->command->name);
    return false;
}

static bool find_inputs(struct call *call, const struct zset_combination *combination)
{
    for (size_t i = 0; i < combination->count; i++) {
        struct key key = call_key(call, call->command->keys.counted + 1U + i);
        const struct entry *entry = call_find_any(call, &key);
        if (entry && entry_type(entry) != TYPE_ZSET && entry_type(entry) != TYPE_SET)
            return call_type_error(call);
        combination->inputs[i] = (struct zset_input){entry, 1, i};
    }
    return true;
}

static bool parse_weights(struct call *call, size_t first, struct zset_combination *combination)
{
    for (size_t i = 0; i < combination->count; i++)
        if (!number_parse_double(call->arguments[first + i], &combination->inputs[i].weight))
            return call_error(call, "ERR weight value is not a float");
    return true;
}

static bool parse_aggregate(struct call *call, size_t position, enum zset_aggregate *aggregate)
{
    static const char *const words[] = {[ZSET_SUM] = "sum", [ZSET_MIN] = "min", [ZSET_MAX] = "max"};
    for (*aggregate = 0; *aggregate < COUNT_OF(words); ++*aggregate)
        if (argument_is(call, position, words[*aggregate]))
            return true;
    return call_syntax_error(call);
}

/* Reads the option at `*position`, and moves that to its last argument. */
static bool parse_option(struct call *call, size_t *position, struct order *order)
{
    const struct integer_range limits = {0, INT64_MAX, "ERR LIMIT can't be negative"};
    struct zset_combination *combination = &order->combination;
    bool weighs = combination->operation != ZSET_DIFFERENCE && order->product != PRODUCT_COUNT;
    size_t at = *position;
    size_t further = call->count - at - 1;
    if (weighs && further >= combination->count && argument_is(call, at, "weights")) {
        *position += combination->count;
        return parse_weights(call, at + 1, combination);
    }
    if (weighs && further > 0 && argument_is(call, at, "aggregate"))
        return parse_aggregate(call, ++*position, &combination->aggregate);
    if (order->product == PRODUCT_COUNT && further > 0 && argument_is(call, at, "limit"))
        return argument_in_range(call, ++*position, limits, &order->limit);
    order->with_scores = order->product == PRODUCT_REPLY && argument_is(call, at, "withscores");
    return order->with_scores || call_syntax_error(call);
}

static bool parse_options(struct call *call, struct order *order)
{
    size_t position = call->command->keys.counted + 1U + order->combination.count;
    for (; position < call->count; position++)
        if (!parse_option(call, &position, order))
            return false;
    return true;
}

static void list_result(struct call *call, const struct scored elements[], size_t count,
                        enum score_style style)
{
    reply_scored_header(call->reply, count, style);
    for (size_t i = 0; i < count && !reply_failed(call->reply); i++)
        reply_scored(call->reply, elements[i], style);
}

static void store_result(struct call *call, const struct scored elements[], size_t count)
{
    struct zset_edit edit;
    bool whole = zset_edit_begin(&edit, call->access->actor, NULL, count);
    for (size_t i = 0; i < count && whole; i++)
        whole = collect_member(&edit, elements[i]);
    call_store_zset(call, &edit, whole, count);
}

static void produce(struct call *call, const struct order *order)
{
    const struct actor *actor = call->access->actor;
    struct scored *elements = NULL;
    size_t count = order->limit ? (size_t)order->limit : SIZE_MAX;
    if (order->product == PRODUCT_COUNT)
        reply_integer(call->reply, (int64_t)zset_count_common(actor, &order->combination, count));
    else if (!zset_combine(actor, &order->combination, &elements, &count))
        call_out_of_memory(call);
    else if (order->product == PRODUCT_STORE)
        store_result(call, elements, count);
    else
        list_result(call, elements, count, score_style_of(call, order->with_scores));
    free(elements);
}

static void combine(struct call *call, enum zset_operation operation, enum product product)
{
    struct order order = {.combination.operation = operation, .product = product};
    struct zset_combination *combination = &order.combination;
    if (!parse_key_count(call, &combination->count))
        return;
    combination->inputs = calloc(combination->count, sizeof *combination->inputs);
    if (!combination->inputs)
        call_out_of_memory(call);
    else if (find_inputs(call, combination) && parse_options(call, &order))
        produce(call, &order);
    free(combination->inputs);
}

static void zunion(struct call *call)
{
    combine(call, ZSET_UNION, PRODUCT_REPLY);
}

static void zinter(struct call *call)
{
    combine(call, ZSET_INTERSECTION, PRODUCT_REPLY);
}

static void zdiff(struct call *call)
{
    combine(call, ZSET_DIFFERENCE, PRODUCT_REPLY);
}

static void zunionstore(struct call *call)
{
    combine(call, ZSET_UNION, PRODUCT_STORE);
}

static void zinterstore(struct call *call)
{
    combine(call, ZSET_INTERSECTION, PRODUCT_STORE);
}

static void zdiffstore(struct call *call)
{
    combine(call, ZSET_DIFFERENCE, PRODUCT_STORE);
}

static void zintercard(struct call *call)
{
    combine(call, ZSET_INTERSECTION, PRODUCT_COUNT);
}

#define INPUTS "numkeys key [key ...]"
#define WEIGHING " [WEIGHTS weight [weight ...]] [AGGREGATE SUM|MIN|MAX]"
#define INPUT_KEYS KEYS(0, .counted = 1)
#define ALL_STORE_KEYS KEYS(1, 1, 1, 2)

enum { STORES = CMD_WRITE | CMD_DENYOOM };

static const struct command commands[] = {
    COMMAND("zunion", zunion, -3, CMD_READONLY, LATCH_EXCLUSIVE, INPUT_KEYS,
            INPUTS WEIGHING " [WITHSCORES]", "Read the members of any of several sorted sets"),
    COMMAND("zinter", zinter, -3, CMD_READONLY, LATCH_EXCLUSIVE, INPUT_KEYS,
            INPUTS WEIGHING " [WITHSCORES]", "Read the members that several sorted sets share"),
    COMMAND("zdiff", zdiff, -3, CMD_READONLY, LATCH_EXCLUSIVE, INPUT_KEYS, INPUTS " [WITHSCORES]",
            "Read the members that only the first of several sorted sets has"),
    COMMAND("zunionstore", zunionstore, -4, STORES, LATCH_EXCLUSIVE, ALL_STORE_KEYS,
            "destination " INPUTS WEIGHING, "Store the members of any of several sorted sets"),
    COMMAND("zinterstore", zinterstore, -4, STORES, LATCH_EXCLUSIVE, ALL_STORE_KEYS,
            "destination " INPUTS WEIGHING, "Store the members that several sorted sets share"),
    COMMAND("zdiffstore", zdiffstore, -4, STORES, LATCH_EXCLUSIVE, ALL_STORE_KEYS,
            "destination " INPUTS, "Store the members that only the first of several sets has"),
    COMMAND("zintercard", zintercard, -3, CMD_READONLY, LATCH_EXCLUSIVE, INPUT_KEYS,
            INPUTS " [LIMIT limit]", "Count the members that several sorted sets share"),
};

const struct command_family zset_algebra_commands = {"sorted-set", commands, COUNT_OF(commands)};

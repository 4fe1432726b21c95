/* Intersections, unions and differences of sets. */
#include "server/commands/membership.h"

#include <stdlib.h>

struct operands {
    struct actor *actor;
    struct entry **sets; /* NULL stands for a missing key */
    size_t count;
};

/* Gives each member of the result to `take`; only a union may give one twice. Returns false if
 * `take` did, or without memory. */
typedef bool operation(struct operands operands, member_visitor *take, void *context);

static bool unite(struct operands operands, member_visitor *take, void *context)
{
    for (size_t i = 0; i < operands.count; i++)
        if (!members_each(operands.actor, operands.sets[i], take, context))
            return false;
    return true;
}

/* Sets `*result`, to NULL if it would be empty. False without memory. */
static bool build(operation *operate, struct operands operands, struct bytes key,
                  struct entry **result)
{
    struct members_builder builder;
    members_builder_init(&builder, operands.actor, TYPE_SET);
    bool whole = operate(operands, members_builder_add, &builder);
    *result = NULL;
    if (!whole || members_builder_count(&builder) == 0) {
        members_builder_discard(&builder);
        return whole;
    }
    *result = members_builder_finish(&builder, key, NO_EXPIRY);
    return *result != NULL;
}

/* Passes on the members that are in all of the other sets, or in none. */
struct sieve {
    struct operands others;
    bool in_all;
    member_visitor *take;
    void *context;
};

static bool sift(void *context, const struct member *member)
{
    const struct sieve *sieve = context;
    for (size_t i = 0; i < sieve->others.count; i++)
        if (members_have(sieve->others.actor, sieve->others.sets[i], member->name) != sieve->in_all)
            return true;
    return sieve->take(sieve->context, member);
}

static struct operands after_first(struct operands operands)
{
    return (struct operands){operands.actor, operands.sets + 1, operands.count - 1};
}

static int compare_sizes(const void *one, const void *other)
{
    size_t left = members_count(*(struct entry *const *)one);
    size_t right = members_count(*(struct entry *const *)other);
    return (left > right) - (left < right);
}

static bool intersect(struct operands operands, member_visitor *take, void *context)
{
    struct sieve sieve = {after_first(operands), true, take, context};
    qsort(operands.sets, operands.count, sizeof(struct entry *), compare_sizes);
    return members_each(operands.actor, operands.sets[0], sift, &sieve);
}

/* Whether looking each member up in every other set would cost more than uniting those first. */
static bool should_unite(const struct entry *first, struct operands others)
{
    enum { LOOKUPS_PER_INSERTION = 4 };
    size_t total = members_count(first);
    for (size_t i = 0; i < others.count; i++)
        total += members_count(others.sets[i]);
    return members_count(first) * others.count > total * LOOKUPS_PER_INSERTION;
}

static bool subtract(struct operands operands, member_visitor *take, void *context)
{
    struct sieve sieve = {after_first(operands), false, take, context};
    struct entry *united = NULL;
    if (should_unite(operands.sets[0], sieve.others)) {
        if (!build(unite, sieve.others, bytes_of(""), &united))
            return false;
        sieve.others = (struct operands){operands.actor, &united, 1};
    }
    bool whole = members_each(operands.actor, operands.sets[0], sift, &sieve);
    members_discard(operands.actor, united);
    return whole;
}

/* The caller frees `operands->sets` if this succeeds. */
static bool find_operands(struct call *call, size_t first, size_t count, struct operands *operands)
{
    *operands =
        (struct operands){call->access->actor, malloc(count * sizeof(struct entry *)), count};
    bool found = operands->sets || call_stored(call, STORE_NO_MEMORY);
    for (size_t i = 0; found && i < count; i++) {
        struct key key = call_key(call, first + i);
        found = call_find(call, &key, TYPE_SET, &operands->sets[i]);
    }
    if (!found)
        free(operands->sets);
    return found;
}

/* The result for the keys from `first` on, under the command's first key. */
static bool compute(struct call *call, operation *operate, size_t first, struct entry **result)
{
    struct operands operands;
    if (!find_operands(call, first, call->count - first, &operands))
        return false;
    bool built = build(operate, operands, call->key.name.text, result);
    free(operands.sets);
    return built || call_stored(call, STORE_NO_MEMORY);
}

static void store_result(struct call *call, operation *operate)
{
    struct entry *result;
    if (!compute(call, operate, 2, &result))
        return;
    struct entry *old = call_find_any(call, &call->key);
    reply_integer(call->reply, (int64_t)members_count(result));
    if (result)
        call_put(call, &call->key, old, result);
    else if (old)
        call_remove(call, &call->key, old);
}

struct tally {
    struct reply *reply;
    size_t count, limit;
};

static bool list_member(void *context, const struct member *member)
{
    struct tally *tally = context;
    tally->count++;
    return membership_reply_name(tally->reply, member);
}

static bool count_member(void *context, const struct member *member)
{
    struct tally *tally = context;
    (void)member;
    return ++tally->count != tally->limit;
}

/* For an operation that gives no member twice, so that its result need not be built. */
static void list_result(struct call *call, operation *operate)
{
    struct tally tally = {.reply = call->reply};
    size_t start = call->reply->length;
    struct operands operands;
    if (!find_operands(call, 1, call->count - 1, &operands))
        return;
    if (operate(operands, list_member, &tally))
        reply_enclose(call->reply, start, reply_set, tally.count);
    else
        call_out_of_memory(call);
    free(operands.sets);
}

static void sinter(struct call *call)
{
    list_result(call, intersect);
}

static void sdiff(struct call *call)
{
    list_result(call, subtract);
}

static void sunion(struct call *call)
{
    struct entry *result;
    if (!compute(call, unite, 1, &result))
        return;
    reply_set(call->reply, members_count(result));
    members_each(call->access->actor, result, membership_reply_name, call->reply);
    members_discard(call->access->actor, result);
}

static void sinterstore(struct call *call)
{
    store_result(call, intersect);
}

static void sdiffstore(struct call *call)
{
    store_result(call, subtract);
}

static void sunionstore(struct call *call)
{
    store_result(call, unite);
}

static bool parse_key_count(struct call *call, int64_t *count)
{
    struct integer_range counts = {1, INT64_MAX, "ERR numkeys should be greater than 0"};
    return argument_in_range(call, 1, counts, count) &&
           ((size_t)*count <= call->count - 2 ||
            call_error(call, "ERR Number of keys can't be greater than number of args"));
}

static bool parse_limit(struct call *call, size_t first, int64_t *limit)
{
    struct integer_range limits = {0, INT64_MAX, "ERR LIMIT can't be negative"};
    *limit = 0;
    for (size_t i = first; i < call->count; i += 2) {
        if (!argument_is(call, i, "limit") || i + 1 == call->count)
            return call_syntax_error(call);
        if (!argument_in_range(call, i + 1, limits, limit))
            return false;
    }
    return true;
}

static void sintercard(struct call *call)
{
    struct operands operands;
    int64_t count;
    int64_t limit;
    if (!parse_key_count(call, &count) || !parse_limit(call, 2 + (size_t)count, &limit) ||
        !find_operands(call, 2, (size_t)count, &operands))
        return;
    struct tally tally = {.limit = (size_t)limit};
    intersect(operands, count_member, &tally);
    reply_integer(call->reply, (int64_t)tally.count);
    free(operands.sets);
}

enum { STORES = CMD_WRITE | CMD_DENYOOM };

static const struct command commands[] = {
    COMMAND("sinter", sinter, -2, CMD_READONLY, LATCH_READ, ALL_KEYS, "key [key ...]",
            "List the members that all the sets have"),
    COMMAND("sunion", sunion, -2, CMD_READONLY, LATCH_READ, ALL_KEYS, "key [key ...]",
            "List the members that any of the sets has"),
    COMMAND("sdiff", sdiff, -2, CMD_READONLY, LATCH_READ, ALL_KEYS, "key [key ...]",
            "List the members that only the first set has"),
    COMMAND("sinterstore", sinterstore, -3, STORES, LATCH_EXCLUSIVE, ALL_KEYS,
            "destination key [key ...]", "Store the members that all the sets have"),
    COMMAND("sunionstore", sunionstore, -3, STORES, LATCH_EXCLUSIVE, ALL_KEYS,
            "destination key [key ...]", "Store the members that any of the sets has"),
    COMMAND("sdiffstore", sdiffstore, -3, STORES, LATCH_EXCLUSIVE, ALL_KEYS,
            "destination key [key ...]", "Store the members that only the first set has"),
    COMMAND("sintercard", sintercard, -3, CMD_READONLY, LATCH_READ, KEYS(0, .counted = 1),
            "numkeys key [key ...] [LIMIT limit]", "Count the members that all the sets have"),
};

const struct command_family set_algebra_commands = {"set", commands, COUNT_OF(commands)};

/* Sorted-set commands that take the members with the lowest or highest scores. */
#include "server/commands/pops.h"
#include "server/commands/zsets.h"

static const char *const ENDS[] = {"min", "max"};

static struct ranks ranks_at_end(const struct entry *entry, bool highest, int64_t most)
{
    size_t all = zset_count(entry);
    size_t count = (uint64_t)most < all ? (size_t)most : all;
    return (struct ranks){highest ? all - count : 0, count};
}

/* ---- ZPOPMIN and ZPOPMAX ---- */

static void pop(struct call *call, bool highest)
{
    const struct integer_range range = {0, INT64_MAX,
                                        "ERR value is out of range, must be positive"};
    bool counted = call->count == 3;
    int64_t most = 1;
    struct entry *entry;
    if ((call->count > 3 && !call_syntax_error(call)) ||
        (counted && !argument_in_range(call, 2, range, &most)) || !call_find_zset(call, &entry))
        return;
    struct ranks ranks = ranks_at_end(entry, highest, most);
    reply_ranks(call->reply, entry, ranks, highest,
                counted ? score_style_of(call, true) : SCORES_FLAT);
    call_remove_ranks(call, &call->key, entry, ranks);
}

static void zpopmin(struct call *call)
{
    pop(call, false);
}

static void zpopmax(struct call *call)
{
    pop(call, true);
}

/* ---- BZPOPMIN and BZPOPMAX ---- */

static void serve_one(struct call *call, const struct key *key, struct entry *entry, bool highest)
{
    struct ranks ranks = ranks_at_end(entry, highest, 1);
    reply_array(call->reply, 3);
    reply_bulk(call->reply, key->name.text);
    reply_scored(call->reply, zset_at(entry, ranks.first), SCORES_FLAT);
    call_remove_ranks(call, key, entry, ranks);
}

static void serve_lowest(struct call *call, const struct key *key, struct entry *entry)
{
    serve_one(call, key, entry, false);
}

static void serve_highest(struct call *call, const struct key *key, struct entry *entry)
{
    serve_one(call, key, entry, true);
}

static void bzpopmin(struct call *call)
{
    struct wait_terms terms = {TYPE_ZSET, 1, call->count - 2, .serve = serve_lowest};
    serve_or_wait(call, terms, call->count - 1);
}

static void bzpopmax(struct call *call)
{
    struct wait_terms terms = {TYPE_ZSET, 1, call->count - 2, .serve = serve_highest};
    serve_or_wait(call, terms, call->count - 1);
}

/* ---- ZMPOP and BZMPOP ---- */

static void serve_several(struct call *call, const struct key *key, struct entry *entry)
{
    struct multiple_pop pop;
    if (!parse_multiple_pop(call, ENDS, &pop))
        return;
    struct ranks ranks = ranks_at_end(entry, pop.second_end, pop.most);
    reply_array(call->reply, 2);
    reply_bulk(call->reply, key->name.text);
    reply_ranks(call->reply, entry, ranks, pop.second_end, SCORES_NESTED);
    call_remove_ranks(call, key, entry, ranks);
}

static struct wait_terms terms_of(struct multiple_pop pop)
{
    return (struct wait_terms){TYPE_ZSET, pop.first_key, pop.key_count, .serve = serve_several};
}

static void zmpop(struct call *call)
{
    struct multiple_pop pop;
    if (parse_multiple_pop(call, ENDS, &pop))
        serve_now(call, terms_of(pop));
}

static void bzmpop(struct call *call)
{
    struct multiple_pop pop;
    if (parse_multiple_pop(call, ENDS, &pop))
        serve_or_wait(call, terms_of(pop), 1);
}

enum { POPS = CMD_WRITE | CMD_FAST };

static const struct command commands[] = {
    COMMAND("zpopmin", zpopmin, -2, POPS, LATCH_EXCLUSIVE, ONE_KEY, "key [count]",
            "Take the members with the lowest scores"),
    COMMAND("zpopmax", zpopmax, -2, POPS, LATCH_EXCLUSIVE, ONE_KEY, "key [count]",
            "Take the members with the highest scores"),
    COMMAND("bzpopmin", bzpopmin, -3, POPS | CMD_BLOCKING, LATCH_EXCLUSIVE, KEYS(1, -2, 1),
            "key [key ...] timeout", "Take the member with the lowest score, waiting for one"),
    COMMAND("bzpopmax", bzpopmax, -3, POPS | CMD_BLOCKING, LATCH_EXCLUSIVE, KEYS(1, -2, 1),
            "key [key ...] timeout", "Take the member with the highest score, waiting for one"),
    COMMAND("zmpop", zmpop, -4, CMD_WRITE, LATCH_EXCLUSIVE, KEYS(0, .counted = 1),
            "numkeys key [key ...] MIN|MAX [COUNT count]",
            "Take members from the first of several sorted sets that has any"),
    COMMAND("bzmpop", bzmpop, -5, CMD_WRITE | CMD_BLOCKING, LATCH_EXCLUSIVE, KEYS(0, .counted = 2),
            "timeout numkeys key [key ...] MIN|MAX [COUNT count]",
            "Take members from the first of several sorted sets that has any, waiting for one"),
};

const struct command_family zset_pop_commands = {"sorted-set", commands, COUNT_OF(commands)};

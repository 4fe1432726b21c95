/* Sorted-set commands that name members. */
#include "server/commands/zsets.h"

#include "base/glob.h"
#include "base/number.h"
#include "server/commands/picking.h"
#include "server/commands/scan.h"

#include <math.h>
#include <stdlib.h>

/* ---- Prefetching ---- */

/* What a command does with a member. */
enum use { USE_SCORE, USE_PLACE, USE_NEW_PLACE };

/* Warms the cache for a batch of one command's members, from `position` on. If it has `scores`,
 * each member follows the text of its own. */
static void prefetch_arguments(const struct call *call, const struct entry *entry, size_t position,
                               const double scores[])
{
    struct scored wanted[HAMT_PROBES];
    size_t count = 0;
    for (; count < HAMT_PROBES && position < call->count; count++, position += scores ? 2 : 1)
        wanted[count] = (struct scored){call->arguments[position], scores ? scores[count] : NAN};
    zset_prefetch(call->access->actor, entry, wanted, count, call->command->flags & CMD_WRITE);
}

/* In the commands that have a hook, the last argument is a member. */
static void prefetch_last(const struct actor *actor, const struct entry *entry,
                          const struct request requests[], size_t count, enum use use)
{
    struct scored wanted[HAMT_PROBES];
    if (entry_type(entry) != TYPE_ZSET)
        return;
    for (size_t i = 0; i < count; i++) {
        const struct bytes *last = &requests[i].arguments[requests[i].count - 1];
        wanted[i].member = *last;
        if (use != USE_NEW_PLACE || !number_parse_double(last[-1], &wanted[i].score))
            wanted[i].score = NAN;
    }
    zset_prefetch(actor, entry, wanted, count, use != USE_SCORE);
}

static void prefetch_scores(struct actor *actor, const struct entry *entry,
                            const struct request requests[], size_t count)
{
    prefetch_last(actor, entry, requests, count, USE_SCORE);
}

static void prefetch_places(struct actor *actor, const struct entry *entry,
                            const struct request requests[], size_t count)
{
    prefetch_last(actor, entry, requests, count, USE_PLACE);
}

static void prefetch_new_places(struct actor *actor, const struct entry *entry,
                                const struct request requests[], size_t count)
{
    prefetch_last(actor, entry, requests, count, USE_NEW_PLACE);
}

/* ---- ZADD and ZINCRBY ---- */

enum { COUNT_MOVED = ZSET_INCREMENT << 1 }; /* CH, beside the store's rules */

struct addition {
    unsigned rules;
    size_t first, pairs; /* of score and member */
    double *scores;
    size_t counted;
    enum zset_outcome last;
};

static unsigned flag_at(const struct call *call, size_t position)
{
    static const struct {
        const char *word;
        unsigned flag;
    } flags[] = {{"nx", ZSET_ONLY_NEW},   {"xx", ZSET_ONLY_EXISTING}, {"gt", ZSET_ONLY_RAISE},
                 {"lt", ZSET_ONLY_LOWER}, {"incr", ZSET_INCREMENT},   {"ch", COUNT_MOVED}};
    for (size_t i = 0; i < COUNT_OF(flags) && position < call->count; i++)
        if (argument_is(call, position, flags[i].word))
            return flags[i].flag;
    return 0;
}

static bool parse_flags(struct call *call, struct addition *addition)
{
    for (unsigned flag; (flag = flag_at(call, addition->first)); addition->first++)
        addition->rules |= flag;
    unsigned rules = addition->rules;
    addition->pairs = (call->count - addition->first) / 2;
    if (addition->pairs == 0 || (call->count - addition->first) % 2 != 0)
        return call_syntax_error(call);
    if (rules & ZSET_ONLY_NEW && rules & ZSET_ONLY_EXISTING)
        return call_error(call, "ERR XX and NX options at the same time are not compatible");
    if (__builtin_popcount(rules & (ZSET_ONLY_NEW | ZSET_ONLY_RAISE | ZSET_ONLY_LOWER)) > 1)
        return call_error(call,
                          "ERR GT, LT, and/or NX options at the same time are not compatible");
    if (rules & ZSET_INCREMENT && addition->pairs > 1)
        return call_error(call, "ERR INCR option supports a single increment-element pair");
    return true;
}

static bool parse_scores(struct call *call, struct addition *addition)
{
    for (size_t i = 0; i < addition->pairs; i++)
        if (!argument_double(call, addition->first + 2 * i, &addition->scores[i]))
            return false;
    return true;
}

static void add_pairs(struct call *call, struct zset_edit *edit, const struct entry *entry,
                      struct addition *addition)
{
    for (size_t i = 0; i < addition->pairs && addition->last != ZSET_NO_MEMORY; i++) {
        size_t position = addition->first + 2 * i + 1;
        struct scored element = {call->arguments[position], addition->scores[i]};
        if (i % HAMT_PROBES == 0)
            prefetch_arguments(call, entry, position, &addition->scores[i]);
        addition->last = zset_edit_add(edit, &element, addition->rules);
        addition->scores[i] = element.score;
        addition->counted += addition->last == ZSET_ADDED ||
                             (addition->last == ZSET_MOVED && addition->rules & COUNT_MOVED);
    }
}

static void reply_to_addition(struct call *call, const struct addition *addition)
{
    if (!(addition->rules & ZSET_INCREMENT))
        reply_integer(call->reply, (int64_t)addition->counted);
    else if (addition->last == ZSET_NOT_A_NUMBER)
        call_error(call, "ERR resulting score is not a number (NaN)");
    else if (addition->last == ZSET_REFUSED)
        reply_null(call->reply);
    else
        reply_double(call->reply, addition->scores[0]);
}

static void apply_addition(struct call *call, struct entry *entry, struct addition *addition)
{
    struct zset_edit edit;
    if (!zset_edit_begin(&edit, call->access->actor, entry, addition->pairs)) {
        call_out_of_memory(call);
        return;
    }
    add_pairs(call, &edit, entry, addition);
    if (addition->last == ZSET_NO_MEMORY) {
        zset_edit_abort(&edit);
        call_out_of_memory(call);
    } else if (call_stored(call, zset_edit_commit(&edit, call->access, &call->key, entry))) {
        reply_to_addition(call, addition);
    }
}

static void add(struct call *call, unsigned rules)
{
    double few[32];
    struct addition addition = {.rules = rules, .first = 2};
    struct entry *entry;
    if (!parse_flags(call, &addition))
        return;
    addition.scores = addition.pairs <= COUNT_OF(few) ? few : calloc(addition.pairs, sizeof *few);
    if (!addition.scores)
        call_out_of_memory(call);
    else if (parse_scores(call, &addition) && call_find_zset(call, &entry))
        apply_addition(call, entry, &addition);
    if (addition.scores != few)
        free(addition.scores);
}

static void zadd(struct call *call)
{
    add(call, 0);
}

static void zincrby(struct call *call)
{
    add(call, ZSET_INCREMENT);
}

/* ---- Removal and lookups ---- */

static void zrem(struct call *call)
{
    struct entry *entry;
    struct zset_edit edit;
    int64_t removed = 0;
    if (!call_find_zset(call, &entry))
        return;
    zset_edit_begin(&edit, call->access->actor, entry, 0);
    for (size_t i = 2; i < call->count; i++) {
        if ((i - 2) % HAMT_PROBES == 0)
            prefetch_arguments(call, entry, i, NULL);
        removed += zset_edit_remove(&edit, call->arguments[i]);
    }
    if (call_stored(call, zset_edit_commit(&edit, call->access, &call->key, entry)))
        reply_integer(call->reply, removed);
}

static void reply_score_of(struct call *call, const struct entry *entry, size_t position)
{
    double score;
    if (zset_score(call->access->actor, entry, call->arguments[position], &score))
        reply_double(call->reply, score);
    else
        reply_null(call->reply);
}

static void zscore(struct call *call)
{
    struct entry *entry;
    if (call_find_zset(call, &entry))
        reply_score_of(call, entry, 2);
}

static void zmscore(struct call *call)
{
    struct entry *entry;
    if (!call_find_zset(call, &entry))
        return;
    reply_array(call->reply, call->count - 2);
    for (size_t i = 2; i < call->count; i++) {
        if ((i - 2) % HAMT_PROBES == 0)
            prefetch_arguments(call, entry, i, NULL);
        reply_score_of(call, entry, i);
    }
}

static void zcard(struct call *call)
{
    struct entry *entry;
    if (call_find_zset(call, &entry))
        reply_integer(call->reply, (int64_t)zset_count(entry));
}

static void reply_rank(struct call *call, bool reverse)
{
    struct entry *entry;
    size_t rank;
    if (!call_find_zset(call, &entry))
        return;
    if (zset_rank(call->access->actor, entry, call->arguments[2], &rank))
        reply_integer(call->reply, (int64_t)(reverse ? zset_count(entry) - 1 - rank : rank));
    else
        reply_null(call->reply);
}

static void zrank(struct call *call)
{
    reply_rank(call, false);
}

static void zrevrank(struct call *call)
{
    reply_rank(call, true);
}

/* ---- ZRANDMEMBER and ZSCAN ---- */

struct draw {
    struct picks picks;
    struct reply *reply;
};

static bool reply_pick(void *context, struct scored element)
{
    const struct draw *draw = context;
    picks_reply_name(draw->reply, &draw->picks, element.member);
    if (draw->picks.paired)
        reply_double(draw->reply, element.score);
    return !reply_failed(draw->reply);
}

static void zrandmember(struct call *call)
{
    struct draw draw = {.reply = call->reply};
    struct entry *entry;
    if (picks_parse(call, "withscores", &draw.picks) && call_find_zset(call, &entry) &&
        picks_begin_reply(call, &draw.picks, zset_count(entry)) &&
        !zset_pick(call->access->actor, entry, draw.picks.count, draw.picks.distinct, reply_pick,
                   &draw))
        call_out_of_memory(call);
}

struct score_scan {
    struct scan scan;
    struct reply *reply;
    bool packed;
};

/* A score is a string in both protocols. Redis gives a small set's whole scores without exponent,
 * up to 2^62. */
static bool scan_member(void *context, struct scored element)
{
    struct score_scan *scan = context;
    char room[DOUBLE_TEXT];
    if (!glob_selects(scan->scan.pattern, element.member))
        return true;
    reply_bulk(scan->reply, element.member);
    if (scan->packed && fabs(element.score) <= 0x1p62 && element.score == trunc(element.score))
        reply_bulk_integer(scan->reply, (int64_t)element.score);
    else
        reply_bulk(scan->reply, number_format_double(room, element.score));
    scan->scan.items += 2;
    return true;
}

static void zscan(struct call *call)
{
    struct score_scan state = {.reply = call->reply};
    struct entry *entry;
    if (!scan_parse_cursor(call, 2, &state.scan) || !call_find_zset(call, &entry) ||
        (entry && !scan_parse_options(call, 3, &state.scan)))
        return;
    state.packed = entry && !entry_has_body(entry);
    struct zset_scan scan = {state.scan.cursor, state.scan.budget, scan_member, &state};
    scan_finish(call, &state.scan, zset_scan(call->access->actor, entry, &scan));
}

enum { READS = CMD_READONLY | CMD_FAST, GROWS = CMD_WRITE | CMD_DENYOOM | CMD_FAST };

static const struct command commands[] = {
    COMMAND("zadd", zadd, -4, GROWS, LATCH_EXCLUSIVE, ONE_KEY,
            "key [NX|XX] [GT|LT] [CH] [INCR] score member [score member ...]",
            "Add members to a sorted set, or change their scores", .prefetch = prefetch_new_places),
    COMMAND("zincrby", zincrby, 4, GROWS, LATCH_EXCLUSIVE, ONE_KEY, "key increment member",
            "Add to the score of a member", .prefetch = prefetch_places),
    COMMAND("zrem", zrem, -3, CMD_WRITE | CMD_FAST, LATCH_EXCLUSIVE, ONE_KEY,
            "key member [member ...]", "Remove members from a sorted set",
            .prefetch = prefetch_places),
    COMMAND("zscore", zscore, 3, READS, LATCH_READ, ONE_KEY, "key member",
            "Read the score of a member", .prefetch = prefetch_scores),
    COMMAND("zmscore", zmscore, -3, READS, LATCH_READ, ONE_KEY, "key member [member ...]",
            "Read the scores of several members"),
    COMMAND("zcard", zcard, 2, READS, LATCH_READ, ONE_KEY, "key",
            "Count the members of a sorted set"),
    COMMAND("zrank", zrank, 3, READS, LATCH_READ, ONE_KEY, "key member",
            "Count the members that come before one", .prefetch = prefetch_places),
    COMMAND("zrevrank", zrevrank, 3, READS, LATCH_READ, ONE_KEY, "key member",
            "Count the members that come after one", .prefetch = prefetch_places),
    COMMAND("zrandmember", zrandmember, -2, CMD_READONLY, LATCH_READ, ONE_KEY,
            "key [count [WITHSCORES]]", "Read random members of a sorted set"),
    COMMAND("zscan", zscan, -3, CMD_READONLY, LATCH_READ, ONE_KEY,
            "key cursor [MATCH pattern] [COUNT count]",
            "Step through the members of a sorted set, with their scores"),
};

const struct command_family zset_commands = {"sorted-set", commands, COUNT_OF(commands)};

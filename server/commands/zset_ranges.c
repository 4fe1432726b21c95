/* Sorted-set commands that read, count, copy or remove a range. Whether it is given by ranks,
 * scores or texts, a range is first turned into ranks, in O(log n) with any LIMIT. */
#include "server/commands/zsets.h"

#include "base/number.h"

void reply_scored_header(struct reply *reply, size_t count, enum score_style style)
{
    reply_array(reply, style == SCORES_FLAT ? 2 * count : count);
}

void reply_scored(struct reply *reply, struct scored element, enum score_style style)
{
    if (style == SCORES_NESTED)
        reply_array(reply, 2);
    reply_bulk(reply, element.member);
    if (style != SCORES_OMITTED)
        reply_double(reply, element.score);
}

struct listing {
    struct reply *reply;
    enum score_style style;
};

static bool list_member(void *context, struct scored element)
{
    const struct listing *listing = context;
    reply_scored(listing->reply, element, listing->style);
    return !reply_failed(listing->reply);
}

void reply_ranks(struct reply *reply, const struct entry *entry, struct ranks ranks, bool reverse,
                 enum score_style style)
{
    reply_scored_header(reply, ranks.count, style);
    zset_walk(entry, ranks, reverse, list_member, &(struct listing){reply, style});
}

bool call_remove_ranks(struct call *call, const struct key *key, struct entry *entry,
                       struct ranks ranks)
{
    struct zset_edit edit;
    if (!call_may_change(call))
        return false;
    zset_edit_begin(&edit, call->access->actor, entry, 0);
    zset_edit_remove_ranks(&edit, ranks);
    return call_stored(call, zset_edit_commit(&edit, call->access, key, entry));
}

bool collect_member(void *edit, struct scored element)
{
    return zset_edit_add(edit, &element, 0) != ZSET_NO_MEMORY;
}

void call_store_zset(struct call *call, struct zset_edit *edit, bool whole, size_t count)
{
    struct entry *old = keyspace_find(call->access, &call->key);
    if (!whole) {
        zset_edit_abort(edit);
        call_out_of_memory(call);
    } else if (call_stored(call, zset_edit_commit(edit, call->access, &call->key, old))) {
        reply_integer(call->reply, (int64_t)count);
    }
}

/* ---- Queries ---- */

enum measure { BY_RANK, BY_SCORE, BY_TEXT };

/* The options that a command takes beside LIMIT. */
enum { TAKES_SCORES = 1, TAKES_MEASURE = 2, TAKES_DIRECTION = 4 };

enum { NO_LIMIT = -1 };

struct query {
    enum measure measure;
    bool reverse, with_scores;
    unsigned takes;
    int64_t offset, limit;
    union {
        int64_t indexes[2];
        struct score_range scores;
        struct text_range texts;
    };
};

static struct query query_of(enum measure measure, bool reverse, unsigned takes)
{
    return (struct query){measure, reverse, .takes = takes, .limit = NO_LIMIT};
}

/* Reads the option at `*position`, and moves that to its last argument. */
static bool parse_option(struct call *call, size_t *position, struct query *query)
{
    size_t at = *position;
    if (query->takes & TAKES_SCORES && argument_is(call, at, "withscores")) {
        query->with_scores = true;
    } else if (argument_is(call, at, "limit") && at + 2 < call->count) {
        *position += 2;
        return argument_integer(call, at + 1, &query->offset) &&
               argument_integer(call, at + 2, &query->limit);
    } else if (query->takes & TAKES_DIRECTION && !query->reverse && argument_is(call, at, "rev")) {
        query->reverse = true;
    } else if (query->takes & TAKES_MEASURE && query->measure == BY_RANK &&
               (argument_is(call, at, "byscore") || argument_is(call, at, "bylex"))) {
        query->measure = argument_is(call, at, "bylex") ? BY_TEXT : BY_SCORE;
    } else {
        return call_syntax_error(call);
    }
    return true;
}

static bool parse_options(struct call *call, size_t first, struct query *query)
{
    for (size_t position = first; position < call->count; position++)
        if (!parse_option(call, &position, query))
            return false;
    if (query->limit != NO_LIMIT && query->measure == BY_RANK)
        return call_error(call, "ERR syntax error, LIMIT is only supported in combination with "
                                "either BYSCORE or BYLEX");
    if (query->with_scores && query->measure == BY_TEXT)
        return call_error(call,
                          "ERR syntax error, WITHSCORES not supported in combination with BYLEX");
    return true;
}

static bool parse_score_bound(struct bytes text, struct score_bound *bound)
{
    bound->exclusive = text.length > 0 && text.data[0] == '(';
    struct bytes number = {text.data + bound->exclusive, text.length - bound->exclusive};
    return number_parse_double_loosely(number, &bound->score);
}

/* A reversed range of scores or texts names its upper end first. */
static bool parse_ends(struct call *call, size_t first, struct query *query)
{
    struct bytes min = call->arguments[first + query->reverse];
    struct bytes max = call->arguments[first + !query->reverse];
    if (query->measure == BY_RANK)
        return argument_integer(call, first, &query->indexes[0]) &&
               argument_integer(call, first + 1, &query->indexes[1]);
    if (query->measure == BY_SCORE)
        return (parse_score_bound(min, &query->scores.min) &&
                parse_score_bound(max, &query->scores.max)) ||
               call_error(call, "ERR min or max is not a float");
    return (bound_parse(min, &query->texts.min) && bound_parse(max, &query->texts.max)) ||
           call_error(call, "ERR min or max not valid string range item");
}

/* Of `ranks`, those that remain after skipping `offset` from the query's starting end, at most
 * `limit`. A negative number is too large for either. */
static struct ranks window(struct ranks ranks, bool reverse, int64_t offset, int64_t limit)
{
    if ((uint64_t)offset >= ranks.count)
        return (struct ranks){0, 0};
    size_t rest = ranks.count - (size_t)offset;
    size_t count = (uint64_t)limit < rest ? (size_t)limit : rest;
    return (struct ranks){ranks.first + (reverse ? rest - count : (size_t)offset), count};
}

static struct ranks ranks_by_index(const struct entry *entry, const struct query *query)
{
    int64_t count = (int64_t)zset_count(entry);
    int64_t start = query->indexes[0] + (query->indexes[0] < 0 ? count : 0);
    int64_t stop = query->indexes[1] + (query->indexes[1] < 0 ? count : 0);
    start = start < 0 ? 0 : start;
    stop = stop < count ? stop : count - 1;
    return window((struct ranks){0, (size_t)count}, query->reverse, start,
                  start <= stop ? stop - start + 1 : 0);
}

static struct ranks ranks_of(const struct entry *entry, const struct query *query)
{
    if (query->measure == BY_RANK)
        return ranks_by_index(entry, query);
    return window(query->measure == BY_SCORE ? zset_ranks_by_score(entry, query->scores)
                                             : zset_ranks_by_text(entry, query->texts),
                  query->reverse, query->offset, query->limit);
}

/* The range's two ends are at `first`, and its options follow. */
static bool parse_query(struct call *call, size_t first, struct query *query)
{
    return parse_options(call, first + 2, query) && parse_ends(call, first, query);
}

/* ---- Reading ---- */

static void list_range(struct call *call, struct query query)
{
    struct entry *entry;
    if (parse_query(call, 2, &query) && call_find_zset(call, &entry))
        reply_ranks(call->reply, entry, ranks_of(entry, &query), query.reverse,
                    score_style_of(call, query.with_scores));
}

static void zrange(struct call *call)
{
    list_range(call, query_of(BY_RANK, false, TAKES_SCORES | TAKES_MEASURE | TAKES_DIRECTION));
}

static void zrevrange(struct call *call)
{
    list_range(call, query_of(BY_RANK, true, TAKES_SCORES));
}

static void zrangebyscore(struct call *call)
{
    list_range(call, query_of(BY_SCORE, false, TAKES_SCORES));
}

static void zrevrangebyscore(struct call *call)
{
    list_range(call, query_of(BY_SCORE, true, TAKES_SCORES));
}

static void zrangebylex(struct call *call)
{
    list_range(call, query_of(BY_TEXT, false, TAKES_SCORES));
}

static void zrevrangebylex(struct call *call)
{
    list_range(call, query_of(BY_TEXT, true, TAKES_SCORES));
}

static void count_range(struct call *call, enum measure measure)
{
    struct query query = query_of(measure, false, 0);
    struct entry *entry;
    if (parse_ends(call, 2, &query) && call_find_zset(call, &entry))
        reply_integer(call->reply, (int64_t)ranks_of(entry, &query).count);
}

static void zcount(struct call *call)
{
    count_range(call, BY_SCORE);
}

static void zlexcount(struct call *call)
{
    count_range(call, BY_TEXT);
}

/* ---- Writing ---- */

static void zrangestore(struct call *call)
{
    struct query query = query_of(BY_RANK, false, TAKES_MEASURE | TAKES_DIRECTION);
    struct key source = call_key(call, 2);
    struct entry *entry;
    struct zset_edit edit;
    if (!parse_query(call, 3, &query) || !call_find(call, &source, TYPE_ZSET, &entry))
        return;
    struct ranks ranks = ranks_of(entry, &query);
    zset_edit_begin(&edit, call->access->actor, NULL, ranks.count);
    bool whole = zset_walk(entry, ranks, query.reverse, collect_member, &edit);
    call_store_zset(call, &edit, whole, ranks.count);
}

static void remove_range(struct call *call, enum measure measure)
{
    struct query query = query_of(measure, false, 0);
    struct entry *entry;
    if (!parse_ends(call, 2, &query) || !call_find_zset(call, &entry))
        return;
    struct ranks ranks = ranks_of(entry, &query);
    if (call_remove_ranks(call, &call->key, entry, ranks))
        reply_integer(call->reply, (int64_t)ranks.count);
}

static void zremrangebyrank(struct call *call)
{
    remove_range(call, BY_RANK);
}

static void zremrangebyscore(struct call *call)
{
    remove_range(call, BY_SCORE);
}

static void zremrangebylex(struct call *call)
{
    remove_range(call, BY_TEXT);
}

static const struct command commands[] = {
    COMMAND("zrange", zrange, -4, CMD_READONLY, LATCH_READ, ONE_KEY,
            "key start stop [BYSCORE|BYLEX] [REV] [LIMIT offset count] [WITHSCORES]",
            "Read a range of a sorted set"),
    COMMAND("zrevrange", zrevrange, -4, CMD_READONLY, LATCH_READ, ONE_KEY,
            "key start stop [WITHSCORES]", "Read a range of ranks, counted from the highest score"),
    COMMAND("zrangebyscore", zrangebyscore, -4, CMD_READONLY, LATCH_READ, ONE_KEY,
            "key min max [WITHSCORES] [LIMIT offset count]", "Read the members between two scores"),
    COMMAND("zrevrangebyscore", zrevrangebyscore, -4, CMD_READONLY, LATCH_READ, ONE_KEY,
            "key max min [WITHSCORES] [LIMIT offset count]",
            "Read the members between two scores, the highest first"),
    COMMAND("zrangebylex", zrangebylex, -4, CMD_READONLY, LATCH_READ, ONE_KEY,
            "key min max [LIMIT offset count]", "Read the members between two texts"),
    COMMAND("zrevrangebylex", zrevrangebylex, -4, CMD_READONLY, LATCH_READ, ONE_KEY,
            "key max min [LIMIT offset count]", "Read the members between two texts, backwards"),
    COMMAND("zcount", zcount, 4, CMD_READONLY | CMD_FAST, LATCH_READ, ONE_KEY, "key min max",
            "Count the members between two scores"),
    COMMAND("zlexcount", zlexcount, 4, CMD_READONLY | CMD_FAST, LATCH_READ, ONE_KEY, "key min max",
            "Count the members between two texts"),
    COMMAND("zrangestore", zrangestore, -5, CMD_WRITE | CMD_DENYOOM, LATCH_EXCLUSIVE, TWO_KEYS,
            "destination source min max [BYSCORE|BYLEX] [REV] [LIMIT offset count]",
            "Store a range of a sorted set under another key"),
    COMMAND("zremrangebyrank", zremrangebyrank, 4, CMD_WRITE, LATCH_EXCLUSIVE, ONE_KEY,
            "key start stop", "Remove the members between two ranks"),
    COMMAND("zremrangebyscore", zremrangebyscore, 4, CMD_WRITE, LATCH_EXCLUSIVE, ONE_KEY,
            "key min max", "Remove the members between two scores"),
    COMMAND("zremrangebylex", zremrangebylex, 4, CMD_WRITE, LATCH_EXCLUSIVE, ONE_KEY, "key min max",
            "Remove the members between two texts"),
};

const struct command_family zset_range_commands = {"sorted-set", commands, COUNT_OF(commands)};

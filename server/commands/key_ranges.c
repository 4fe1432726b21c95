/* KRANGE, KCOUNT and KDEL. Each is a job that waits for the key index and then walks it. Outside
 * EXEC it goes in slices, and between them it keeps only the last key: so it goes on in whatever
 * database has its number by then. */
#include "server/dispatch.h"
#include "server/indexer.h"
#include "server/server.h"
#include "server/snapshots.h"
#include "store/key_index.h"
#include "store/string.h"
#include "store/usage.h"

#include <inttypes.h>
#include <stdlib.h>

enum { SLICE_KEYS = 1024 };

enum purpose { LIST, COUNT, DELETE };

struct query {
    enum purpose purpose;
    bool by_prefix; /* which is the text of both bounds */
    struct text_range range;
    bool reverse, with_values;
    int64_t limit;
};

struct job {
    struct suspension suspension;
    struct executor *executor;
    struct key_walk walk;
    enum purpose purpose;
    bool nested, with_values;
    int64_t limit, count;
    int64_t failures;   /* for indexer_ask() */
    struct reply items; /* of a list */
    char texts[];       /* of the bounds */
};

/* ---- One key ---- */

static bool count_key(void *context, const struct key *key, const struct entry *entry)
{
    (void)key;
    (void)entry;
    ((struct job *)context)->count++;
    return true;
}

static bool wants_more(const struct job *job)
{
    return job->count < job->limit && !reply_failed(&job->items);
}

static bool list_key(void *context, const struct key *key, const struct entry *entry)
{
    struct job *job = context;
    (void)entry;
    reply_bulk(&job->items, key->name.text);
    job->count++;
    return wants_more(job);
}

static void list_pair(struct job *job, const struct key *key, struct entry *entry)
{
    if (job->items.resp3)
        reply_array(&job->items, 2);
    list_key(job, key, entry);
    if (entry_type(entry) == TYPE_STRING) {
        usage_touch(&job->executor->access, entry);
        reply_bulk(&job->items, string_of(entry));
    } else {
        reply_null(&job->items);
    }
}

/* This and the next look the key up again under its hold, as GET and DEL would. */
static bool list_with_value(void *context, const struct key *key, const struct entry *seen)
{
    struct job *job = context;
    struct access *access = &job->executor->access;
    if (!job->nested && (entry_has_body(seen) || !access_peek(access, key)))
        access_share(access, key->name.hash, false);
    struct entry *entry = keyspace_find(access, key);
    if (entry)
        list_pair(job, key, entry);
    if (!job->nested)
        access_release(access);
    return wants_more(job);
}

static bool delete_key(void *context, const struct key *key, const struct entry *seen)
{
    struct job *job = context;
    struct access *access = &job->executor->access;
    (void)seen;
    if (!job->nested) {
        access_want(access, key->name.hash);
        access_lock(access);
    }
    struct entry *entry = keyspace_find(access, key);
    job->count += entry && keyspace_remove(access, key, entry) == STORE_DONE;
    if (!job->nested)
        access_release(access);
    return true;
}

/* ---- Slices ---- */

static void reply_items(const struct job *job, struct reply *reply)
{
    size_t start = reply->length;
    if (reply_failed(&job->items)) {
        reply->failure = job->items.failure;
    } else {
        reply_array(reply, (size_t)job->count * (job->with_values && !reply->resp3 ? 2 : 1));
        if (job->count > 0)
            reply_raw(reply, (struct bytes){job->items.data, job->items.length});
    }
    dispatch_explain_failure(&(struct call){.reply = reply}, start);
}

static void reply_refusal(const struct job *job, struct reply *reply, const char *error)
{
    if (job->purpose == DELETE && job->count > 0)
        reply_error(reply, "%s (%" PRId64 " keys were deleted)", error, job->count);
    else
        reply_error(reply, "%s", error);
}

static enum walk_result walk_slice(struct job *job)
{
    if (job->limit == 0)
        return WALK_ENDED;
    return key_walk_slice(&job->executor->access, &job->walk, job->nested ? SIZE_MAX : SLICE_KEYS);
}

/* Tells whether it has replied. If not, it has arranged for the session to be resumed. */
static bool advance(struct job *job, struct session *session, struct reply *reply)
{
    enum index_answer answer = indexer_ask(job->executor, job->failures);
    if (indexer_error(answer)) {
        reply_refusal(job, reply, indexer_error(answer));
        return true;
    }
    enum walk_result result = answer == INDEX_GRANTED ? walk_slice(job) : WALK_NO_INDEX;
    job->suspension.timeout = result == WALK_NO_INDEX ? INDEX_POLL : 0;
    if (result == WALK_PAUSED)
        session_wake(session);
    else if (result == WALK_ENDED && job->purpose == LIST)
        reply_items(job, reply);
    else if (result == WALK_ENDED)
        reply_integer(reply, job->count);
    return result == WALK_ENDED;
}

static void destroy_job(struct suspension *suspension, struct session *session)
{
    struct job *job = CONTAINER_OF(suspension, struct job, suspension);
    (void)session;
    key_walk_free(&job->walk);
    reply_free(&job->items);
    free(job);
}

static bool resume_job(struct suspension *suspension, struct session *session, struct reply *reply,
                       bool timed_out)
{
    struct job *job = CONTAINER_OF(suspension, struct job, suspension);
    const char *refusal =
        job->purpose == DELETE ? snapshots_refusal(session_server(session)->snapshots, true) : NULL;
    size_t start = reply->length;
    (void)timed_out;
    if (refusal)
        reply_refusal(job, reply, refusal);
    else if (!advance(job, session, reply))
        return false;
    executor_count_error(session->executor, reply, start);
    destroy_job(suspension, session);
    return true;
}

static struct bound copy_bound(struct bound bound, char *room)
{
    bound.text.data = memcpy(room, bound.text.data, bound.text.length);
    return bound;
}

static void plan_walk(struct job *job, const struct query *query, unsigned database)
{
    struct bound min = copy_bound(query->range.min, job->texts);
    char *rest = job->texts + min.text.length;
    job->walk = (struct key_walk){
        .database = database,
        .range = query->by_prefix ? bound_range_of_prefix(min.text, rest)
                                  : (struct text_range){min, copy_bound(query->range.max, rest)},
        .reverse = query->reverse,
        .expected = (size_t)query->limit,
        .visit = query->with_values ? list_with_value : list_key,
        .context = job,
    };
    if (query->purpose != LIST)
        job->walk.visit = query->purpose == COUNT ? count_key : delete_key;
}

static void start_job(struct call *call, const struct query *query)
{
    struct session *session = call->session;
    struct job *job =
        malloc(sizeof *job + query->range.min.text.length + query->range.max.text.length);
    if (!job) {
        call_out_of_memory(call);
        return;
    }
    *job = (struct job){
        .suspension = {resume_job, destroy_job, 0, false},
        .executor = session->executor,
        .purpose = query->purpose,
        .nested = call->nested,
        .with_values = query->with_values,
        .limit = query->limit,
        .failures = indexer_failures(session_server(session)->indexer),
        .items = {.limit = call->reply->limit, .resp3 = call->reply->resp3},
    };
    plan_walk(job, query, call->key.database);
    if (advance(job, session, call->reply))
        destroy_job(&job->suspension, session);
    else
        session->suspension = &job->suspension;
}

/* ---- Commands ---- */

static bool parse_range(struct call *call, enum purpose purpose, struct query *query)
{
    struct bound prefix = {BOUND_INCLUSIVE, call->arguments[2]};
    *query = (struct query){purpose, argument_is(call, 1, "prefix"), .range = {prefix, prefix},
                            .limit = INT64_MAX};
    return query->by_prefix ||
           (bound_parse(call->arguments[1], &query->range.min) &&
            bound_parse(call->arguments[2], &query->range.max)) ||
           call_error(call, "ERR min and max must each be [key, (key, - or +; "
                            "for a prefix, write PREFIX before it");
}

static bool parse_options(struct call *call, struct query *query)
{
    const struct integer_range limits = {0, INT64_MAX, "ERR LIMIT must be an integer, 0 or more"};
    for (size_t i = 3; i < call->count; i++) {
        if (argument_is(call, i, "rev"))
            query->reverse = true;
        else if (argument_is(call, i, "withvalues"))
            query->with_values = true;
        else if (!argument_is(call, i, "limit") || ++i == call->count)
            return call_syntax_error(call);
        else if (!argument_in_range(call, i, limits, &query->limit))
            return false;
    }
    return true;
}

static void krange(struct call *call)
{
    struct query query;
    if (parse_range(call, LIST, &query) && parse_options(call, &query))
        start_job(call, &query);
}

static void kcount(struct call *call)
{
    struct query query;
    if (parse_range(call, COUNT, &query))
        start_job(call, &query);
}

static void kdel(struct call *call)
{
    struct query query;
    if (!parse_range(call, DELETE, &query))
        return;
    if (query.by_prefix && query.range.min.text.length == 0)
        call_error(call, "ERR KDEL refuses an empty prefix: to delete every key, use FLUSHDB");
    else
        start_job(call, &query);
}

static const struct command commands[] = {
    COMMAND("krange", krange, -3, CMD_READONLY | CMD_INDEXED, LATCH_WALK, NO_KEYS,
            "<min max|PREFIX prefix> [REV] [LIMIT count] [WITHVALUES]",
            "List the keys of a range or with a prefix, in order"),
    COMMAND("kcount", kcount, 3, CMD_READONLY | CMD_INDEXED, LATCH_WALK, NO_KEYS,
            "<min max|PREFIX prefix>", "Count the keys of a range or with a prefix"),
    COMMAND("kdel", kdel, 3, CMD_WRITE | CMD_INDEXED, LATCH_WALK, NO_KEYS,
            "<min max|PREFIX prefix>", "Delete the keys of a range or with a prefix"),
};

const struct command_family key_range_commands = {"generic", commands, COUNT_OF(commands)};

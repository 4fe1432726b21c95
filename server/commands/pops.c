#include "server/commands/pops.h"

/* Returns false, having written nothing, if none of the keys exists. */
static bool serve_first_key(struct call *call, const struct wait_terms *terms)
{
    for (size_t i = 0; i < terms->key_count; i++) {
        struct key key = call_key(call, terms->first_key + i);
        struct entry *entry;
        if (!call_find(call, &key, terms->type, &entry))
            return true;
        if (entry) {
            terms->serve(call, &key, entry);
            return true;
        }
    }
    return false;
}

static void reply_nothing(struct call *call, const struct wait_terms *terms)
{
    if (terms->destination)
        reply_null(call->reply);
    else
        reply_null_array(call->reply);
}

void serve_now(struct call *call, struct wait_terms terms)
{
    if (!serve_first_key(call, &terms))
        reply_nothing(call, &terms);
}

void serve_or_wait(struct call *call, struct wait_terms terms, size_t timeout_position)
{
    if (!argument_timeout(call, timeout_position, &terms.timeout) || serve_first_key(call, &terms))
        return;
    if (blocking_is_possible(call))
        blocking_wait(call, &terms);
    else
        reply_nothing(call, &terms);
}

static bool parse_most(struct call *call, size_t position, int64_t *most)
{
    const struct integer_range range = {1, INT64_MAX, "ERR count should be greater than 0"};
    *most = 1;
    if (position + 1 < call->count && argument_is(call, position, "count")) {
        if (!argument_in_range(call, position + 1, range, most))
            return false;
        position += 2;
    }
    return position == call->count || call_syntax_error(call);
}

bool parse_multiple_pop(struct call *call, const char *const ends[2], struct multiple_pop *pop)
{
    const struct integer_range range = {1, INT64_MAX, "ERR numkeys should be greater than 0"};
    size_t position = (size_t)call->command->keys.counted;
    int64_t key_count;
    if (!argument_in_range(call, position, range, &key_count))
        return false;
    *pop = (struct multiple_pop){.first_key = position + 1, .key_count = (size_t)key_count};
    position = pop->first_key + pop->key_count;
    if (position >= call->count)
        return call_syntax_error(call);
    pop->second_end = argument_is(call, position, ends[1]);
    if (!pop->second_end && !argument_is(call, position, ends[0]))
        return call_syntax_error(call);
    return parse_most(call, position + 1, &pop->most);
}

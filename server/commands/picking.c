#include "server/commands/picking.h"

bool picks_parse(struct call *call, const char *pair_word, struct picks *picks)
{
    int64_t count = 1;
    bool listed = call->count > 2;
    bool paired = call->count > 3;
    if (paired && !pair_word)
        return call_syntax_error(call);
    if (listed &&
        !argument_in_range(call, 2, (struct integer_range){-INT64_MAX, INT64_MAX, NULL}, &count))
        return false;
    if (paired && (call->count > 4 || !argument_is(call, 3, pair_word)))
        return call_syntax_error(call);
    *picks = (struct picks){(uint64_t)(count < 0 ? -count : count), listed, count >= 0, paired};
    return !paired || picks->count <= INT64_MAX / 2 ||
           call_error(call, "ERR value is out of range");
}

bool picks_begin_reply(struct call *call, struct picks *picks, size_t size)
{
    enum { SHORTEST_ITEM = sizeof "$0\r\n\r\n" - 1 };
    struct reply *reply = call->reply;
    if (size == 0 || (picks->distinct && picks->count > size))
        picks->count = size;
    if (!reply_expect(reply, picks->count << picks->paired, SHORTEST_ITEM))
        return false;
    if (picks->listed)
        reply_array(reply, picks->count << (picks->paired && !reply->resp3));
    else if (size == 0)
        reply_null(reply);
    return picks->count > 0;
}

void picks_reply_name(struct reply *reply, const struct picks *picks, struct bytes name)
{
    if (picks->paired && reply->resp3)
        reply_array(reply, 2);
    reply_bulk(reply, name);
}

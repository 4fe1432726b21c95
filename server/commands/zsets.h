/* What the files of sorted-set commands share. */
#ifndef SERVER_COMMANDS_ZSETS_H
#define SERVER_COMMANDS_ZSETS_H

#include "server/call.h"
#include "store/zset_edit.h"

/* As call_find(), for the first key. */
static inline bool call_find_zset(struct call *call, struct entry **entry)
{
    return call_find(call, &call->key, TYPE_ZSET, entry);
}

/* How a reply shows members. */
enum score_style {
    SCORES_OMITTED,
    SCORES_FLAT,   /* member, score, member, score */
    SCORES_NESTED, /* [member, score], [member, score] */
};

/* The style of WITHSCORES, which depends on the protocol. */
static inline enum score_style score_style_of(const struct call *call, bool with_scores)
{
    if (!with_scores)
        return SCORES_OMITTED;
    return call->reply->resp3 ? SCORES_NESTED : SCORES_FLAT;
}

/* The header of an array of `count` members, and one of them. */
void reply_scored_header(struct reply *reply, size_t count, enum score_style style);
void reply_scored(struct reply *reply, struct scored element, enum score_style style);

/* Both together, for some ranks of a set. */
void reply_ranks(struct reply *reply, const struct entry *entry, struct ranks ranks, bool reverse,
                 enum score_style style);

/* Removes ranks from the key's entry, unless the reply so far has failed. */
bool call_remove_ranks(struct call *call, const struct key *key, struct entry *entry,
                       struct ranks ranks);

/* A zset_visitor that adds to the edit that is its context. It ends the walk without memory. */
bool collect_member(void *edit, struct scored element);

/* Ends an edit with no source. If it is `whole`, it replaces the first key's value, and the reply
 * is `count`. If not, the call fails. */
void call_store_zset(struct call *call, struct zset_edit *edit, bool whole, size_t count);

#endif

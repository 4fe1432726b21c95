/* What the hash and the set commands share. Given the type, most of these are whole handlers. */
#ifndef SERVER_COMMANDS_MEMBERSHIP_H
#define SERVER_COMMANDS_MEMBERSHIP_H

#include "server/call.h"
#include "store/members.h"

/* Visitors that write to the struct reply that is their context, until it fails. */
member_visitor membership_reply_name, membership_reply_value, membership_reply_pair;

/* The arguments after the key. */
static inline struct member_list membership_arguments(const struct call *call, bool paired)
{
    return (struct member_list){call->arguments + 2, (call->count - 2) >> paired, paired};
}

void membership_count(struct call *call, enum value_type type);
void membership_test(struct call *call, enum value_type type);
void membership_remove(struct call *call, enum value_type type);
void membership_scan(struct call *call, enum value_type type);
void membership_pick(struct call *call, enum value_type type);
/* Replies with `header`, and what `write` makes of each member. */
void membership_list(struct call *call, enum value_type type,
                     void (*header)(struct reply *reply, size_t count), member_visitor *write);

/* The prefetch hook of a row whose argument after the key names a member. */
void membership_prefetch(struct actor *actor, const struct entry *entry,
                         const struct request requests[], size_t count);

#endif

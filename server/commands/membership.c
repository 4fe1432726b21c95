#include "server/commands/membership.h"

#include "base/glob.h"
#include "server/commands/picking.h"
#include "server/commands/scan.h"

bool membership_reply_name(void *reply, const struct member *member)
{
    reply_bulk(reply, member->name);
    return !reply_failed(reply);
}

bool membership_reply_value(void *reply, const struct member *member)
{
    reply_bulk(reply, member->value);
    return !reply_failed(reply);
}

bool membership_reply_pair(void *reply, const struct member *member)
{
    reply_bulk(reply, member->name);
    return membership_reply_value(reply, member);
}

void membership_count(struct call *call, enum value_type type)
{
    struct entry *entry;
    if (call_find(call, &call->key, type, &entry))
        reply_integer(call->reply, (int64_t)members_count(entry));
}

void membership_test(struct call *call, enum value_type type)
{
    struct entry *entry;
    if (call_find(call, &call->key, type, &entry))
        reply_integer(call->reply, members_have(call->access->actor, entry, call->arguments[2]));
}

void membership_remove(struct call *call, enum value_type type)
{
    struct member_list names = membership_arguments(call, false);
    struct entry *entry;
    size_t removed;
    if (call_find(call, &call->key, type, &entry) &&
        call_stored(call, members_remove(call->access, &call->key, entry, names, &removed)))
        reply_integer(call->reply, (int64_t)removed);
}

void membership_list(struct call *call, enum value_type type,
                     void (*header)(struct reply *reply, size_t count), member_visitor *write)
{
    struct entry *entry;
    if (!call_find(call, &call->key, type, &entry))
        return;
    header(call->reply, members_count(entry));
    members_each(call->access->actor, entry, write, call->reply);
}

struct scanning {
    struct scan scan;
    struct reply *reply;
    bool paired;
};

static bool list_if_selected(void *context, const struct member *member)
{
    struct scanning *scanning = context;
    if (!glob_selects(scanning->scan.pattern, member->name))
        return true;
    scanning->scan.items += 1U + scanning->paired;
    return scanning->paired ? membership_reply_pair(scanning->reply, member)
                            : membership_reply_name(scanning->reply, member);
}

void membership_scan(struct call *call, enum value_type type)
{
    struct scanning scanning = {.reply = call->reply, .paired = type == TYPE_HASH};
    struct scan *scan = &scanning.scan;
    struct entry *entry;
    if (!scan_parse_cursor(call, 2, scan) || !call_find(call, &call->key, type, &entry) ||
        (entry && !scan_parse_options(call, 3, scan)))
        return;
    scan_finish(call, scan,
                members_scan(call->access->actor, entry, scan->cursor, scan->budget,
                             list_if_selected, &scanning));
}

struct picking {
    struct picks picks;
    struct reply *reply;
};

static bool list_pick(void *context, const struct member *member)
{
    struct picking *picking = context;
    picks_reply_name(picking->reply, &picking->picks, member->name);
    if (picking->picks.paired)
        reply_bulk(picking->reply, member->value);
    return !reply_failed(picking->reply);
}

void membership_pick(struct call *call, enum value_type type)
{
    struct picking picking = {.reply = call->reply};
    struct picks *picks = &picking.picks;
    struct entry *entry;
    if (!picks_parse(call, type == TYPE_HASH ? "withvalues" : NULL, picks) ||
        !call_find(call, &call->key, type, &entry) ||
        !picks_begin_reply(call, picks, members_count(entry)))
        return;
    if (!members_pick(call->access->actor, entry, picks->count, picks->distinct, list_pick,
                      &picking))
        call_out_of_memory(call);
}

void membership_prefetch(struct actor *actor, const struct entry *entry,
                         const struct request requests[], size_t count)
{
    enum { CACHED_MEMBERS = 1024 }; /* so few stay in the cache once a pipeline is at them */
    struct hamt_probe probes[HAMT_PROBES];
    const struct member_table *table = entry_body(entry);
    if ((entry_type(entry) != TYPE_HASH && entry_type(entry) != TYPE_SET) ||
        table->count <= CACHED_MEMBERS)
        return;
    for (size_t i = 0; i < count; i++)
        probes[i] =
            (struct hamt_probe){&table->trie, actor_hash(actor, requests[i].arguments[2]), NULL};
    hamt_prefetch(probes, count);
}

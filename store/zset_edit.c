#include "store/zset_edit.h"

#include "store/memory.h"
#include "store/zset_body.h"

#include <assert.h>
#include <math.h>

bool zset_edit_begin(struct zset_edit *edit, struct actor *actor, const struct entry *source,
                     size_t additions)
{
    edit->actor = actor;
    edit->source = source;
    edit->body = source ? entry_body(source) : NULL;
    edit->changed = false;
    edit->count = edit->logged = 0;
    edit->log = NULL;
    if (!edit->body) {
        edit->count = zset_packed_count(source);
        zset_unpack_first(source, edit->count, edit->elements);
        return true;
    }
    edit->log = additions <= COUNT_OF(edit->short_log)
                    ? edit->short_log
                    : memory_allocate(actor, additions * sizeof *edit->log);
    return edit->log != NULL;
}

/* What the rules say about a member whose score is at `current`, or which is absent. */
static enum zset_outcome judge(const double *current, double *score, unsigned rules)
{
    if (rules & (current ? ZSET_ONLY_NEW : ZSET_ONLY_EXISTING))
        return ZSET_REFUSED;
    if (!current)
        return ZSET_ADDED;
    if (rules & ZSET_INCREMENT)
        *score += *current;
    if (isnan(*score))
        return ZSET_NOT_A_NUMBER;
    if ((rules & ZSET_ONLY_RAISE && *score <= *current) ||
        (rules & ZSET_ONLY_LOWER && *score >= *current))
        return ZSET_REFUSED;
    return *score == *current ? ZSET_UNMOVED : ZSET_MOVED;
}

/* Bodies */

static bool add_record(struct zset_edit *edit, const struct hashed *member, double score)
{
    struct zset_record *record = zset_body_add(edit->actor, edit->body, member, score);
    if (record && edit->log)
        edit->log[edit->logged++] = (struct zset_step){record, NAN, true};
    return record != NULL;
}

static bool move_record(struct zset_edit *edit, struct zset_record *record, double score)
{
    struct skiplist *order = edit->body->order;
    enum skiplist_outcome outcome =
        skiplist_insert(edit->actor, order, zset_element(record, score));
    if (outcome == SKIPLIST_NO_MEMORY)
        return false;
    if (edit->log)
        edit->log[edit->logged++] =
            (struct zset_step){record, record->score, outcome == SKIPLIST_ADDED};
    else
        skiplist_remove(edit->actor, order, zset_element(record, record->score));
    record->score = score;
    return true;
}

static enum zset_outcome add_to_body(struct zset_edit *edit, struct scored *element, unsigned rules)
{
    struct hashed member = zset_hashed(edit->actor, element->member);
    struct zset_record *record = zset_body_find(edit->body, &member);
    enum zset_outcome outcome = judge(record ? &record->score : NULL, &element->score, rules);
    if (outcome != ZSET_ADDED && outcome != ZSET_MOVED)
        return outcome;
    bool done = record ? move_record(edit, record, element->score)
                       : add_record(edit, &member, element->score);
    return done ? outcome : ZSET_NO_MEMORY;
}

static void free_log(struct zset_edit *edit)
{
    if (edit->log != edit->short_log)
        memory_free(edit->actor, edit->log);
}

/* Takes out of the skip list the scores that members have left for good. */
static void confirm_steps(struct zset_edit *edit)
{
    for (const struct zset_step *step = edit->log; step < edit->log + edit->logged; step++)
        if (!isnan(step->before) && step->before != step->record->score)
            skiplist_remove(edit->actor, edit->body->order,
                            zset_element(step->record, step->before));
}

static void undo_step(struct zset_edit *edit, struct zset_step step)
{
    if (isnan(step.before)) {
        zset_body_remove(edit->actor, edit->body, step.record);
        return;
    }
    if (step.inserted)
        skiplist_remove(edit->actor, edit->body->order,
                        zset_element(step.record, step.record->score));
    step.record->score = step.before;
}

/* Decoded copies */

/* The count if the member is absent. */
static size_t index_of(const struct zset_edit *edit, struct bytes member)
{
    size_t index = 0;
    while (index < edit->count && !bytes_equal(edit->elements[index].member, member))
        index++;
    return index;
}

static void cut_elements(struct zset_edit *edit, struct ranks ranks)
{
    struct scored *first = &edit->elements[ranks.first];
    edit->count -= ranks.count;
    memmove(first, first + ranks.count, (edit->count - ranks.first) * sizeof *first);
}

static void insert_element(struct zset_edit *edit, struct scored element)
{
    size_t index = edit->count++;
    for (; index > 0 && scored_compare(element, edit->elements[index - 1]) < 0; index--)
        edit->elements[index] = edit->elements[index - 1];
    edit->elements[index] = element;
}

static enum zset_outcome add_to_copy(struct zset_edit *edit, struct scored *element, unsigned rules)
{
    size_t index = index_of(edit, element->member);
    const double *current = index < edit->count ? &edit->elements[index].score : NULL;
    enum zset_outcome outcome = judge(current, &element->score, rules);
    if (outcome == ZSET_ADDED &&
        (edit->count == ZSET_PACKED_COUNT || element->member.length > ZSET_PACKED_MEMBER)) {
        edit->body = zset_body_create(edit->actor, edit->elements, edit->count);
        return edit->body ? add_to_body(edit, element, rules) : ZSET_NO_MEMORY;
    }
    if (outcome == ZSET_MOVED)
        cut_elements(edit, (struct ranks){index, 1});
    if (outcome == ZSET_ADDED || outcome == ZSET_MOVED)
        insert_element(edit, *element);
    return outcome;
}

/* Either */

enum zset_outcome zset_edit_add(struct zset_edit *edit, struct scored *element, unsigned rules)
{
    enum zset_outcome outcome =
        edit->body ? add_to_body(edit, element, rules) : add_to_copy(edit, element, rules);
    edit->changed |= outcome == ZSET_ADDED || outcome == ZSET_MOVED;
    return outcome;
}

bool zset_edit_remove(struct zset_edit *edit, struct bytes member)
{
    if (edit->body) {
        struct hashed hashed = zset_hashed(edit->actor, member);
        struct zset_record *record = zset_body_find(edit->body, &hashed);
        if (!record)
            return false;
        zset_body_remove(edit->actor, edit->body, record);
    } else {
        size_t index = index_of(edit, member);
        if (index == edit->count)
            return false;
        cut_elements(edit, (struct ranks){index, 1});
    }
    edit->changed = true;
    return true;
}

void zset_edit_remove_ranks(struct zset_edit *edit, struct ranks ranks)
{
    assert(!edit->body || edit->log == edit->short_log);
    edit->changed |= ranks.count > 0;
    if (!edit->body) {
        cut_elements(edit, ranks);
    } else if (ranks.count < skiplist_count(edit->body->order)) {
        zset_body_remove_ranks(edit->actor, edit->body, ranks);
    } else { /* an empty copy takes its place, so that the body can go to the janitor whole */
        edit->body = NULL;
        edit->log = NULL;
    }
}

/* For an edit that is not of the source's body. NULL without memory. */
static struct entry *create_entry(struct zset_edit *edit, struct bytes key)
{
    int64_t expiry = edit->source ? entry_expiry(edit->source) : NO_EXPIRY;
    if (!edit->body)
        return zset_pack(edit->actor, key, expiry, edit->elements, edit->count);
    struct entry *entry = entry_create_with_body(edit->actor, key, TYPE_ZSET, expiry, edit->body);
    if (!entry)
        zset_edit_abort(edit);
    return entry;
}

enum store_result zset_edit_commit(struct zset_edit *edit, struct access *access,
                                   const struct key *key, struct entry *old)
{
    assert(!edit->source || edit->source == old);
    if (edit->log) {
        confirm_steps(edit);
        free_log(edit);
    }
    if (edit->source && !edit->changed)
        return STORE_DONE;
    if ((edit->body ? skiplist_count(edit->body->order) : edit->count) == 0)
        return old ? keyspace_remove(access, key, old) : STORE_DONE;
    if (!edit->log)
        return keyspace_put(access, key, old, create_entry(edit, key->name.text));
    keyspace_changed(access, key);
    return STORE_DONE;
}

void zset_edit_abort(struct zset_edit *edit)
{
    if (edit->log) {
        while (edit->logged > 0)
            undo_step(edit, edit->log[--edit->logged]);
        free_log(edit);
    } else if (edit->body) {
        value_release_body(edit->actor, TYPE_ZSET, edit->body);
    }
}

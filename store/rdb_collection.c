#include "store/rdb_collection.h"

#include "store/list.h"
#include "store/members.h"
#include "store/reclaim.h"
#include "store/zset_edit.h"

#include <math.h>

enum { CHUNK_BYTES = 256 * 1024 };

void rdb_collection_begin(struct rdb_collection *collection, struct key key, enum value_type type)
{
    collection->key = key;
    collection->type = type;
    collection->exists = collection->half_done = false;
    collection->count = collection->text_length = 0;
}

static bool refuse(const struct rdb_collection *collection, const char *cause)
{
    return problem_set(&collection->input->cause, "%s", cause);
}

static bool stored(const struct rdb_collection *collection, enum store_result result)
{
    return result == STORE_DONE || rdb_out_of_memory(collection->input);
}

static bool store_elements(struct rdb_collection *collection, struct entry *entry)
{
    return stored(collection,
                  list_push(collection->access, (struct list){&collection->key, entry}, QUEUE_RIGHT,
                            collection->elements, collection->count, &(size_t){0}));
}

static bool store_members(struct rdb_collection *collection, struct entry *entry)
{
    bool paired = collection->type == TYPE_HASH;
    struct member_list list = {collection->elements, collection->count >> paired, paired};
    size_t added = 0;
    return stored(collection,
                  members_put(collection->access, &collection->key, entry, list, &added)) &&
           (added == list.count ||
            refuse(collection, paired ? "a field occurs twice" : "a member occurs twice"));
}

static bool store_scored(struct rdb_collection *collection, struct entry *entry)
{
    struct zset_edit edit;
    if (!zset_edit_begin(&edit, collection->access->actor, entry, collection->count))
        return rdb_out_of_memory(collection->input);
    for (size_t i = 0; i < collection->count; i++) {
        struct scored element = {collection->elements[i], collection->scores[i]};
        enum zset_outcome outcome = zset_edit_add(&edit, &element, ZSET_ONLY_NEW);
        if (outcome != ZSET_ADDED) {
            zset_edit_abort(&edit);
            return outcome == ZSET_NO_MEMORY ? rdb_out_of_memory(collection->input)
                                             : refuse(collection, "a member occurs twice");
        }
    }
    return stored(collection, zset_edit_commit(&edit, collection->access, &collection->key, entry));
}

static bool store_chunk(struct rdb_collection *collection, struct entry *entry)
{
    if (collection->exists != (entry != NULL))
        return refuse(collection, entry ? RDB_DUPLICATE_KEY : "it was deleted while it was loaded");
    collection->exists = true;
    if (collection->type == TYPE_LIST)
        return store_elements(collection, entry);
    return collection->type == TYPE_ZSET ? store_scored(collection, entry)
                                         : store_members(collection, entry);
}

static struct entry *hold_key(const struct rdb_collection *collection)
{
    access_want(collection->access, collection->key.name.hash);
    access_lock(collection->access);
    return keyspace_find(collection->access, &collection->key);
}

static bool release_key(const struct rdb_collection *collection, bool result)
{
    access_release(collection->access);
    reclaim_quiesce(collection->access->actor);
    return result;
}

/* The text may move as it grows, so only now do the elements learn where they are. */
static bool add_chunk(struct rdb_collection *collection)
{
    const char *at = collection->text.data;
    for (size_t i = 0; i < collection->count; at += collection->elements[i++].length)
        collection->elements[i].data = at;
    bool added = store_chunk(collection, hold_key(collection));
    collection->count = collection->text_length = 0;
    return release_key(collection, added);
}

static bool advance(struct rdb_collection *collection)
{
    bool is_full = collection->count == RDB_CHUNK || collection->text_length >= CHUNK_BYTES;
    if (collection->type == TYPE_HASH || collection->type == TYPE_ZSET)
        collection->half_done = !collection->half_done;
    return collection->half_done || !is_full || add_chunk(collection);
}

bool rdb_collection_add_score(struct rdb_collection *collection, double score)
{
    collection->scores[collection->count - 1] = score;
    return isnan(score) ? refuse(collection, "a score is not a number") : advance(collection);
}

static double parse_score(struct bytes text)
{
    double score;
    return number_parse_double(text, &score) ? score : NAN;
}

bool rdb_collection_add(struct rdb_collection *collection, struct bytes element)
{
    if (collection->type == TYPE_ZSET && collection->half_done)
        return rdb_collection_add_score(collection, parse_score(element));
    if (element.length > UINT32_MAX)
        return refuse(collection, "an element is longer than 4 GB");
    if (!rdb_reserve(collection->input, &collection->text,
                     collection->text_length + element.length))
        return false;
    memcpy(collection->text.data + collection->text_length, element.data, element.length);
    collection->text_length += element.length;
    collection->elements[collection->count++].length = element.length;
    return advance(collection);
}

static enum store_result set_expiry(const struct rdb_collection *collection, struct entry *entry,
                                    int64_t expiry)
{
    const struct key *key = &collection->key;
    return keyspace_put(
        collection->access, key, entry,
        entry_create_like(collection->access->actor, key->name.text, expiry, entry));
}

bool rdb_collection_end(struct rdb_collection *collection, int64_t expiry, bool expired)
{
    if (collection->half_done)
        return refuse(collection, "it has an odd number of elements, where it needs pairs");
    if (collection->count > 0 && !add_chunk(collection))
        return false;
    if (!collection->exists || (expiry == NO_EXPIRY && !expired))
        return true;
    struct entry *entry = hold_key(collection);
    enum store_result result = STORE_DONE;
    if (entry)
        result = expired ? keyspace_remove(collection->access, &collection->key, entry)
                         : set_expiry(collection, entry, expiry);
    return release_key(collection, stored(collection, result));
}

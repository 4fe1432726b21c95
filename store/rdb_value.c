/* The encodings of collections. */
#include "store/rdb_blob.h"
#include "store/rdb_collection.h"

#include <inttypes.h>
#include <math.h>

typedef bool part_reader(struct rdb_collection *collection);

static bool read_element(struct rdb_collection *collection)
{
    struct bytes element;
    return rdb_read_string(collection->input, &element) && rdb_collection_add(collection, element);
}

static bool read_pair(struct rdb_collection *collection)
{
    bool has_field = read_element(collection);
    return has_field && read_element(collection);
}

static bool read_scored(struct rdb_collection *collection)
{
    int64_t bits;
    double score;
    if (!read_element(collection) || !rdb_read_signed(collection->input, sizeof bits, &bits))
        return false;
    memcpy(&score, &bits, sizeof score);
    return rdb_collection_add_score(collection, score);
}

static bool read_text_scored(struct rdb_collection *collection)
{
    static const double specials[] = {NAN, INFINITY, -INFINITY};
    uint8_t length;
    if (!read_element(collection) || !rdb_read_byte(collection->input, &length))
        return false;
    if (length >= RDB_SCORE_NAN)
        return rdb_collection_add_score(collection, specials[length - RDB_SCORE_NAN]);
    const char *text = (const char *)rdb_take(collection->input, length);
    return text && rdb_collection_add(collection, (struct bytes){text, length});
}

static bool add_from_blob(void *collection, struct bytes element)
{
    return rdb_collection_add(collection, element);
}

static bool read_blob(struct rdb_collection *collection, rdb_blob_reader *read)
{
    struct rdb_blob_visitor visitor = {add_from_blob, collection, &collection->input->cause};
    struct bytes blob;
    return rdb_read_string(collection->input, &blob) && read(blob, &visitor);
}

static bool read_ziplist(struct rdb_collection *collection)
{
    return read_blob(collection, rdb_read_ziplist);
}

static bool read_listpack(struct rdb_collection *collection)
{
    return read_blob(collection, rdb_read_listpack);
}

static bool read_intset(struct rdb_collection *collection)
{
    return read_blob(collection, rdb_read_intset);
}

static bool read_zipmap(struct rdb_collection *collection)
{
    return read_blob(collection, rdb_read_zipmap);
}

static bool read_list_node(struct rdb_collection *collection)
{
    uint64_t kind;
    if (!rdb_read_length(collection->input, &kind))
        return false;
    if (kind != RDB_NODE_ELEMENT && kind != RDB_NODE_LISTPACK)
        return problem_set(&collection->input->cause, "a list node has the unknown kind %" PRIu64,
                           kind);
    return kind == RDB_NODE_ELEMENT ? read_element(collection) : read_listpack(collection);
}

static const struct encoding {
    part_reader *read_part;
    enum value_type type;
    bool counted; /* otherwise there is one part */
} encodings[] = {
    [RDB_LIST] = {read_element, TYPE_LIST, true},
    [RDB_LIST_ZIPLIST] = {read_ziplist, TYPE_LIST, false},
    [RDB_LIST_ZIPLISTS] = {read_ziplist, TYPE_LIST, true},
    [RDB_LIST_NODES] = {read_list_node, TYPE_LIST, true},
    [RDB_SET] = {read_element, TYPE_SET, true},
    [RDB_SET_INTSET] = {read_intset, TYPE_SET, false},
    [RDB_SET_LISTPACK] = {read_listpack, TYPE_SET, false},
    [RDB_ZSET] = {read_scored, TYPE_ZSET, true},
    [RDB_ZSET_TEXT_SCORES] = {read_text_scored, TYPE_ZSET, true},
    [RDB_ZSET_ZIPLIST] = {read_ziplist, TYPE_ZSET, false},
    [RDB_ZSET_LISTPACK] = {read_listpack, TYPE_ZSET, false},
    [RDB_HASH] = {read_pair, TYPE_HASH, true},
    [RDB_HASH_ZIPMAP] = {read_zipmap, TYPE_HASH, false},
    [RDB_HASH_ZIPLIST] = {read_ziplist, TYPE_HASH, false},
    [RDB_HASH_LISTPACK] = {read_listpack, TYPE_HASH, false},
};

static const char *foreign_type_name(uint8_t code)
{
    if (code == RDB_STREAM_1 || code == RDB_STREAM_2 || code == RDB_STREAM_3)
        return "a stream";
    if (code == RDB_EARLY_MODULE || code == RDB_MODULE)
        return "a module's value";
    if (code >= RDB_FIRST_EXPIRING_HASH && code <= RDB_LAST_EXPIRING_HASH)
        return "a hash with field expiries";
    return NULL;
}

bool rdb_value_type(struct rdb_input *input, uint8_t code, enum value_type *type)
{
    if (code < COUNT_OF(encodings) && encodings[code].read_part) {
        *type = encodings[code].type;
        return true;
    }
    const char *name = foreign_type_name(code);
    return name ? problem_set(&input->cause, "it is %s, which Larder cannot hold", name)
                : problem_set(&input->cause, "the value has the unknown type %u", code);
}

/* Every part consumes a byte at least, so the end of the file bounds any count. */
bool rdb_read_collection(struct rdb_collection *collection, uint8_t code)
{
    const struct encoding *encoding = &encodings[code];
    uint64_t parts = 1;
    if (encoding->counted && !rdb_read_length(collection->input, &parts))
        return false;
    for (; parts > 0; parts--)
        if (!encoding->read_part(collection))
            return false;
    return true;
}

/* Builds a list, set, sorted set or hash while it is read. Private to store/rdb*.c.
 *
 * Elements are gathered without a hold, and added to the key a chunk at a time through the type's
 * ordinary operations. So no count in the file sizes anything, and a value takes the form that
 * commands would have given it. A function that fails has set the input's cause.
 */
#ifndef STORE_RDB_COLLECTION_H
#define STORE_RDB_COLLECTION_H

#include "store/rdb_input.h"

#define RDB_DUPLICATE_KEY "the key occurs twice in its database"

enum { RDB_CHUNK = 512 };

struct rdb_collection {
    struct access *access;
    struct rdb_input *input;
    struct rdb_room text; /* the chunk's elements, end to end */

    struct key key;
    enum value_type type;
    bool exists;    /* a chunk has been added */
    bool half_done; /* a field awaits its value, or a member its score */
    size_t count, text_length;
    struct bytes elements[RDB_CHUNK];
    double scores[RDB_CHUNK];
};

/* The key's name is borrowed until the end. */
void rdb_collection_begin(struct rdb_collection *collection, struct key key, enum value_type type);

/* A hash takes fields and values in turn, and a sorted set members and scores, in either form. */
bool rdb_collection_add(struct rdb_collection *collection, struct bytes element);
bool rdb_collection_add_score(struct rdb_collection *collection, double score);

/* Adds the last chunk, and sets the expiry. If that has passed, the key goes again. */
bool rdb_collection_end(struct rdb_collection *collection, int64_t expiry, bool expired);

/* In store/rdb_value.c. */

/* False for a type that Larder cannot hold, and then it has set the cause. */
bool rdb_value_type(struct rdb_input *input, uint8_t code, enum value_type *type);
/* Reads a value into a collection that has begun with the type for `code`. */
bool rdb_read_collection(struct rdb_collection *collection, uint8_t code);

#endif

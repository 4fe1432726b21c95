/* Blobs: the compact forms in which Redis keeps small collections, and which it saves as they are.
 * Private to store/rdb*.c. */
#ifndef STORE_RDB_BLOB_H
#define STORE_RDB_BLOB_H

#include "base/bytes.h"
#include "base/problem.h"

struct rdb_blob_visitor {
    /* Gets each element, with integers as text. It sets `cause` if it returns false. */
    bool (*visit)(void *context, struct bytes element);
    void *context;
    struct problem *cause;
};

/* Each checks all that the form says twice, such as sizes, counts and backward links. A fault may
 * come to light after some elements have been visited. */
typedef bool rdb_blob_reader(struct bytes blob, const struct rdb_blob_visitor *visitor);
rdb_blob_reader rdb_read_ziplist, rdb_read_listpack, rdb_read_intset, rdb_read_zipmap;

#endif

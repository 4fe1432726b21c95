/* Snapshots in Redis's RDB format, as streams of bytes. store/rdb_format.h has the layout. */
#ifndef STORE_RDB_H
#define STORE_RDB_H

#include "base/problem.h"
#include "store/keyspace.h"

struct rdb_source {
    /* Gives exactly the next `length` bytes, or returns false with errno set. */
    bool (*read)(void *context, void *buffer, size_t length);
    void *context;
    uint64_t size; /* no length in the stream is believed unless this many bytes could fill it */
    bool ignores_checksum;
};

/* A source that consumes `*rest`. */
struct rdb_source rdb_memory_source(struct bytes *rest);

struct rdb_summary {
    unsigned version;
    int64_t loaded;
    int64_t expired, empty; /* keys that were left out */
};

/* Adds a snapshot's keys to a keyspace in which nobody else changes keys meanwhile. The caller is
 * online with no hold, and is quiescent now and then. On failure `problem` has the offset, key and
 * cause, and the keyspace holds an arbitrary part of the snapshot. */
bool rdb_load(struct access *access, const struct rdb_source *source, struct rdb_summary *summary,
              struct problem *problem);

struct rdb_sink {
    /* Takes all the bytes, or returns false. It is not called again after that. */
    bool (*write)(void *context, struct bytes data);
    void *context;
    bool compresses, checksums;
};

/* The working memory of rdb_save(), for free(). NULL without memory. */
struct rdb_output *rdb_output_create(void);

/* Writes the keys that are live at the hold's time, and tells whether the sink took everything.
 * The caller holds every latch. It allocates nothing and takes no lock, so a child that was forked
 * under such a hold may call it. */
bool rdb_save(struct access *access, struct rdb_output *output, const struct rdb_sink *sink);

#endif

/* Writes the lengths and strings of an RDB stream. Private to store/rdb*.c. Once the sink has
 * failed, all output is dropped. */
#ifndef STORE_RDB_OUTPUT_H
#define STORE_RDB_OUTPUT_H

#include "store/crc64.h"
#include "store/rdb.h"
#include "store/rdb_format.h"

enum { RDB_OUTPUT_SIZE = 256 * 1024, RDB_COMPRESSED_LIMIT = 16 * 1024 * 1024 };

struct rdb_output {
    const struct rdb_sink *sink;
    bool failed;
    size_t length;
    struct crc64 crc;
    char buffer[RDB_OUTPUT_SIZE];
    char compressed[RDB_COMPRESSED_LIMIT]; /* takes memory only as far as it is used */
};

void rdb_output_begin(struct rdb_output *output, const struct rdb_sink *sink);
/* Adds the checksum, and tells whether the sink took everything. */
bool rdb_output_end(struct rdb_output *output);

void rdb_write_bytes(struct rdb_output *output, struct bytes data);
void rdb_write_byte(struct rdb_output *output, uint8_t byte);
void rdb_write_little_endian(struct rdb_output *output, uint64_t value, size_t width);
void rdb_write_length(struct rdb_output *output, uint64_t length);
void rdb_write_string(struct rdb_output *output, struct bytes text);

#endif

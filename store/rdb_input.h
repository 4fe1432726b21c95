/* Reads the lengths and strings of an RDB stream. Private to store/rdb*.c.
 *
 * A function that fails has set `cause`. What one lends is valid until the next read.
 */
#ifndef STORE_RDB_INPUT_H
#define STORE_RDB_INPUT_H

#include "base/number.h"
#include "store/crc64.h"
#include "store/rdb.h"
#include "store/rdb_format.h"

/* Scratch memory that only grows. A zeroed one is empty, and free() takes its data. */
struct rdb_room {
    char *data;
    size_t capacity;
};

struct rdb_input {
    const struct rdb_source *source;
    uint64_t fetched; /* bytes of the source so far */
    size_t next, end; /* the part of the window that is unread */
    struct rdb_room window, expanded;
    char digits[INTEGER_TEXT];
    struct problem cause;
    struct crc64 crc; /* of what has been fetched, but for the source's last eight bytes */
};

void rdb_input_init(struct rdb_input *input, const struct rdb_source *source);
void rdb_input_destroy(struct rdb_input *input);

static inline uint64_t rdb_offset(const struct rdb_input *input)
{
    return input->fetched - (input->end - input->next);
}

static inline uint64_t rdb_remaining(const struct rdb_input *input)
{
    return input->source->size - rdb_offset(input);
}

/* Keeps the contents. Afterwards the data is not NULL. */
bool rdb_reserve(struct rdb_input *input, struct rdb_room *room, size_t size);
bool rdb_out_of_memory(struct rdb_input *input);

/* NULL on failure. */
const uint8_t *rdb_take(struct rdb_input *input, uint64_t length);

bool rdb_read_byte(struct rdb_input *input, uint8_t *byte);
bool rdb_read_signed(struct rdb_input *input, size_t width, int64_t *value);
bool rdb_read_length(struct rdb_input *input, uint64_t *length);
bool rdb_read_string(struct rdb_input *input, struct bytes *text);

#endif

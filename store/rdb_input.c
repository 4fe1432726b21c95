#include "store/rdb_input.h"

#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <lzf.h>
#include <stdlib.h>

enum { FETCH_SIZE = 256 * 1024 };

/* LZF's densest code is three bytes that stand for 264. */
enum { LZF_MOST_EXPANSION = 88 };

static bool read_memory(void *context, void *buffer, size_t length)
{
    struct bytes *rest = context;
    memcpy(buffer, rest->data, length);
    *rest = (struct bytes){rest->data + length, rest->length - length};
    return true;
}

struct rdb_source rdb_memory_source(struct bytes *rest)
{
    return (struct rdb_source){read_memory, rest, rest->length, false};
}

void rdb_input_init(struct rdb_input *input, const struct rdb_source *source)
{
    *input = (struct rdb_input){.source = source};
    crc64_init(&input->crc);
}

void rdb_input_destroy(struct rdb_input *input)
{
    free(input->window.data);
    free(input->expanded.data);
}

bool rdb_out_of_memory(struct rdb_input *input)
{
    return problem_set(&input->cause, "out of memory");
}

bool rdb_reserve(struct rdb_input *input, struct rdb_room *room, size_t size)
{
    if (room->data && size <= room->capacity)
        return true;
    char *data = realloc(room->data, size ? size : 1);
    if (!data)
        return rdb_out_of_memory(input);
    *room = (struct rdb_room){data, size};
    return true;
}

static uint64_t least(uint64_t one, uint64_t other)
{
    return one < other ? one : other;
}

static bool fetch(struct rdb_input *input, size_t length)
{
    const struct rdb_source *source = input->source;
    char *at = input->window.data + input->end;
    uint64_t unfetched = source->size - input->fetched;
    if (!source->read(source->context, at, length))
        return problem_set(&input->cause, "reading failed: %s", strerror(errno));
    if (!source->ignores_checksum && unfetched > RDB_CHECKSUM_SIZE)
        crc64_add(&input->crc, at, least(length, unfetched - RDB_CHECKSUM_SIZE));
    input->fetched += length;
    input->end += length;
    return true;
}

__attribute__((noinline)) static bool refill(struct rdb_input *input, uint64_t wanted)
{
    uint64_t remaining = rdb_remaining(input);
    size_t kept = input->end - input->next;
    if (wanted > remaining)
        return problem_set(&input->cause,
                           "the file is cut short or corrupt: %" PRIu64
                           " more bytes are needed, and it has %" PRIu64,
                           wanted, remaining);
    size_t size = wanted > FETCH_SIZE ? wanted : least(FETCH_SIZE, remaining);
    if (!rdb_reserve(input, &input->window, size))
        return false;
    memmove(input->window.data, input->window.data + input->next, kept);
    input->next = 0;
    input->end = kept;
    return fetch(input, size - kept);
}

const uint8_t *rdb_take(struct rdb_input *input, uint64_t length)
{
    if (length > input->end - input->next && !refill(input, length))
        return NULL;
    input->next += length;
    return (const uint8_t *)input->window.data + input->next - length;
}

bool rdb_read_byte(struct rdb_input *input, uint8_t *byte)
{
    const uint8_t *at = rdb_take(input, 1);
    *byte = at ? *at : 0;
    return at != NULL;
}

bool rdb_read_signed(struct rdb_input *input, size_t width, int64_t *value)
{
    const uint8_t *at = rdb_take(input, width);
    *value = at ? signed_little_endian(at, width) : 0;
    return at != NULL;
}

static bool finish_length(struct rdb_input *input, uint8_t first, uint64_t *length)
{
    *length = first;
    if (first < RDB_LENGTH_14)
        return true;
    if (first > RDB_LENGTH_64)
        return problem_set(&input->cause, "no length starts with the byte 0x%02x", first);
    size_t width = first == RDB_LENGTH_64 ? 8 : first == RDB_LENGTH_32 ? 4 : 1;
    const uint8_t *at = rdb_take(input, width);
    if (at)
        *length = big_endian(at, width) | (width == 1 ? (uint64_t)(first - RDB_LENGTH_14) << 8 : 0);
    return at != NULL;
}

bool rdb_read_length(struct rdb_input *input, uint64_t *length)
{
    uint8_t first;
    return rdb_read_byte(input, &first) && finish_length(input, first, length);
}

static bool read_integer_text(struct rdb_input *input, size_t width, struct bytes *text)
{
    int64_t value;
    if (!rdb_read_signed(input, width, &value))
        return false;
    *text = number_format_integer(input->digits, value);
    return true;
}

static bool expand(struct rdb_input *input, const uint8_t *packed, uint64_t size, uint64_t length)
{
    bool plausible =
        length > 0 && length <= UINT_MAX && size <= UINT_MAX && length <= size * LZF_MOST_EXPANSION;
    if (plausible && !rdb_reserve(input, &input->expanded, length))
        return false;
    if (plausible &&
        lzf_decompress(packed, (unsigned)size, input->expanded.data, (unsigned)length) == length)
        return true;
    return problem_set(&input->cause, "%" PRIu64 " bytes of LZF do not expand to %" PRIu64, size,
                       length);
}

static bool read_compressed(struct rdb_input *input, struct bytes *text)
{
    uint64_t size;
    uint64_t length;
    if (!rdb_read_length(input, &size) || !rdb_read_length(input, &length))
        return false;
    const uint8_t *packed = rdb_take(input, size);
    if (!packed || !expand(input, packed, size, length))
        return false;
    *text = (struct bytes){input->expanded.data, length};
    return true;
}

bool rdb_read_string(struct rdb_input *input, struct bytes *text)
{
    uint8_t first;
    uint64_t length;
    if (!rdb_read_byte(input, &first))
        return false;
    if (first == RDB_COMPRESSED)
        return read_compressed(input, text);
    if (first >= RDB_INTEGER_8 && first <= RDB_INTEGER_32)
        return read_integer_text(input, (size_t)1 << (first - RDB_INTEGER_8), text);
    if (!finish_length(input, first, &length))
        return false;
    *text = (struct bytes){(const char *)rdb_take(input, length), length};
    return text->data != NULL;
}

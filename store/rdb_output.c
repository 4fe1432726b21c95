#include "store/rdb_output.h"

#include "base/number.h"

#include <limits.h>
#include <lzf.h>
#include <stdlib.h>

/* Compression has to save more than its own header. */
enum { LEAST_COMPRESSED_LENGTH = 21, LEAST_SAVING = 4 };

struct rdb_output *rdb_output_create(void)
{
    return malloc(sizeof(struct rdb_output));
}

void rdb_output_begin(struct rdb_output *output, const struct rdb_sink *sink)
{
    output->sink = sink;
    output->failed = false;
    output->length = 0;
    crc64_init(&output->crc);
}

static void pass_on(struct rdb_output *output, struct bytes data)
{
    if (output->failed)
        return;
    if (output->sink->checksums)
        crc64_add(&output->crc, data.data, data.length);
    output->failed = !output->sink->write(output->sink->context, data);
}

static void flush(struct rdb_output *output)
{
    pass_on(output, (struct bytes){output->buffer, output->length});
    output->length = 0;
}

static char *claim(struct rdb_output *output, size_t length)
{
    if (length > RDB_OUTPUT_SIZE - output->length)
        flush(output);
    output->length += length;
    return output->buffer + output->length - length;
}

bool rdb_output_end(struct rdb_output *output)
{
    flush(output);
    rdb_write_little_endian(output, output->crc.value, RDB_CHECKSUM_SIZE);
    flush(output);
    return !output->failed;
}

void rdb_write_bytes(struct rdb_output *output, struct bytes data)
{
    if (data.length <= RDB_OUTPUT_SIZE) {
        memcpy(claim(output, data.length), data.data, data.length);
        return;
    }
    flush(output);
    pass_on(output, data);
}

void rdb_write_byte(struct rdb_output *output, uint8_t byte)
{
    *claim(output, 1) = (char)byte;
}

void rdb_write_little_endian(struct rdb_output *output, uint64_t value, size_t width)
{
    char *at = claim(output, width);
    for (size_t i = 0; i < width; i++)
        at[i] = (char)(value >> 8 * i);
}

static void write_wide_length(struct rdb_output *output, uint8_t first, uint64_t rest, size_t width)
{
    rdb_write_byte(output, first);
    while (width > 0)
        rdb_write_byte(output, (uint8_t)(rest >> 8 * --width));
}

void rdb_write_length(struct rdb_output *output, uint64_t length)
{
    if (length < 1 << 6)
        rdb_write_byte(output, (uint8_t)length);
    else if (length < 1 << 14)
        write_wide_length(output, (uint8_t)(RDB_LENGTH_14 | length >> 8), length, 1);
    else if (length <= UINT32_MAX)
        write_wide_length(output, RDB_LENGTH_32, length, 4);
    else
        write_wide_length(output, RDB_LENGTH_64, length, 8);
}

static bool write_as_integer(struct rdb_output *output, struct bytes text)
{
    int64_t value;
    if (text.length >= sizeof "-2147483648" || !number_parse_integer(text, &value) ||
        value != (int32_t)value)
        return false;
    unsigned order = value == (int8_t)value ? 0 : value == (int16_t)value ? 1 : 2;
    rdb_write_byte(output, (uint8_t)(RDB_INTEGER_8 + order));
    rdb_write_little_endian(output, (uint64_t)value, (size_t)1 << order);
    return true;
}

static bool write_compressed(struct rdb_output *output, struct bytes text)
{
    if (text.length < LEAST_COMPRESSED_LENGTH || text.length > UINT_MAX ||
        !output->sink->compresses || output->failed)
        return false;
    unsigned most = (unsigned)text.length - LEAST_SAVING;
    unsigned size = lzf_compress(text.data, (unsigned)text.length, output->compressed,
                                 most < RDB_COMPRESSED_LIMIT ? most : RDB_COMPRESSED_LIMIT);
    if (size == 0)
        return false;
    rdb_write_byte(output, RDB_COMPRESSED);
    rdb_write_length(output, size);
    rdb_write_length(output, text.length);
    rdb_write_bytes(output, (struct bytes){output->compressed, size});
    return true;
}

void rdb_write_string(struct rdb_output *output, struct bytes text)
{
    if (write_as_integer(output, text) || write_compressed(output, text))
        return;
    rdb_write_length(output, text.length);
    rdb_write_bytes(output, text);
}

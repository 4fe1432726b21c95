/* The layout of an RDB file. Private to store/rdb*.c.
 *
 *   file    "REDIS" | version: 4 digits | record ... | RDB_END | CRC-64 of all before it, or 0
 *   record  opcode | operands      or      value type | key: string | value
 *   length  00xxxxxx | 01xxxxxx + 1 byte | 0x80 + 4 bytes | 0x81 + 8 bytes, all big-endian
 *   string  length | bytes      or      11000000 + n | integer of 2^n bytes
 *           or      11000011 | compressed length | full length | LZF
 *
 * Other numbers are little-endian. An expiry is a record before its key's. A value is a string, a
 * count and that many elements, a string that holds a *blob* of elements (store/rdb_blob.h), or a
 * count and that many blobs.
 */
#ifndef STORE_RDB_FORMAT_H
#define STORE_RDB_FORMAT_H

#include <assert.h>
#include <stddef.h>
#include <stdint.h>

#define RDB_MAGIC "REDIS"

enum {
    RDB_VERSION_DIGITS = 4,
    RDB_FIRST_CHECKSUMMED_VERSION = 5,
    RDB_NEWEST_VERSION = 12,
    RDB_CHECKSUM_SIZE = 8,
};

/* The oldest that has all that Larder writes and that a supported Redis writes too. */
#define RDB_WRITTEN_VERSION "0009"

enum rdb_type {
    RDB_STRING = 0,
    RDB_LIST = 1,
    RDB_SET = 2,
    RDB_ZSET_TEXT_SCORES = 3,
    RDB_HASH = 4,
    RDB_ZSET = 5,
    RDB_EARLY_MODULE = 6,
    RDB_MODULE = 7,
    RDB_HASH_ZIPMAP = 9,
    RDB_LIST_ZIPLIST = 10,
    RDB_SET_INTSET = 11,
    RDB_ZSET_ZIPLIST = 12,
    RDB_HASH_ZIPLIST = 13,
    RDB_LIST_ZIPLISTS = 14,
    RDB_STREAM_1 = 15,
    RDB_HASH_LISTPACK = 16,
    RDB_ZSET_LISTPACK = 17,
    RDB_LIST_NODES = 18,
    RDB_STREAM_2 = 19,
    RDB_SET_LISTPACK = 20,
    RDB_STREAM_3 = 21,
    RDB_FIRST_EXPIRING_HASH = 22,
    RDB_LAST_EXPIRING_HASH = 25,
};

enum rdb_opcode {
    RDB_SLOT_SIZES = 244,
    RDB_FUNCTION = 245,
    RDB_EARLY_FUNCTION = 246,
    RDB_MODULE_DATA = 247,
    RDB_IDLE_TIME = 248,
    RDB_FREQUENCY = 249,
    RDB_NOTE = 250,
    RDB_DATABASE_SIZES = 251,
    RDB_EXPIRY_MILLISECONDS = 252,
    RDB_EXPIRY_SECONDS = 253,
    RDB_DATABASE = 254,
    RDB_END = 255,
};

/* The first byte of a length or a string. */
enum {
    RDB_LENGTH_14 = 0x40,
    RDB_LENGTH_32 = 0x80,
    RDB_LENGTH_64 = 0x81,
    RDB_INTEGER_8 = 0xc0,
    RDB_INTEGER_16 = 0xc1,
    RDB_INTEGER_32 = 0xc2,
    RDB_COMPRESSED = 0xc3,
};

/* What a node of RDB_LIST_NODES holds. */
enum { RDB_NODE_ELEMENT = 1, RDB_NODE_LISTPACK = 2 };

/* In place of the length of a score's text. */
enum { RDB_SCORE_NAN = 253, RDB_SCORE_INFINITY = 254, RDB_SCORE_MINUS_INFINITY = 255 };

static inline uint64_t little_endian(const uint8_t *at, size_t width)
{
    uint64_t value = 0;
    while (width > 0)
        value = value << 8 | at[--width];
    return value;
}

static inline uint64_t big_endian(const uint8_t *at, size_t width)
{
    uint64_t value = 0;
    for (size_t i = 0; i < width; i++)
        value = value << 8 | at[i];
    return value;
}

static inline int64_t sign_extended(uint64_t value, size_t bits)
{
    assert(bits >= 1 && bits <= 64);
    uint64_t sign = (uint64_t)1 << (bits - 1);
    return (int64_t)((value ^ sign) - sign);
}

static inline int64_t signed_little_endian(const uint8_t *at, size_t width)
{
    return sign_extended(little_endian(at, width), 8 * width);
}

#endif

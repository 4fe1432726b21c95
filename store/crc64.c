#include "store/crc64.h"

#include <endian.h>
#include <string.h>

#define POLYNOMIAL 0x95ac9329ac4bc9b5U

static uint64_t divide_byte(uint64_t value)
{
    for (int bit = 0; bit < 8; bit++)
        value = value >> 1 ^ (value & 1 ? POLYNOMIAL : 0);
    return value;
}

static uint64_t shift_byte(const struct crc64 *crc, uint64_t value)
{
    return value >> 8 ^ crc->tables[0][value & 0xff];
}

void crc64_init(struct crc64 *crc)
{
    crc->value = 0;
    for (unsigned byte = 0; byte < 256; byte++)
        crc->tables[0][byte] = divide_byte(byte);
    for (unsigned later = 1; later < 8; later++)
        for (unsigned byte = 0; byte < 256; byte++)
            crc->tables[later][byte] = shift_byte(crc, crc->tables[later - 1][byte]);
}

static uint64_t shift_word(const struct crc64 *crc, uint64_t value)
{
    uint64_t result = 0;
#pragma GCC unroll 8
    for (unsigned i = 0; i < 8; i++)
        result ^= crc->tables[7 - i][value >> 8 * i & 0xff];
    return result;
}

void crc64_add(struct crc64 *crc, const void *data, size_t length)
{
    const uint8_t *at = data;
    uint64_t value = crc->value;
    for (uint64_t word; length >= sizeof word; at += sizeof word, length -= sizeof word) {
        memcpy(&word, at, sizeof word);
        value = shift_word(crc, value ^ le64toh(word));
    }
    for (; length > 0; length--)
        value = shift_byte(crc, value ^ *at++);
    crc->value = value;
}

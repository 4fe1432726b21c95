/* The CRC-64 of snapshots: the Jones polynomial, reflected, from 0 and with no final inversion. */
#ifndef STORE_CRC64_H
#define STORE_CRC64_H

#include <stddef.h>
#include <stdint.h>

struct crc64 {
    uint64_t value;
    uint64_t tables[8][256]; /* [n][b]: the effect of a byte b that n more bytes follow */
};

void crc64_init(struct crc64 *crc);
void crc64_add(struct crc64 *crc, const void *data, size_t length);

#endif

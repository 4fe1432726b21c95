/* RDB records in every encoding, each with the key "k" in words. */
#ifndef TESTS_UNIT_RDB_EXAMPLES_H
#define TESTS_UNIT_RDB_EXAMPLES_H

#include "base/bytes.h"

#define L(text)                   \
    {                             \
        "" text, sizeof(text) - 1 \
    }

struct example {
    struct bytes records;
    const char *words;
};

/* Octal escapes stand before letters, which a hexadecimal one would swallow. */
static const struct example good[] = {
    {L("\0\1k\3abc"), "string abc"},
    {L("\0\1k\0"), "string"},
    {L("\0\x40\1k\x80\0\0\0\1x"), "string x"},
    {L("\0\1k\x81\0\0\0\0\0\0\0\1x"), "string x"},
    {L("\0\1k\xc0\x80"), "string -128"},
    {L("\0\1k\xc1\x39\x30"), "string 12345"},
    {L("\0\1k\xc2\0\0\0\x80"), "string -2147483648"},
    {L("\0\1k\xc3\5\x41\x09\0z\xe0\xff\0"), "string z*265"},
    {L("\xfc\x41\x42\x0f\0\0\0\0\0\xf8\5\xf9\7\0\1k\1v"), "string v until 1000001"},
    {L("\xfd\xd0\7\0\0\1\1k\1\1v"), "list v until 2000000"},
    {L("\xfa\1a\xc0\1\xfe\0\xfb\x81\x7f\0\0\0\0\0\0\0\0\xf4\1\2\3\0\1k\1v"), "string v"},
    {L("\1\1k\3\1a\xc0\7\1a"), "list a 7 a"},
    {L("\2\1k\2\1a\1b"), "set a b"},
    {L("\3\1k\3\1a\0031.5\1b\xfe\1c\xff"), "zset c -inf a 1.5 b inf"},
    {L("\4\1k\2\1a\1b\1c\1b"), "hash a b c b"},
    {L("\5\1k\1\1a\0\0\0\0\0\0\xf8\xbf"), "zset a -1.5"},
    {L("\x09\1k\x0e\2\1a\1\2b..\1c\1\0d\xff"), "hash a b c d"},
    {L("\x0a\1k\x2c\x2c\0\0\0\x29\0\0\0\7\0"
       "\0\1a\3\xfe\xff\3\xc0\0\1\4\xf0\0\0\x80\5\xd0\0\0\0\1"
       "\6\xe0\0\0\0\0\1\0\0\0\x0a\xfd\xff"),
     "list a -1 256 -8388608 16777216 4294967296 12"},
    {L("\x0a\1k\x1a\x1a\0\0\0\x0e\0\0\0\xff\xff\0\x40\1a\xfe\4\0\0\0\x80\0\0\0\1b\xff"),
     "list a b"},
    {L("\x0b\1k\x0c\2\0\0\0\2\0\0\0\xff\xff\5\0"), "set -1 5"},
    {L("\x0b\1k\x0c\4\0\0\0\1\0\0\0\0\0\1\0"), "set 65536"},
    {L("\x0b\1k\x10\x08\0\0\0\1\0\0\0\0\0\0\0\0\0\0\x80"), "set -9223372036854775808"},
    {L("\x0c\1k\x13\x13\0\0\0\x0d\0\0\0\2\0\0\1a\3\0032.5\xff"), "zset a 2.5"},
    {L("\x0d\1k\x10\x10\0\0\0\x0d\0\0\0\2\0\0\1a\3\xf1\xff"), "hash a 0"},
    {L("\x0e\1k\3\x0e\x0e\0\0\0\x0a\0\0\0\1\0\0\1a\xff\x0b\x0b\0\0\0\x0a\0\0\0\0\0\xff"
       "\x0e\x0e\0\0\0\x0a\0\0\0\1\0\0\1b\xff"),
     "list a b"},
    {L("\x10\1k\x0c\x0c\0\0\0\2\0\201a\2\x7f\1\xff"), "hash a 127"},
    {L("\x11\1k\x0d\x0d\0\0\0\2\0\201a\2\xdf\xff\2\xff"), "zset a -1"},
    {L("\x12\1k\2\1\3big\2\x2b\x2b\0\0\0\6\0\xe0\1a\3\xf0\1\0\0\0b\6\xf1\0\x80\3\xf2\0\0\1\4"
       "\xf3\0\0\0\1\5\xf4\0\0\0\0\1\0\0\0\x09\xff"),
     "list big a b -32768 65536 16777216 4294967296"},
    {L("\x14\1k\x0d\x0d\0\0\0\xff\xff\201a\2\201b\2\xff"), "set a b"},
};

#endif

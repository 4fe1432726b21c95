/* Turns a config file, as any editor saved it, into plain bytes. */
#ifndef SERVER_CONFIG_ENCODING_H
#define SERVER_CONFIG_ENCODING_H

#include "base/bytes.h"
#include "base/problem.h"

/* Converts UTF-16, with or without a byte order mark, to UTF-8, and leaves other text as it is. The
 * caller frees the result, which has `*length` bytes. NULL on failure. */
char *config_decode(struct bytes contents, size_t *length, struct problem *problem);

/* Whether every byte above ASCII is in a sequence of UTF-8's shape, which in practice tells UTF-8
 * from a legacy code page. */
bool config_is_utf8(struct bytes text);

#endif

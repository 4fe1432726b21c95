/* Copying into memory that is probably not in the cache, and will not be read soon. */
#ifndef BASE_COPY_H
#define BASE_COPY_H

#include "base/bytes.h"

/* From this length on, a copy would push much else out of a core's own cache. */
enum { COPY_STREAMS_FROM = 512 * 1024 };

/* Acts as memcpy(), also in how it is ordered before a later release of the memory to a thread. */
void copy_to_cold(char *target, struct bytes source);

#endif

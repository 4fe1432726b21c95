#include "base/copy.h"

#if defined(__x86_64__)

#include <emmintrin.h>
#include <stdint.h>

enum { LINE = 64 };

/* Streaming stores spare the processor from fetching lines only to overwrite them. A release store
 * does not order them, so the fence must. Returns how many bytes it copied. */
static size_t stream(char *target, struct bytes source)
{
    size_t done = -(uintptr_t)target % LINE;
    size_t end = source.length - (source.length - done) % LINE;
    memcpy(target, source.data, done);
    for (; done < end; done += sizeof(__m128i))
        _mm_stream_si128((void *)(target + done),
                         _mm_loadu_si128((const void *)(source.data + done)));
    _mm_sfence();
    return done;
}

#endif

void copy_to_cold(char *target, struct bytes source)
{
    size_t done = 0;
#if defined(__x86_64__)
    if (source.length >= COPY_STREAMS_FROM)
        done = stream(target, source);
#endif
    memcpy(target + done, source.data + done, source.length - done);
}

/* Redis's glob patterns: `*`, `?`, `[a-z]`, `[^a-z]`, and `\` to quote. */
#ifndef BASE_GLOB_H
#define BASE_GLOB_H

#include "base/bytes.h"

/* Takes O(pattern length x text length) at worst, and constant space.
 * As in Redis, only the empty pattern matches the empty text; KEYS and the SCAN family make an
 * exception for a lone `*`, which is glob_selects(). */
bool glob_matches(struct bytes pattern, struct bytes text);

/* For a name in lower case, which a pattern matches in any case. One over 1 KB matches nothing. */
bool glob_matches_name(struct bytes pattern, const char *name);

/* What every match starts with: the pattern up to its first wildcard, without the quoting. It is
 * written to `room`, which is as long as the pattern. */
struct bytes glob_prefix(struct bytes pattern, char *room);

static inline bool glob_selects(struct bytes pattern, struct bytes text)
{
    return (pattern.length == 1 && pattern.data[0] == '*') || glob_matches(pattern, text);
}

#endif

/* The ends of a range of byte strings, written as for ZRANGEBYLEX: `[a`, `(a`, `-` and `+`. */
#ifndef BASE_BOUND_H
#define BASE_BOUND_H

#include "base/bytes.h"

enum bound_kind { BOUND_LOWEST, BOUND_INCLUSIVE, BOUND_EXCLUSIVE, BOUND_HIGHEST };

struct bound {
    enum bound_kind kind;
    struct bytes text; /* borrowed; empty at BOUND_LOWEST and BOUND_HIGHEST */
};

struct text_range {
    struct bound min, max;
};

#define WHOLE_TEXT_RANGE ((struct text_range){{BOUND_LOWEST, {"", 0}}, {BOUND_HIGHEST, {"", 0}}})

/* Returns false if `text` has none of the four forms. The bound borrows from it. */
bool bound_parse(struct bytes text, struct bound *bound);

/* The texts that start with `prefix`. The range borrows from it, and from `room`, which is as long.
 */
struct text_range bound_range_of_prefix(struct bytes prefix, char *room);

/* Whether `text` is on the inner side of a range's lower end, or of its upper end. */
bool bound_admits_as_min(struct bound min, struct bytes text);
bool bound_admits_as_max(struct bound max, struct bytes text);

#endif

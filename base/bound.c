#include "base/bound.h"

bool bound_parse(struct bytes text, struct bound *bound)
{
    if (text.length == 0)
        return false;
    char mark = text.data[0];
    struct bytes rest = {text.data + 1, text.length - 1};
    if (mark == '[' || mark == '(') {
        *bound = (struct bound){mark == '[' ? BOUND_INCLUSIVE : BOUND_EXCLUSIVE, rest};
        return true;
    }
    *bound = (struct bound){mark == '-' ? BOUND_LOWEST : BOUND_HIGHEST, {"", 0}};
    /* Like Redis, ignore what follows a NUL. */
    return (mark == '-' || mark == '+') && (rest.length == 0 || rest.data[0] == '\0');
}

bool bound_admits_as_min(struct bound min, struct bytes text)
{
    if (min.kind == BOUND_LOWEST || min.kind == BOUND_HIGHEST)
        return min.kind == BOUND_LOWEST;
    return bytes_compare(text, min.text) >= (min.kind == BOUND_EXCLUSIVE);
}

bool bound_admits_as_max(struct bound max, struct bytes text)
{
    if (max.kind == BOUND_LOWEST || max.kind == BOUND_HIGHEST)
        return max.kind == BOUND_HIGHEST;
    return bytes_compare(max.text, text) >= (max.kind == BOUND_EXCLUSIVE);
}

/* They end before the prefix with its last byte raised, after dropping those that cannot be. */
struct text_range bound_range_of_prefix(struct bytes prefix, char *room)
{
    struct text_range range = {{BOUND_INCLUSIVE, prefix}, {BOUND_HIGHEST, {"", 0}}};
    size_t length = prefix.length;
    while (length > 0 && prefix.data[length - 1] == '\xff')
        length--;
    if (length > 0) {
        memcpy(room, prefix.data, length);
        ((unsigned char *)room)[length - 1]++;
        range.max = (struct bound){BOUND_EXCLUSIVE, {room, length}};
    }
    return range;
}

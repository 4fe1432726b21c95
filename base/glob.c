#include "base/glob.h"

/* Redis compares plain chars, so bytes from 0x80 up sort first in a range on x86-64. */
static bool in_range(char letter, char from, char to)
{
    return from <= to ? letter >= from && letter <= to : letter >= to && letter <= from;
}

/* `*at` is just past the `[`. A class that is never closed runs to the end of the pattern. */
static bool class_matches(const char **at, const char *end, char letter)
{
    const char *next = *at;
    bool negated = next < end && *next == '^';
    bool found = false;
    for (next += negated; next < end && *next != ']'; next++) {
        if (*next == '\\' && end - next >= 2) {
            found |= *++next == letter;
        } else if (end - next >= 3 && next[1] == '-') {
            found |= in_range(letter, next[0], next[2]);
            next += 2;
        } else {
            found |= *next == letter;
        }
    }
    *at = next < end ? next + 1 : end;
    return found != negated;
}

/* Steps over one element other than `*`. */
static bool element_matches(const char **at, const char *end, char letter)
{
    char first = *(*at)++;
    if (first == '?')
        return true;
    if (first == '[')
        return class_matches(at, end, letter);
    if (first == '\\' && *at < end)
        first = *(*at)++;
    return first == letter;
}

/* Every other element matches exactly one byte, so only the latest star needs to be retried. */
bool glob_matches(struct bytes pattern, struct bytes text)
{
    const char *at = pattern.data;
    const char *end = at + pattern.length;
    const char *after_star = NULL;
    size_t resume = 0;
    if (text.length == 0)
        return pattern.length == 0;
    for (size_t position = 0; position < text.length;) {
        if (at < end && *at == '*') {
            after_star = ++at;
            resume = position;
            if (at == end)
                return true;
        } else if (at < end && element_matches(&at, end, text.data[position])) {
            position++;
        } else if (after_star) {
            at = after_star;
            position = ++resume;
        } else {
            return false;
        }
    }
    while (at < end && *at == '*')
        at++;
    return at == end;
}

bool glob_matches_name(struct bytes pattern, const char *name)
{
    char lowered[1024];
    if (pattern.length > sizeof lowered)
        return false;
    for (size_t i = 0; i < pattern.length; i++)
        lowered[i] = lower_case(pattern.data[i]);
    return glob_matches((struct bytes){lowered, pattern.length}, bytes_of(name));
}

struct bytes glob_prefix(struct bytes pattern, char *room)
{
    size_t length = 0;
    for (size_t i = 0; i < pattern.length; i++) {
        char symbol = pattern.data[i];
        if (symbol == '*' || symbol == '?' || symbol == '[')
            break;
        if (symbol == '\\' && i + 1 < pattern.length)
            i++;
        room[length++] = pattern.data[i];
    }
    return (struct bytes){room, length};
}

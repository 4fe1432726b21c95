#include "server/config_encoding.h"

#include <stdint.h>
#include <stdlib.h>

enum { HIGH_SURROGATE = 0xD800, LOW_SURROGATE = 0xDC00, SURROGATE_BITS = 10 };

struct utf16 {
    struct bytes rest;
    bool big_endian;
};

static bool starts_with(struct bytes contents, const char *mark, size_t length)
{
    return bytes_start_with(contents, (struct bytes){mark, length});
}

/* A file starts with an ASCII character, so without a mark the zero bytes give the order away. */
static bool is_utf16(struct bytes contents, bool *big_endian)
{
    if (contents.length < 2)
        return false;
    *big_endian = starts_with(contents, "\xFE\xFF", 2) || contents.data[0] == '\0';
    return starts_with(contents, "\xFE\xFF", 2) || starts_with(contents, "\xFF\xFE", 2) ||
           (contents.data[0] == '\0') != (contents.data[1] == '\0');
}

static bool is_utf32(struct bytes contents)
{
    return contents.length >= 4 &&
           (starts_with(contents, "\0\0\xFE\xFF", 4) || starts_with(contents, "\xFF\xFE\0\0", 4));
}

static bool take_unit(struct utf16 *text, uint32_t *unit)
{
    if (text->rest.length < 2)
        return false;
    const unsigned char *pair = (const unsigned char *)text->rest.data;
    *unit = (uint32_t)pair[!text->big_endian] << 8 | pair[text->big_endian];
    text->rest = (struct bytes){text->rest.data + 2, text->rest.length - 2};
    return true;
}

static bool is_surrogate(uint32_t unit, uint32_t half)
{
    return unit >> SURROGATE_BITS == half >> SURROGATE_BITS;
}

static bool take_character(struct utf16 *text, uint32_t *character)
{
    uint32_t low = 0;
    if (!take_unit(text, character) || is_surrogate(*character, LOW_SURROGATE))
        return false;
    if (!is_surrogate(*character, HIGH_SURROGATE))
        return true;
    if (!take_unit(text, &low) || !is_surrogate(low, LOW_SURROGATE))
        return false;
    *character = 0x10000 + ((*character - HIGH_SURROGATE) << SURROGATE_BITS) + low - LOW_SURROGATE;
    return true;
}

static size_t put_utf8(char *room, uint32_t character)
{
    static const unsigned char leads[] = {0, 0x00, 0xC0, 0xE0, 0xF0};
    size_t length = character < 0x80 ? 1 : character < 0x800 ? 2 : character < 0x10000 ? 3 : 4;
    for (size_t i = length - 1; i > 0; i--, character >>= 6)
        room[i] = (char)(0x80 | (character & 0x3F));
    room[0] = (char)(leads[length] | character);
    return length;
}

static bool convert(struct utf16 text, char *room, size_t *length, struct problem *problem)
{
    size_t line = 1;
    *length = 0;
    for (uint32_t character = 0; text.rest.length > 0; line += character == '\n') {
        if (!take_character(&text, &character))
            return problem_set(problem, "line %zu is not valid UTF-16; save the file as UTF-8",
                               line);
        *length += put_utf8(room + *length, character);
    }
    return true;
}

static bool decode(struct bytes contents, char *room, size_t *length, struct problem *problem)
{
    bool big_endian = false;
    if (is_utf32(contents))
        return problem_set(problem, "the file is in UTF-32; save it as UTF-8");
    if (is_utf16(contents, &big_endian))
        return convert((struct utf16){contents, big_endian}, room, length, problem);
    memcpy(room, contents.data, contents.length);
    *length = contents.length;
    return true;
}

char *config_decode(struct bytes contents, size_t *length, struct problem *problem)
{
    char *room = malloc(contents.length / 2 * 3 + 1); /* a unit of UTF-16 gives at most 3 bytes */
    if (!room)
        problem_set(problem, "out of memory");
    else if (decode(contents, room, length, problem))
        return room;
    free(room);
    return NULL;
}

bool config_is_utf8(struct bytes text)
{
    unsigned due = 0; /* continuation bytes */
    for (size_t i = 0; i < text.length; i++) {
        unsigned char byte = (unsigned char)text.data[i];
        if (((byte & 0xC0) == 0x80) != (due > 0) || byte > 0xF4)
            return false;
        due = due > 0 ? due - 1 : (unsigned)(byte >= 0xC0) + (byte >= 0xE0) + (byte >= 0xF0);
    }
    return due == 0;
}

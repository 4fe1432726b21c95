#include "tests/support/tape.h"

#include "tests/support/testing.h"

#include <stdio.h>
#include <stdlib.h>

char *tape_reserve(struct tape *tape, size_t count)
{
    if (!tape->data || tape->length + count >= tape->capacity) {
        tape->capacity = tape->capacity * 2 + count + 64;
        char *grown = realloc(tape->data, tape->capacity);
        require(grown);
        tape->data = grown;
    }
    return tape->data + tape->length;
}

static void advance(struct tape *tape, size_t count)
{
    tape->length += count;
    tape->data[tape->length] = '\0';
}

void tape_add(struct tape *tape, struct bytes bytes)
{
    memcpy(tape_reserve(tape, bytes.length), bytes.data, bytes.length);
    advance(tape, bytes.length);
}

void tape_repeat(struct tape *tape, char byte, size_t count)
{
    memset(tape_reserve(tape, count), byte, count);
    advance(tape, count);
}

void tape_vprintf(struct tape *tape, const char *format, va_list arguments)
{
    enum { USUAL = 128 };
    va_list again;
    va_copy(again, arguments);
    size_t length = (size_t)vsnprintf(tape_reserve(tape, USUAL), USUAL, format, arguments);
    if (length >= USUAL)
        vsnprintf(tape_reserve(tape, length), length + 1, format, again);
    va_end(again);
    advance(tape, length);
}

void tape_printf(struct tape *tape, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    tape_vprintf(tape, format, arguments);
    va_end(arguments);
}

bool tape_add_file(struct tape *tape, const char *path)
{
    enum { CHUNK = 64 * 1024 };
    FILE *file = fopen(path, "rbe");
    if (!file)
        return false;
    for (size_t count = CHUNK; count == CHUNK; advance(tape, count))
        count = fread(tape_reserve(tape, CHUNK), 1, CHUNK, file);
    fclose(file);
    return true;
}

struct bytes tape_bytes(const struct tape *tape)
{
    return (struct bytes){tape->data ? tape->data : "", tape->length};
}

void tape_clear(struct tape *tape)
{
    tape->length = 0;
    *tape_reserve(tape, 0) = '\0';
}

void tape_free(struct tape *tape)
{
    free(tape->data);
    *tape = (struct tape){0};
}

const char *formatted(const char *format, ...)
{
    static _Thread_local char slots[8][1024];
    static _Thread_local size_t turn;
    char *slot = slots[turn++ % COUNT_OF(slots)];
    va_list arguments;
    va_start(arguments, format);
    int length = vsnprintf(slot, sizeof slots[0], format, arguments);
    va_end(arguments);
    require((size_t)length < sizeof slots[0]);
    return slot;
}

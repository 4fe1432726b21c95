/* A growing run of bytes, for requests and messages. A zeroed tape is empty. */
#ifndef TESTS_SUPPORT_TAPE_H
#define TESTS_SUPPORT_TAPE_H

#include "base/bytes.h"

#include <stdarg.h>

#define PRINTF_LIKE(position) __attribute__((format(printf, position, (position) + 1)))

struct tape {
    char *data; /* terminated, once anything has been added */
    size_t length, capacity;
};

/* Makes room for `count` more bytes and a terminator, and returns where they go. */
char *tape_reserve(struct tape *tape, size_t count);
void tape_add(struct tape *tape, struct bytes bytes);
void tape_repeat(struct tape *tape, char byte, size_t count);
void tape_printf(struct tape *tape, const char *format, ...) PRINTF_LIKE(2);
void tape_vprintf(struct tape *tape, const char *format, va_list arguments);
/* Adds a whole file, or returns false if it cannot be opened. */
bool tape_add_file(struct tape *tape, const char *path);

struct bytes tape_bytes(const struct tape *tape);
void tape_clear(struct tape *tape);
void tape_free(struct tape *tape);

/* A formatted string of under 1 KB, which lasts for this thread's next seven calls. */
const char *formatted(const char *format, ...) PRINTF_LIKE(1);

/* A string literal that may hold NULs. */
#define LITERAL(text) ((struct bytes){"" text, sizeof(text) - 1})

#endif

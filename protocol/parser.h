/* Parses requests: arrays of bulk strings, and inline commands. It does not change its input, and
 * what it allocates follows the bytes that it has seen, never a length that they declare. */
#ifndef PROTOCOL_PARSER_H
#define PROTOCOL_PARSER_H

#include "base/bytes.h"

#include <stdint.h>

enum { PARSER_INLINE_LIMIT = 64 * 1024, PARSER_ERROR_TEXT = 64 };

/* Holds the arguments of the requests parsed since it was last reset. Zeroed, it is ready. */
struct parser {
    struct bytes *arguments; /* point into the input or into `words`; the array may move */
    size_t count, capacity;
    char *words; /* unquoted words of inline commands */
    size_t words_length;
    char error[PARSER_ERROR_TEXT]; /* after PARSE_MALFORMED: "Protocol error: ..." */
};

/* One stream's progress through an unfinished request, so that a long one is not scanned again for
 * each piece that arrives. Zeroed at first. */
struct parser_progress {
    size_t scanned;    /* bytes that hold whole arguments */
    int64_t remaining; /* arguments after those */
    size_t needed;     /* the request is at least this long */
};

struct parser_limits {
    int64_t bulk_length;
    bool unauthenticated; /* allows only small requests */
};

enum parse_result {
    PARSE_REQUEST, /* its arguments, if it has any, were added to the parser's */
    PARSE_INCOMPLETE,
    PARSE_MALFORMED,
    PARSE_FULL, /* reset the parser, and call again */
    PARSE_NO_MEMORY,
};

/* Parses the request that `input` starts with. After PARSE_REQUEST and PARSE_NO_MEMORY, `*length`
 * is its size. After PARSE_INCOMPLETE, the next call's input must start with the same request. */
enum parse_result parser_next(struct parser *parser, struct parser_progress *progress,
                              struct parser_limits limits, struct bytes input, size_t *length);

void parser_reset(struct parser *parser);
void parser_free(struct parser *parser);

#endif

#include "protocol/parser.h"

#include "base/number.h"
#include "base/words.h"

#include <stdio.h>
#include <stdlib.h>

enum {
    UNAUTHENTICATED_ARGUMENTS = 10,
    UNAUTHENTICATED_BULK = 16 * 1024,
    LEAST_ARGUMENTS = 256,
    KEPT_ARGUMENTS = 16 * 1024,
    WORDS_SIZE = 2 * PARSER_INLINE_LIMIT,
    QUICK_DIGITS = 9,
};

struct reader {
    struct parser *parser;
    struct parser_limits limits;
    const char *at, *end;
    size_t lacking; /* bytes of an unfinished bulk string that have not arrived */
};

static enum parse_result malformed(struct reader *reader, const char *cause)
{
    snprintf(reader->parser->error, PARSER_ERROR_TEXT, "Protocol error: %s", cause);
    return PARSE_MALFORMED;
}

static bool grow_arguments(struct parser *parser)
{
    size_t capacity = parser->capacity ? 2 * parser->capacity : LEAST_ARGUMENTS;
    struct bytes *arguments = realloc(parser->arguments, capacity * sizeof *arguments);
    if (!arguments)
        return false;
    parser->arguments = arguments;
    parser->capacity = capacity;
    return true;
}

static inline bool add_argument(struct parser *parser, struct bytes argument)
{
    if (parser->count == parser->capacity && !grow_arguments(parser))
        return false;
    parser->arguments[parser->count++] = argument;
    return true;
}

/* The two kinds of line that hold a number, with Redis's words for their faults. */
struct header {
    char kind;
    const char *too_big, *invalid;
};

static const struct header array_header = {'*', "too big mbulk count string",
                                           "invalid multibulk length"};
static const struct header bulk_header = {'$', "too big bulk count string", "invalid bulk length"};

/* As in Redis, a line ends at a CR and whatever byte follows it. */
static enum parse_result read_any_header(struct reader *reader, const struct header *header,
                                         int64_t *value)
{
    size_t available = (size_t)(reader->end - reader->at);
    const char *line_end = memchr(reader->at, '\r', available);
    if (!line_end && available > PARSER_INLINE_LIMIT)
        return malformed(reader, header->too_big);
    if (!line_end || reader->end - line_end < 2)
        return PARSE_INCOMPLETE;
    if (*reader->at != header->kind) {
        char cause[sizeof "expected '$', got ' '"];
        snprintf(cause, sizeof cause, "expected '%c', got '%c'", header->kind,
                 *reader->at ? *reader->at : ' ');
        return malformed(reader, cause);
    }
    const char *digits = reader->at + 1;
    if (!number_parse_integer((struct bytes){digits, (size_t)(line_end - digits)}, value))
        return malformed(reader, header->invalid);
    reader->at = line_end + 2;
    return PARSE_REQUEST;
}

/* The usual header, a short positive number, takes no call. */
static inline enum parse_result read_header(struct reader *reader, const struct header *header,
                                            int64_t *value)
{
    const char *at = reader->at;
    if (reader->end - at >= 4 && at[0] == header->kind && at[1] >= '1' && at[1] <= '9') {
        const char *last =
            reader->end - at > QUICK_DIGITS + 2 ? at + QUICK_DIGITS : reader->end - 2;
        int64_t sum = at[1] - '0';
        for (at += 2; at < last && *at >= '0' && *at <= '9'; at++)
            sum = sum * 10 + (*at - '0');
        if (*at == '\r') {
            reader->at = at + 2;
            *value = sum;
            return PARSE_REQUEST;
        }
    }
    struct reader copy = *reader; /* lets the caller's stay in registers */
    int64_t number = 0;
    enum parse_result result = read_any_header(&copy, header, &number);
    reader->at = copy.at;
    *value = number;
    return result;
}

static inline enum parse_result read_count(struct reader *reader, int64_t *count)
{
    enum parse_result result = read_header(reader, &array_header, count);
    if (result != PARSE_REQUEST)
        return result;
    if (*count > INT32_MAX)
        return malformed(reader, array_header.invalid);
    if (*count > UNAUTHENTICATED_ARGUMENTS && reader->limits.unauthenticated)
        return malformed(reader, "unauthenticated multibulk length");
    return PARSE_REQUEST;
}

static inline enum parse_result read_bulk(struct reader *reader, struct bytes *argument)
{
    int64_t length;
    enum parse_result result = read_header(reader, &bulk_header, &length);
    if (result != PARSE_REQUEST)
        return result;
    if (length < 0 || length > reader->limits.bulk_length)
        return malformed(reader, bulk_header.invalid);
    if (length > UNAUTHENTICATED_BULK && reader->limits.unauthenticated)
        return malformed(reader, "unauthenticated bulk length");
    if (reader->end - reader->at - 2 < length) {
        reader->lacking = (size_t)length + 2 - (size_t)(reader->end - reader->at);
        return PARSE_INCOMPLETE;
    }
    *argument = (struct bytes){reader->at, (size_t)length};
    reader->at += length + 2;
    return PARSE_REQUEST;
}

/* Reads `remaining` arguments, keeping them if asked to, and notes how far it got. */
static inline enum parse_result read_bulks(struct reader *reader, struct parser_progress *progress,
                                           struct bytes input, int64_t remaining, bool keep)
{
    bool kept = true;
    for (; remaining > 0; remaining--) {
        size_t scanned = (size_t)(reader->at - input.data);
        struct bytes argument = input;
        enum parse_result result = read_bulk(reader, &argument);
        if (result != PARSE_REQUEST) {
            *progress =
                (struct parser_progress){scanned, remaining, input.length + reader->lacking};
            return result;
        }
        kept = kept && (!keep || add_argument(reader->parser, argument));
    }
    return kept ? PARSE_REQUEST : PARSE_NO_MEMORY;
}

static enum parse_result resume_array(struct reader reader, struct parser_progress *progress,
                                      struct bytes input)
{
    reader.at += progress->scanned;
    enum parse_result result = read_bulks(&reader, progress, input, progress->remaining, false);
    if (result != PARSE_INCOMPLETE)
        *progress = (struct parser_progress){0};
    return result;
}

static enum parse_result read_array(struct reader reader, struct parser_progress *progress,
                                    struct bytes input, size_t *length)
{
    int64_t count = 0;
    enum parse_result result =
        progress->remaining > 0 ? resume_array(reader, progress, input) : PARSE_REQUEST;
    if (result == PARSE_REQUEST)
        result = read_count(&reader, &count);
    if (result == PARSE_REQUEST)
        result = read_bulks(&reader, progress, input, count, true);
    *length = (size_t)(reader.at - input.data);
    return result;
}

static enum parse_result split_line(struct reader *reader, struct bytes line)
{
    struct parser *parser = reader->parser;
    if (!parser->words)
        parser->words = malloc(WORDS_SIZE);
    if (!parser->words)
        return PARSE_NO_MEMORY;
    if (parser->words_length + line.length > WORDS_SIZE)
        return PARSE_FULL;
    for (struct bytes word;; parser->words_length += word.length) {
        enum word_result result = words_next(&line, parser->words + parser->words_length, &word);
        if (result == WORD_NONE_LEFT)
            return PARSE_REQUEST;
        if (result == WORD_UNBALANCED)
            return malformed(reader, "unbalanced quotes in request");
        if (!add_argument(parser, word))
            return PARSE_NO_MEMORY;
    }
}

static enum parse_result read_inline(struct reader reader, struct bytes input, size_t *length)
{
    const char *line_end = memchr(input.data, '\n', input.length);
    struct bytes line = {input.data, line_end ? (size_t)(line_end - input.data) : input.length};
    *length = line.length + 1;
    if (line.length > 0 && line.data[line.length - 1] == '\r')
        line.length--;
    if (line.length > PARSER_INLINE_LIMIT)
        return malformed(&reader, "too big inline request");
    return line_end ? split_line(&reader, line) : PARSE_INCOMPLETE;
}

enum parse_result parser_next(struct parser *parser, struct parser_progress *progress,
                              struct parser_limits limits, struct bytes input, size_t *length)
{
    if (input.length == 0)
        return PARSE_INCOMPLETE;
    struct reader reader = {parser, limits, input.data, input.data + input.length, 0};
    size_t before = parser->count;
    enum parse_result result = input.data[0] == '*' ? read_array(reader, progress, input, length)
                                                    : read_inline(reader, input, length);
    if (result != PARSE_REQUEST)
        parser->count = before;
    return result;
}

void parser_reset(struct parser *parser)
{
    if (parser->capacity > KEPT_ARGUMENTS)
        parser_free(parser);
    parser->count = parser->words_length = 0;
}

void parser_free(struct parser *parser)
{
    free(parser->arguments);
    free(parser->words);
    *parser = (struct parser){0};
}

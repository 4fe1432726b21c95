/* A stream parses the same whole and in pieces, and so do its requests when written out again.
 * The first byte chooses the limits, and the second the split points. */
#include "protocol/parser.h"
#include "tests/fuzz/fuzzer.h"
#include "tests/support/resp.h"
#include "tests/support/testing.h"

#include <stdlib.h>

enum { UNAUTHENTICATED = 1, SHORT_BULKS = 2, HEADER = 2 };

struct reading {
    struct parser_limits limits;
    struct parser parser;
    struct parser_progress progress;
    struct tape requests;
    size_t consumed;
    enum parse_result result;
};

/* Each call gets a new block of just the size, so that ASan sees a stale or stray pointer. */
static void parse_next(struct reading *reading, struct bytes rest)
{
    char *copy = memcpy(malloc(rest.length), rest.data, rest.length);
    struct parser *parser = &reading->parser;
    size_t length = 0;
    reading->result = parser_next(parser, &reading->progress, reading->limits,
                                  (struct bytes){copy, rest.length}, &length);
    require(reading->result != PARSE_FULL && reading->result != PARSE_NO_MEMORY);
    if (reading->result == PARSE_REQUEST) {
        require(length > 0 && length <= rest.length);
        if (parser->count > 0)
            resp_add_request(&reading->requests, parser->count, parser->arguments);
        reading->consumed += length;
    }
    parser_reset(parser);
    free(copy);
}

/* `splits` is 0 for none, and otherwise the seed of the pieces' lengths. */
static struct reading read_stream(struct parser_limits limits, struct bytes stream, uint64_t splits)
{
    struct reading reading = {.limits = limits, .result = PARSE_INCOMPLETE};
    size_t longest = splits % 64 + stream.length / 64 + 1, arrived = splits ? 0 : stream.length;
    do {
        arrived += 1 + test_below(&splits, longest);
        arrived = arrived < stream.length ? arrived : stream.length;
        do
            parse_next(&reading,
                       (struct bytes){stream.data + reading.consumed, arrived - reading.consumed});
        while (reading.result == PARSE_REQUEST && reading.consumed < arrived);
    } while (reading.result != PARSE_MALFORMED && arrived < stream.length);
    return reading;
}

static void require_same_requests(const struct reading *one, struct reading *other)
{
    require(bytes_equal(tape_bytes(&one->requests), tape_bytes(&other->requests)));
    parser_free(&other->parser);
    tape_free(&other->requests);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size <= HEADER)
        return 0;
    struct parser_limits limits = {data[0] & SHORT_BULKS ? 16 : 1 << 29, data[0] & UNAUTHENTICATED};
    struct bytes stream = {(const char *)data + HEADER, size - HEADER};
    struct reading whole = read_stream(limits, stream, 0);
    struct reading split = read_stream(limits, stream, data[1] + 64U);
    require(split.result == whole.result && split.consumed == whole.consumed);
    if (whole.result == PARSE_MALFORMED)
        require(whole.parser.error[0] && strcmp(whole.parser.error, split.parser.error) == 0);
    require_same_requests(&whole, &split);
    if (whole.requests.length > 0) {
        struct reading again =
            read_stream((struct parser_limits){1 << 29, false}, tape_bytes(&whole.requests), 0);
        require_same_requests(&whole, &again);
    }
    parser_free(&whole.parser);
    tape_free(&whole.requests);
    return 0;
}

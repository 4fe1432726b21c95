/* The parser, the reply writer, and the text helpers beneath them. */
#include "tests/support/faults.h"
#include "tests/support/testing.h"

#include "base/glob.h"
#include "base/number.h"
#include "protocol/parser.h"
#include "protocol/reply.h"

#include <math.h>
#include <stdlib.h>

#define TEXT(literal) ((struct bytes){literal, sizeof(literal) - 1})

static const struct parser_limits usual = {512 << 20, false};

static void assert_bytes(struct bytes actual, struct bytes expected)
{
    assert_int_equal(actual.length, expected.length);
    assert_memory_equal(actual.data, expected.data, actual.length);
}

static void assert_reply(struct reply *reply, struct bytes expected)
{
    assert_false(reply_failed(reply));
    assert_bytes((struct bytes){reply->data, reply->length}, expected);
    reply_free(reply);
}

/* Feeds the input `step` bytes at a time, each time from a block of just that size, and writes the
 * requests as "[a|b]" and an error as "!text". */
static void transcribe(struct bytes input, size_t step, struct parser_limits limits,
                       struct reply *out)
{
    struct parser parser = {0};
    struct parser_progress progress = {0};
    enum parse_result result = PARSE_INCOMPLETE;
    for (size_t start = 0, end = 0;
         result == PARSE_REQUEST || (result == PARSE_INCOMPLETE && end < input.length);) {
        size_t length = 0;
        if (result == PARSE_INCOMPLETE)
            end = end + step < input.length ? end + step : input.length;
        char *copy = memcpy(malloc(end - start + (end == start)), input.data + start, end - start);
        parser_reset(&parser);
        result =
            parser_next(&parser, &progress, limits, (struct bytes){copy, end - start}, &length);
        start += result == PARSE_REQUEST ? length : 0;
        for (size_t i = 0; i < parser.count; i++) {
            reply_raw(out, bytes_of(i == 0 ? "[" : "|"));
            reply_raw(out, parser.arguments[i]);
        }
        reply_raw(out, bytes_of(parser.count ? "]" : result == PARSE_MALFORMED ? "!" : ""));
        free(copy);
    }
    if (result == PARSE_MALFORMED)
        reply_raw(out, bytes_of(parser.error + strlen("Protocol error: ")));
    parser_free(&parser);
}

static void assert_parses(struct bytes input, struct parser_limits limits, struct bytes expected)
{
    size_t least = input.length > 1000 ? input.length / 7 : 1;
    for (size_t step = least; step <= input.length; step += least) {
        struct reply out = {0};
        reply_reserve(&out, 1);
        transcribe(input, step, limits, &out);
        assert_reply(&out, expected);
    }
}

#define PARSES(input, expected) assert_parses(TEXT(input), usual, TEXT(expected))

static void requests_parse_alike_however_they_are_split(void **state)
{
    (void)state;
    PARSES("*2\r\n$3\r\nGET\r\n$12\r\na\r\n\0bcdefghi\r\n*0\r\n*-1\r\n*1\r\n$0\r\n\r\n",
           "[GET|a\r\n\0bcdefghi][]");
    PARSES("\r\n  set a\t\"b\\x41\\n\\\"\\xZ\" 'c\\'\\d' e\"f g\"\nPING\r\n",
           "[set|a|bA\n\"xZ|c'\\d|ef g][PING]");
    PARSES("*1\r\n$536870912\r\nunfinished", "");
}

static void malformed_requests_get_the_errors_of_redis(void **state)
{
    (void)state;
    PARSES("*x\r\n", "!invalid multibulk length");
    PARSES("*01\r\n", "!invalid multibulk length");
    PARSES("*2147483648\r\n", "!invalid multibulk length");
    PARSES("PING\n*1\r\n+a\r\n", "[PING]!expected '$', got '+'");
    PARSES("*1\r\n$-1\r\n", "!invalid bulk length");
    PARSES("*1\r\n$536870913\r\n", "!invalid bulk length");
    PARSES("*1\r\n$99999999999999999999\r\n", "!invalid bulk length");
    PARSES("get \"a\n", "!unbalanced quotes in request");
    PARSES("get 'a'b\n", "!unbalanced quotes in request");
}

static void limits_hold(void **state)
{
    static char line[2 * PARSER_INLINE_LIMIT];
    struct bytes input = {memset(line, '1', sizeof line), sizeof line};
    struct parser_limits stranger = {512 << 20, true};
    (void)state;
    assert_parses(input, usual, TEXT("!too big inline request"));
    line[0] = '*';
    assert_parses(input, usual, TEXT("!too big mbulk count string"));
    memcpy(line, "*1\r\n$1", sizeof "*1\r\n$");
    assert_parses(input, usual, TEXT("!too big bulk count string"));
    assert_parses(TEXT("*11\r\n"), stranger, TEXT("!unauthenticated multibulk length"));
    assert_parses(TEXT("*1\r\n$16385\r\n"), stranger, TEXT("!unauthenticated bulk length"));
}

static void a_request_without_memory_is_skipped_whole(void **state)
{
    const struct bytes inputs[] = {TEXT("*2\r\n$1\r\na\r\n$1\r\nb\r\n"), TEXT("a b\n"),
                                   TEXT("a\n")};
    (void)state;
    for (size_t i = 0; i < COUNT_OF(inputs); i++) {
        struct parser parser = {0};
        size_t length;
        faults_fail_from(i == 2);
        enum parse_result result =
            parser_next(&parser, &(struct parser_progress){0}, usual, inputs[i], &length);
        faults_clear();
        assert_true(result == PARSE_NO_MEMORY && length == inputs[i].length && parser.count == 0);
        parser_free(&parser);
    }
}

static void inline_words_stay_put_until_the_parser_is_full(void **state)
{
    static char line[PARSER_INLINE_LIMIT];
    struct bytes input = {memset(line, 'w', sizeof line), sizeof line};
    struct parser parser = {0};
    struct parser_progress progress = {0};
    size_t length;
    (void)state;
    line[sizeof line - 1] = '\n';
    assert_int_equal(parser_next(&parser, &progress, usual, input, &length), PARSE_REQUEST);
    assert_int_equal(parser_next(&parser, &progress, usual, input, &length), PARSE_REQUEST);
    assert_int_equal(parser_next(&parser, &progress, usual, input, &length), PARSE_FULL);
    assert_bytes(parser.arguments[0], (struct bytes){line, sizeof line - 1});
    parser_reset(&parser);
    assert_int_equal(parser_next(&parser, &progress, usual, input, &length), PARSE_REQUEST);
    parser_free(&parser);
}

static void write_every_kind(struct reply *reply)
{
    reply_integer(reply, INT64_MIN);
    size_t position = reply->length;
    reply_double(reply, 1.5);
    reply_bulk_integer(reply, 42);
    reply_enclose(reply, position, reply_map, 1);
    reply_set(reply, 100);
    reply_push(reply, 0);
    reply_null(reply);
    reply_null_array(reply);
    reply_verbatim(reply, bytes_of("hi"));
    reply_error(reply, "ERR %s", "a\r\nb");
}

static void replies_follow_the_protocol_version(void **state)
{
    struct reply reply = {0};
    (void)state;
    write_every_kind(&reply);
    assert_reply(&reply, TEXT(":-9223372036854775808\r\n*2\r\n$3\r\n1.5\r\n$2\r\n42\r\n*100\r\n"
                              "*0\r\n$-1\r\n*-1\r\n$2\r\nhi\r\n-ERR a  b\r\n"));
    reply.resp3 = true;
    write_every_kind(&reply);
    assert_reply(&reply, TEXT(":-9223372036854775808\r\n%1\r\n,1.5\r\n$2\r\n42\r\n~100\r\n>0\r\n"
                              "_\r\n_\r\n=6\r\ntxt:hi\r\n-ERR a  b\r\n"));
}

static void a_failed_reply_can_be_rewound_and_keeps_what_was_held_back(void **state)
{
    static const char large[2000];
    struct reply reply = {.limit = 1000};
    (void)state;
    reply_ok(&reply);
    assert_true(reply_hold_back(&reply, 100));
    reply_bulk(&reply, (struct bytes){large, sizeof large});
    assert_int_equal(reply.failure, REPLY_TOO_LARGE);
    reply_rewind(&reply, 5);
    faults_fail_from(0);
    while (!reply_failed(&reply))
        reply_raw(&reply, bytes_of("x"));
    assert_int_equal(reply.failure, REPLY_NO_MEMORY);
    reply_rewind(&reply, reply.length);
    reply_give_back(&reply, 100);
    bool has_room = reply_reserve(&reply, 100);
    faults_clear();
    assert_true(has_room);
    reply_rewind(&reply, 5);
    assert_reply(&reply, TEXT("+OK\r\n"));
}

static void numbers_have_the_forms_of_redis(void **state)
{
    static const char *const bad_integers[] = {
        "", "-", "+1", "01", "-0", " 1", "9223372036854775808"};
    static const char *const bad_doubles[] = {"", " 1", "1 ", "nan", "1e999", "1e-999", "1x"};
    char room[LONG_DOUBLE_TEXT];
    int64_t integer;
    double real;
    (void)state;
    for (size_t i = 0; i < COUNT_OF(bad_integers); i++)
        assert_false(number_parse_integer(bytes_of(bad_integers[i]), &integer));
    for (size_t i = 0; i < COUNT_OF(bad_doubles); i++)
        assert_false(number_parse_double(bytes_of(bad_doubles[i]), &real));
    assert_true(number_parse_integer(TEXT("-9223372036854775808"), &integer) &&
                integer == INT64_MIN);
    assert_true(number_parse_double(TEXT("-inf"), &real) && real == -INFINITY);
    assert_bytes(number_format_unsigned(room, UINT64_MAX), TEXT("18446744073709551615"));
    assert_bytes(number_format_double(room, 0.1), TEXT("0.10000000000000001"));
    assert_bytes(number_format_double(room, -0.0), TEXT("-0"));
    assert_bytes(number_format_double(room, 1e17), TEXT("1e+17"));
    assert_bytes(number_format_long_double(room, 10.5L), TEXT("10.5"));
}

static void globs_match_without_exponential_time(void **state)
{
    static char text[5000];
    (void)state;
    assert_true(glob_matches(TEXT("h?[a-m][^x]\\*o*"), TEXT("hell*o")));
    assert_true(glob_matches(TEXT("*a*b"), TEXT("xaab")));
    assert_true(glob_matches(TEXT("[\\]z-a"), TEXT("q")));
    assert_false(glob_matches(TEXT("[^a]"), TEXT("a")));
    assert_false(glob_matches(TEXT("a*b"), TEXT("abc")));
    assert_false(glob_matches(TEXT("a*a*a*a*a*a*a*a*a*a*a*a*a*a*a*a*b"),
                              (struct bytes){memset(text, 'a', sizeof text), sizeof text}));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(requests_parse_alike_however_they_are_split),
        cmocka_unit_test(malformed_requests_get_the_errors_of_redis),
        cmocka_unit_test(limits_hold),
        cmocka_unit_test(a_request_without_memory_is_skipped_whole),
        cmocka_unit_test(inline_words_stay_put_until_the_parser_is_full),
        cmocka_unit_test(replies_follow_the_protocol_version),
        cmocka_unit_test(a_failed_reply_can_be_rewound_and_keeps_what_was_held_back),
        cmocka_unit_test(numbers_have_the_forms_of_redis),
        cmocka_unit_test(globs_match_without_exponential_time),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

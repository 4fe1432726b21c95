#include "tests/differential/vocabulary.h"

#include "tests/support/launch.h"

static const struct symbol symbols[] = {
    /* Few keys, so that commands meet. Each type has its own, and strays onto the others. */
    {"key", "s0..3 | l0..2 | z0..2 | h0..1 | e0..2", "<odd-key>"},
    {"odd-key", "'' | %00 | k%00%ff%0d%0a | a%20b | * | ~15 | ~16 | ~127 | ~128 | ~255 | ~256",
     "~8200 | ~66000"},
    {"string", "s0..3", "<key>"},
    {"list", "l0..2", "<key>"},
    {"zset", "z0..2", "<key>"},
    {"hash", "h0..1", "<key>"},
    {"set", "e0..2", "<key>"},
    {"input", "<zset> | <zset> | <set>", NULL},
    /* Ranges by member are defined only where all scores are equal, as they stay in these. */
    {"flat-zset", "flat0..1", "never-a-zset | missing"},
    {"database", "0 | 0 | 1", "15 | 16 | -1 | 2147483648 | <not-integer>"},

    /* Collections are packed up to 128 items of 64 bytes, and strings up to 8 KB. */
    {"item", "m0..7 | m0..7 | m0..150 | -2..9", "<odd-item>"},
    {"odd-item",
     "'' | %00 | a%00b | %ff%fe | %0d%0a | m1%00 | ~7 | ~8 | ~9 | ~63 | ~64 | ~65 | <edge-integer>",
     "~127 | ~128 | ~255 | ~256 | ~1000 | ~8193 | ~66000"},
    {"value", "<item> | <integer> | <float>", "~100 | ~250 | ~300 | <large-value>"},
    {"large-value", "~4096 | ~8100 | ~8191 | ~8192 | ~8193", "~20000 | ~70000"},
    {"pattern", "* | m* | m? | ?1* | *0..9 | [a-m]* | [^m]* | [sl][0-2] | m1 | s1 | *x*a",
     "'' | \\* | %5b | [] | [^ | [z-a]* | m[1- | \\ | ** | ?*? | *%00* | [\\]m]* | [a-\\]*"},

    {"integer", "-10..10 | -100000..100000", "<edge-integer> | <not-integer>"},
    {"edge-integer",
     "9223372036854775807 | -9223372036854775808 | 9223372036854775806 | -9223372036854775807 | "
     "2147483647 | 2147483648 | -2147483649 | 4294967296 | 4611686018427387904",
     NULL},
    {"not-integer",
     "'' | abc | 1.5 | +1 | 01 | -0 | %201 | 1%20 | 1%00 | - | 1e3 | 0x10 | 9223372036854775808 | "
     "-9223372036854775809 | 18446744073709551616",
     NULL},
    {"index", "-4..4 | -10..10 | 0 | -1", "-140..140 | -700..700 | <edge-integer> | <not-integer>"},
    {"count", "0..4 | 1..2", "-1 | 5..200 | <edge-integer> | <not-integer>"},
    {"pick-count", "-5..5 | 1..20",
     "-200..200 | 9223372036854775807 | -9223372036854775808 | <not-integer>"},
    {"offset", "0..12 | 0..300",
     "8180..8200 | 20000 | -1 | 536870912 | 9223372036854775807 | <not-integer>"},
    {"float", "-5..5 | 0.5 | -1.25 | 0.1 | 3.0e3 | 10.50 | -100000..100000",
     "<edge-float> | <not-float>"},
    {"edge-float",
     "inf | -inf | +inf | Infinity | 1e308 | -1e308 | 1e-7 | 5e-324 | 1e17 | 9007199254740993 | "
     "9223372036854775807 | .5 | 5. | +3 | 0x10 | 007 | -0 | 3.141592653589793238",
     NULL},
    {"not-float", "'' | nan | abc | %201 | 1%20 | 1%00 | 1e | 1e5000 | 1e-5000 | -", NULL},

    {"score", "0..3 | -20..20 | 0.5 | -1.25 | 0.1", "<edge-float> | <not-float> | 1e400"},
    {"weight", "-2..3 | 0.5", "inf | -inf | 1e308 | <not-float>"},
    {"low-score", "-inf | <score> | (<score>", "%28 | [1 | ((1 | +inf"},
    {"high-score", "+inf | <score> | (<score>", "%28 | [1 | (+inf | -inf"},
    {"low-member", "- | [<item> | (<item>", "+ | m1 | '' | %28 | %5b | -a"},
    {"high-member", "+ | [<item> | (<item>", "- | m1 | '' | %28 | %5b | +a"},
    {"limit", "LIMIT 0..4 -1..6",
     "LIMIT <index> <index> | LIMIT 100..140 1..40 | LIMIT 1 | LIMIT 0 1 LIMIT 1 2"},
    {"weighing", "[ WEIGHTS ={ <weight> } ] [ AGGREGATE ( SUM | MIN | MAX ) ]",
     "AGGREGATE MAX WEIGHTS ={ <weight> } | WEIGHTS 1 | AGGREGATE mean | AGGREGATE"},
    {"zadd-flags", "[ NX | XX | GT | LT | XX GT | LT XX ] [ CH ]", "{ NX | XX | GT | LT | CH }"},
    {"side", "LEFT | RIGHT", "left | Right | UP"},
    {"extreme", "MIN | MAX", "min | Max | MID"},

    /* No deadline comes while the test runs: each is long past, or days away. Absolute ones are
     * few, so that GT and LT meet equal values. */
    {"seconds", "1000000..1000005 | 50000000 | 20000000000", "<odd-time>"},
    {"milliseconds", "1000000000..1000000005 | 20000000000000",
     "0 | -1 | -5000 | 9223372036854775807 | <not-integer>"},
    {"at-second", "7000000000..7000000003", "<odd-time>"},
    {"at-millisecond", "7000000001000 | 7000000001499..7000000001501 | 7000000002000",
     "0 | -1 | 281474976710656 | 9223372036854775000 | -9223372036854775808 | <not-integer>"},
    {"odd-time",
     "0 | -1 | 9223372036854775 | 9223372036854776 | 9223372036854775807 | -9223372036854776 | "
     "<not-integer>",
     NULL},
    {"past", "1 | 1000000000", NULL},
    {"lifetime", "EX <seconds> | PX <milliseconds>", "EX <seconds> EX <seconds>"},
    {"deadline", "EXAT <at-second> | PXAT <at-millisecond>", "PXAT <at-millisecond> EXAT"},
    {"set-flags", "[ NX | XX ] [ GET ]", "{ NX | XX | GET | KEEPTTL | PERSIST }"},
    {"expire-flags", "[ NX | XX | GT | LT ]", "{ NX | XX | GT | LT }"},
    /* None ends past 2^63 milliseconds: there Redis overflows, and Larder gives an error. */
    {"timeout", "0 | 1 | 0.5 | 1000", "-1 | -0.5 | abc | '' | nan | 1e3 | 1e15 | %201"},

    {"cursor", "0", "1..99 | abc | %201 | 1.5 | 18446744073709551615 | 18446744073709551616"},
    {"scan-options", "[ MATCH <pattern> ] [ COUNT ( 1..50 | 1000 ) ]",
     "COUNT <count> | COUNT 5 MATCH <pattern> MATCH <pattern> | MATCH"},
    /* Not "none": with that Redis lists the expired keys that it has not deleted yet. */
    {"type", "string | list | zset | hash | set", "STRING | stream | other"},
};

const struct symbol *find_symbol(struct bytes name)
{
    for (size_t i = 0; i < COUNT_OF(symbols); i++)
        if (bytes_equal(name, bytes_of(symbols[i].name)))
            return &symbols[i];
    fail_with_log(NULL, "no symbol is called %.*s", (int)name.length, name.data);
}

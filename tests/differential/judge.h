/* Whether Larder's reply is as good as Redis's. Equal bytes always are. */
#ifndef TESTS_DIFFERENTIAL_JUDGE_H
#define TESTS_DIFFERENTIAL_JUDGE_H

#include "tests/support/resp.h"

/* What Redis leaves open in a reply. Errors are always compared byte for byte. */
enum rule {
    RULE_EXACT,
    RULE_ANY_ORDER,
    RULE_ANY_PAIR_ORDER,
    RULE_PICK,      /* random items of the witness, distinct unless the count is negative */
    RULE_PICK_PAIR, /* the same from a witness of pairs, with or without the second halves */
    RULE_SECONDS,   /* a time, off by no more than the slack */
    RULE_MILLISECONDS,
    RULE_KEY_COUNT, /* exact, unless expired keys may linger */
    RULE_SCAN,      /* a cursor and some items; whole walks are compared apart */
    RULE_PAIR_SCAN,
    RULE_SCORE_SCAN,
    RULE_SHAPE, /* the same types and lengths of aggregates */
    RULE_TYPE,  /* the same type */
};

struct evidence {
    struct resp request;
    struct bytes witness; /* the agreed reply to a command that listed the whole collection */
    int64_t slack;        /* milliseconds between the two servers' readings of the clock, at most */
    bool keys_may_linger;
};

bool judge_reply(enum rule rule, struct resp actual, struct resp wanted,
                 const struct evidence *evidence);

/* Compares the items of two whole scans, each the replies' values end to end. */
bool judge_walk(enum rule rule, struct bytes actual, struct bytes wanted);

/* Writes the `count` lowest items of an aggregate. */
void add_lowest_items(struct tape *out, struct resp aggregate, size_t count);

#endif

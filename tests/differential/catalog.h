/* Every form of command that the differential test sends, by family. */
#ifndef TESTS_DIFFERENTIAL_CATALOG_H
#define TESTS_DIFFERENTIAL_CATALOG_H

#include "tests/differential/judge.h"

enum trait {
    /* It sets a deadline by the server's clock. That is checked, then replaced by a fixed one. */
    READS_CLOCK = 1 << 0,
    /* It may leave an expired key, which either server counts until it notices. */
    LEAVES_EXPIRED = 1 << 1,
    /* It removes random members. They are put back, and the same ones taken from both sides. */
    POPS_AT_RANDOM = 1 << 2,
    /* It might block, so it is sent inside a transaction. */
    NEEDS_MULTI = 1 << 3,
    /* It is sent as its grammar says, never with an argument dropped or added. */
    INTACT = 1 << 4,
    OPENS_MULTI = 1 << 5,
    CLOSES_MULTI = 1 << 6,
    WATCHES = 1 << 7,
};

struct form {
    unsigned weight;
    const char *grammar; /* see grammar.h */
    enum rule rule;
    unsigned traits;
    /* A command to send first, in which $1 to $9 stand for this one's arguments. It is the witness
     * of a random pick, or gives a blocking command something to pop. */
    const char *before;
};

struct family {
    const char *name;
    const struct form *forms;
    size_t count;
};

enum family_index {
    FAMILY_STRINGS,
    FAMILY_KEYS,
    FAMILY_EXPIRY,
    FAMILY_DATABASES,
    FAMILY_TRANSACTIONS,
    FAMILY_LISTS,
    FAMILY_ZSETS,
    FAMILY_HASHES,
    FAMILY_SETS,
    FAMILY_BLOCKING,
    FAMILY_CONNECTION,
    FAMILY_COUNT,
};
extern const struct family families[FAMILY_COUNT];

/* Whether some form sends this command, named as in COMMAND LIST. */
bool catalog_has(struct bytes name);

#endif

/* Forms of every command: the differential test's, and those that no peer can judge. */
#ifndef TESTS_FUZZ_REPERTOIRE_H
#define TESTS_FUZZ_REPERTOIRE_H

#include "tests/differential/catalog.h"
#include "tests/differential/grammar.h"

enum {
    FAMILY_KEY_RANGES = FAMILY_COUNT,
    FAMILY_PUBSUB,
    FAMILY_REPORTS,
    FAMILY_ADMIN,
    ALL_FAMILIES
};

const struct family *repertoire_family(size_t index);

/* Expands one of the family's forms, all of which are equally likely. */
void repertoire_draw(struct grammar *grammar, size_t family, uint64_t *random,
                     struct sentence *sentence);

#endif

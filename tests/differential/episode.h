/* An episode is a sequence of commands for two connections to an empty server. It is made before it
 * is run, and any subsequence of it is an episode too, so that a failing one can be cut down. */
#ifndef TESTS_DIFFERENTIAL_EPISODE_H
#define TESTS_DIFFERENTIAL_EPISODE_H

#include "tests/differential/catalog.h"
#include "tests/differential/grammar.h"

enum { MOST_STEPS = 2000, CLIENT_COUNT = 2 };

struct step {
    const struct form *form;
    unsigned client;
    size_t offset, length; /* of its request in the episode's text */
};

struct episode {
    int protocol;
    size_t count;
    struct step steps[MOST_STEPS];
    struct tape text;
};

/* Fills `episode` with up to `limit` steps, from some of the families whose bits are set. */
void episode_generate(struct episode *episode, struct grammar *grammar, uint64_t *random,
                      unsigned allowed_families, size_t limit);

#endif

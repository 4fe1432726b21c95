/* Runs an episode on both servers, with the extra commands that check what Redis leaves open and
 * that keep the two in step. At the end it compares all that they hold. */
#ifndef TESTS_DIFFERENTIAL_REPLAY_H
#define TESTS_DIFFERENTIAL_REPLAY_H

#include "tests/differential/mirror.h"

/* False if there is a difference, which the mirror then holds. */
bool replay(struct mirror *mirror, const struct episode *episode);

#endif

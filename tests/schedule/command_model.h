/* A sequential model of a few commands. A script is their lines, parted by commas. Keys are `a` and
 * `b`, and values small positive numbers. `EXEC a b` stands for MULTI, INCR a, INCR b and EXEC.
 * `INDEX` switches the key index on, and `BUILD` is a step of its builder.
 *
 * A blocking pop takes effect at one instant, like a plain one. The length that a push reports is
 * not judged: it is one of the stated exceptions to atomicity.
 */
#ifndef TESTS_SCHEDULE_COMMAND_MODEL_H
#define TESTS_SCHEDULE_COMMAND_MODEL_H

#include "tests/support/resp.h"
#include "tests/support/trial.h"

/* Each call's `detail` is where its line starts in `script`. */
void command_parse(struct trial *trial, unsigned thread, const char *script);
const char *command_name(const struct history_call *call);

void command_record(struct history_call *call, struct resp reply);
bool commands_are_linearizable(struct history_call calls[], size_t count);

#endif

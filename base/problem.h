/* Why something failed, as one line for a person. */
#ifndef BASE_PROBLEM_H
#define BASE_PROBLEM_H

#include <stdbool.h>

struct problem {
    char text[512];
};

/* Control characters become spaces. Returns false, for `return problem_set(...)`. */
__attribute__((format(printf, 2, 3))) bool problem_set(struct problem *problem, const char *format,
                                                       ...);

#endif

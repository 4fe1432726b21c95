/* The symbols that command grammars share: keys, values and numbers, with their edge cases. */
#ifndef TESTS_DIFFERENTIAL_VOCABULARY_H
#define TESTS_DIFFERENTIAL_VOCABULARY_H

#include "base/bytes.h"

struct symbol {
    const char *name;
    const char *usual;
    const char *rare; /* used one time in twelve, or NULL */
};

/* The symbol must exist. */
const struct symbol *find_symbol(struct bytes name);

#endif

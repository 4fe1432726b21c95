/* Redis's directives for things that Larder does not have. */
#ifndef SERVER_CONFIG_FOREIGN_H
#define SERVER_CONFIG_FOREIGN_H

#include "server/config_table.h"

enum { MOST_FOREIGN_DIRECTIVES = 200 };

extern const struct directive foreign_directives[];
extern const size_t foreign_directive_count;

#endif

/* Redis's directives for things that Larder does not have. */
#ifndef SERVER_CONFIG_FOREIGN_H
#define SERVER_CONFIG_FOREIGN_H

#include "server/config_table.h"
#include "server/log.h"

enum { MOST_FOREIGN_DIRECTIVES = 200 };

extern const struct directive foreign_directives[];
extern const size_t foreign_directive_count;

/* Logs that the directive has no effect, if that is so. */
void config_log_no_effect(struct log *log, const struct directive *directive);
/* The same for each directive that was given at the start. */
void config_log_unused(struct log *log, const struct config *config);

#endif

#include "server/config_foreign.h"

#include "server/config_values.h"

const struct directive foreign_directives[] = {
    {"appendonly", &refused_kind, "no", .flags = DIRECTIVE_LIVE,
     .refusal = "Larder has no append-only file; it keeps data in snapshots (see 'save')"},
};

const size_t foreign_directive_count = COUNT_OF(foreign_directives);

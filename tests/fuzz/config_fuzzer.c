/* A config file is refused with one line, or gives values that can be shown and set again.
 * config_read_text() opens no file, and so refuses `include`. */
#include "server/config_reader.h"
#include "server/config_table.h"
#include "tests/fuzz/fuzzer.h"
#include "tests/support/testing.h"

#include <ctype.h>

static void require_round_trip(const struct directive *directive, struct config *config)
{
    static struct value_text shown, again;
    struct problem problem;
    if (!directive_get(directive, config, &shown))
        return;
    require(directive_set(directive, config, value_text_bytes(&shown), &problem));
    require(directive_get(directive, config, &again));
    require(bytes_equal(value_text_bytes(&shown), value_text_bytes(&again)));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct config *config = config_create();
    struct problem problem = {""};
    require(config);
    if (config_read_text(config, "input", (struct bytes){(const char *)data, size}, &problem)) {
        for (size_t i = 0; i < directive_count(); i++)
            if (config->given[i])
                require_round_trip(directive_at(i), config);
    } else {
        require(strstr(problem.text, "input"));
        for (const char *at = problem.text; *at; at++)
            require(!iscntrl((unsigned char)*at));
    }
    config_destroy(config);
    return 0;
}

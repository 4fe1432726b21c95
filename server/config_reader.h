/* Reads settings in the syntax of redis.conf, before an instance starts.
 *
 * A problem names the file and line, or the option, and the cause. It never repeats a value, which
 * might be a password. After a failure the config is fit only to be destroyed. */
#ifndef SERVER_CONFIG_READER_H
#define SERVER_CONFIG_READER_H

#include "server/config.h"

/* Reads `[file] [--directive value ...]`, where the options override the file, and resolves `dir`.
 */
bool config_read_arguments(struct config *config, size_t count, const char *const arguments[],
                           struct problem *problem);

/* Reads the contents of a file, which problems call `name`. It touches no file itself, and so it
 * refuses `include`. */
bool config_read_text(struct config *config, const char *name, struct bytes text,
                      struct problem *problem);

#endif

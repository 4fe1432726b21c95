/* The kinds of value that directives have: how each is read from text, kept, and shown. */
#ifndef SERVER_CONFIG_VALUES_H
#define SERVER_CONFIG_VALUES_H

#include "server/config_table.h"

/* As directive_set() and directive_get(). A kind that keeps nothing has no `get`. */
struct value_kind {
    bool (*set)(const struct directive *directive, struct config *config, struct bytes value,
                struct problem *problem);
    void (*get)(const struct directive *directive, struct config *config, struct value_text *text);
};

/* One word, kept in the row's field: server/config_values.c. */
extern const struct value_kind integer_kind, octal_kind, size_kind, boolean_kind, choice_kind;
extern const struct value_kind path_kind, file_name_kind, password_kind;
/* Any text, which is dropped; and none but the row's initial text. */
extern const struct value_kind ignored_kind, refused_kind;

/* Several words: server/config_lists.c. */
extern const struct value_kind bind_kind, schedule_kind, output_limits_kind;

/* Digits, and a unit in any case: b, k, m or g for powers of 1000, and kb, mb or gb for 1024. */
bool value_parse_size(struct bytes text, int64_t *size);

__attribute__((format(printf, 2, 3))) void value_text_add(struct value_text *text,
                                                          const char *format, ...);

#endif

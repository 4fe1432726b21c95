/* The directives: one row each, which serves files, options, CONFIG GET and CONFIG SET alike.
 * A new one is a field in server/config.h, a row in server/config_table.c, and an entry in
 * conf/larder.conf and docs/configuration.md. */
#ifndef SERVER_CONFIG_TABLE_H
#define SERVER_CONFIG_TABLE_H

#include "server/config.h"

enum { MOST_THREADS = 256 };

enum directive_flag {
    DIRECTIVE_LIVE = 1 << 0,      /* CONFIG SET may change it */
    DIRECTIVE_PROTECTED = 1 << 1, /* fixed, where Redis has a switch to let clients change it */
    DIRECTIVE_WORDS = 1 << 2,     /* its value is several words, joined by spaces */
    DIRECTIVE_ADDS = 1 << 3,      /* a second line adds to the first, unless it is empty */
    DIRECTIVE_NO_EFFECT = 1 << 4, /* one of Redis's that Larder accepts and does not need */
};

/* How a number or a choice is kept. */
enum storage { STORED_INTEGER, STORED_ATOMIC_INTEGER, STORED_BOOL, STORED_ATOMIC_BOOL };

struct directive {
    const char *name;
    const struct value_kind *kind; /* server/config_values.h */
    const char *initial;           /* the default, as text */
    unsigned flags;
    size_t offset; /* of its field in struct config */
    enum storage storage;
    int64_t least, most;
    const char *const *choices; /* ends with NULL */
    const char *old_name;
    const char *refusal; /* why no value but the initial one is accepted */
};

size_t directive_count(void);
const struct directive *directive_at(size_t number);
size_t directive_number(const struct directive *directive);

/* By either of its names, in any case. NULL if there is none. */
const struct directive *directive_find(struct bytes name);

/* Changes nothing on failure. The problem gives the cause alone, and never repeats the value. */
bool directive_set(const struct directive *directive, struct config *config, struct bytes value,
                   struct problem *problem);

struct value_text {
    char data[MOST_BIND_ADDRESSES * (sizeof(struct bind_address) + 1) + PATH_MAX];
    size_t length;
};

/* Writes the value in a form that directive_set() reads. False if the directive keeps none. */
bool directive_get(const struct directive *directive, struct config *config,
                   struct value_text *text);

static inline struct bytes value_text_bytes(const struct value_text *text)
{
    return (struct bytes){text->data, text->length};
}

#endif

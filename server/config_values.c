#include "server/config_values.h"

#include "base/number.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

void value_text_add(struct value_text *text, const char *format, ...)
{
    size_t room = sizeof text->data - text->length;
    va_list arguments;
    va_start(arguments, format);
    size_t length = (size_t)vsnprintf(text->data + text->length, room, format, arguments);
    va_end(arguments);
    text->length += length < room ? length : room - 1;
}

static void *field_of(const struct directive *directive, struct config *config)
{
    if (directive->flags & DIRECTIVE_NO_EFFECT)
        return &config->unused[directive_number(directive)];
    return (char *)config + directive->offset;
}

static int64_t load(const struct directive *directive, struct config *config)
{
    void *field = field_of(directive, config);
    switch (directive->storage) {
    case STORED_INTEGER:
        return *(int64_t *)field;
    case STORED_ATOMIC_INTEGER:
        return atomic_load((atomic_int_least64_t *)field);
    case STORED_BOOL:
        return *(bool *)field;
    default:
        return atomic_load((atomic_bool *)field);
    }
}

static bool store(const struct directive *directive, struct config *config, int64_t value)
{
    void *field = field_of(directive, config);
    if (directive->storage == STORED_INTEGER)
        *(int64_t *)field = value;
    else if (directive->storage == STORED_ATOMIC_INTEGER)
        atomic_store((atomic_int_least64_t *)field, value);
    else if (directive->storage == STORED_BOOL)
        *(bool *)field = value != 0;
    else
        atomic_store((atomic_bool *)field, value != 0);
    return true;
}

static bool store_in_range(const struct directive *directive, struct config *config, int64_t value,
                           struct problem *problem)
{
    if (value < directive->least || value > directive->most)
        return problem_set(problem,
                           "argument must be between %" PRId64 " and %" PRId64 " inclusive",
                           directive->least, directive->most);
    return store(directive, config, value);
}

static bool set_integer(const struct directive *directive, struct config *config,
                        struct bytes value, struct problem *problem)
{
    int64_t number = 0;
    if (!number_parse_integer(value, &number))
        return problem_set(problem, "argument couldn't be parsed into an integer");
    return store_in_range(directive, config, number, problem);
}

static void get_integer(const struct directive *directive, struct config *config,
                        struct value_text *text)
{
    value_text_add(text, "%" PRId64, load(directive, config));
}

const struct value_kind integer_kind = {set_integer, get_integer};

/* Takes at least one digit off the front of `*text`. */
static bool take_digits(struct bytes *text, int base, int64_t *value)
{
    size_t before = text->length;
    for (*value = 0; text->length > 0 && *text->data >= '0' && *text->data < '0' + base;
         text->data++, text->length--)
        if (__builtin_mul_overflow(*value, base, value) ||
            __builtin_add_overflow(*value, *text->data - '0', value))
            return false;
    return text->length < before;
}

static bool set_octal(const struct directive *directive, struct config *config, struct bytes value,
                      struct problem *problem)
{
    int64_t number = 0;
    if (!take_digits(&value, 8, &number) || value.length > 0 || number > directive->most)
        return problem_set(problem, "argument must be an octal number of at most %" PRIo64,
                           (uint64_t)directive->most);
    return store(directive, config, number);
}

static void get_octal(const struct directive *directive, struct config *config,
                      struct value_text *text)
{
    value_text_add(text, "%" PRIo64, (uint64_t)load(directive, config));
}

const struct value_kind octal_kind = {set_octal, get_octal};

bool value_parse_size(struct bytes text, int64_t *size)
{
    static const struct {
        const char *name;
        int64_t bytes;
    } units[] = {{"", 1},        {"b", 1},        {"k", 1000},       {"kb", 1 << 10},
                 {"m", 1000000}, {"mb", 1 << 20}, {"g", 1000000000}, {"gb", 1 << 30}};
    if (!take_digits(&text, 10, size))
        return false;
    for (size_t i = 0; i < COUNT_OF(units); i++)
        if (bytes_is(text, units[i].name))
            return !__builtin_mul_overflow(*size, units[i].bytes, size);
    return false;
}

static bool set_size(const struct directive *directive, struct config *config, struct bytes value,
                     struct problem *problem)
{
    int64_t size = 0;
    if (!value_parse_size(value, &size))
        return problem_set(problem, "argument must be a memory value");
    return store_in_range(directive, config, size, problem);
}

const struct value_kind size_kind = {set_size, get_integer};

static bool set_boolean(const struct directive *directive, struct config *config,
                        struct bytes value, struct problem *problem)
{
    if (!bytes_is(value, "yes") && !bytes_is(value, "no"))
        return problem_set(problem, "argument must be 'yes' or 'no'");
    return store(directive, config, bytes_is(value, "yes"));
}

static void get_boolean(const struct directive *directive, struct config *config,
                        struct value_text *text)
{
    value_text_add(text, "%s", load(directive, config) ? "yes" : "no");
}

const struct value_kind boolean_kind = {set_boolean, get_boolean};

static bool set_choice(const struct directive *directive, struct config *config, struct bytes value,
                       struct problem *problem)
{
    for (int64_t i = 0; directive->choices[i]; i++)
        if (bytes_is(value, directive->choices[i]))
            return store(directive, config, i);
    struct value_text list = {.length = 0};
    for (size_t i = 0; directive->choices[i]; i++)
        value_text_add(&list, "%s%s", i > 0 ? ", " : "", directive->choices[i]);
    return problem_set(problem, "argument(s) must be one of the following: %s", list.data);
}

static void get_choice(const struct directive *directive, struct config *config,
                       struct value_text *text)
{
    value_text_add(text, "%s", directive->choices[load(directive, config)]);
}

const struct value_kind choice_kind = {set_choice, get_choice};

static bool set_path(const struct directive *directive, struct config *config, struct bytes value,
                     struct problem *problem)
{
    if (value.length >= PATH_MAX)
        return problem_set(problem, "the path is too long");
    if (memchr(value.data, '\0', value.length))
        return problem_set(problem, "a path cannot hold a NUL byte");
    char *path = field_of(directive, config);
    memcpy(path, value.data, value.length);
    path[value.length] = '\0';
    return true;
}

static void get_path(const struct directive *directive, struct config *config,
                     struct value_text *text)
{
    value_text_add(text, "%s", (const char *)field_of(directive, config));
}

const struct value_kind path_kind = {set_path, get_path};

static bool set_file_name(const struct directive *directive, struct config *config,
                          struct bytes value, struct problem *problem)
{
    if (value.length == 0 || memchr(value.data, '/', value.length))
        return problem_set(problem, "argument must be a file name; its folder goes in 'dir'");
    return set_path(directive, config, value, problem);
}

const struct value_kind file_name_kind = {set_file_name, get_path};

static bool set_password(const struct directive *directive, struct config *config,
                         struct bytes value, struct problem *problem)
{
    (void)directive;
    if (value.length > MOST_PASSWORD_BYTES)
        return problem_set(problem, "a password has at most %d bytes", MOST_PASSWORD_BYTES);
    pthread_mutex_lock(&config->mutex);
    config->password = (struct password){.length = value.length};
    memcpy(config->password.text, value.data, value.length);
    atomic_store(&config->has_password, value.length > 0);
    pthread_mutex_unlock(&config->mutex);
    return true;
}

static void get_password(const struct directive *directive, struct config *config,
                         struct value_text *text)
{
    (void)directive;
    pthread_mutex_lock(&config->mutex);
    text->length = config->password.length;
    memcpy(text->data, config->password.text, text->length);
    pthread_mutex_unlock(&config->mutex);
}

const struct value_kind password_kind = {set_password, get_password};

static bool set_ignored(const struct directive *directive, struct config *config,
                        struct bytes value, struct problem *problem)
{
    (void)directive, (void)config, (void)value, (void)problem;
    return true;
}

const struct value_kind ignored_kind = {set_ignored, NULL};

static bool set_refused(const struct directive *directive, struct config *config,
                        struct bytes value, struct problem *problem)
{
    (void)config;
    return (directive->initial && bytes_is(value, directive->initial)) ||
           problem_set(problem, "%s", directive->refusal);
}

static void get_refused(const struct directive *directive, struct config *config,
                        struct value_text *text)
{
    (void)config;
    value_text_add(text, "%s", directive->initial);
}

const struct value_kind refused_kind = {set_refused, get_refused};

#include "base/number.h"

#include <errno.h>
#include <locale.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

/* Up to here a double holds every integer, and "%.17g" prints it as one. */
#define EXACT_INTEGER_LIMIT 9007199254740992.0

static bool parse_digits(const char *at, const char *end, uint64_t *value)
{
    uint64_t sum = 0;
    if (at == end || end - at > 19) /* 19 digits cannot overflow */
        return false;
    for (; at < end; at++) {
        if (*at < '0' || *at > '9')
            return false;
        sum = sum * 10 + (uint64_t)(*at - '0');
    }
    *value = sum;
    return true;
}

bool number_parse_integer(struct bytes text, int64_t *value)
{
    bool negative = text.length > 0 && text.data[0] == '-';
    const char *digits = text.data + negative;
    uint64_t magnitude;
    if (!parse_digits(digits, text.data + text.length, &magnitude))
        return false;
    if ((digits[0] == '0' && text.length > 1) || magnitude > (uint64_t)INT64_MAX + negative)
        return false;
    *value = (int64_t)(negative ? 0 - magnitude : magnitude);
    return true;
}

/* A host program's locale may have a decimal comma. glibc allocates nothing for the "C" locale. */
static locale_t enter_c_locale(void)
{
    return uselocale(newlocale(LC_ALL_MASK, "C", (locale_t)0));
}

static void leave_c_locale(locale_t previous)
{
    freelocale(uselocale(previous));
}

enum real_form { STRICT_DOUBLE, STRICT_LONG_DOUBLE, LOOSE_DOUBLE };

static bool parse_terminated(const char *text, size_t length, enum real_form form,
                             long double *value)
{
    char *end;
    bool strict = form != LOOSE_DOUBLE;
    if (strict && (length == 0 || text[0] == ' ' || (text[0] >= '\t' && text[0] <= '\r')))
        return false;
    locale_t previous = enter_c_locale();
    errno = 0;
    *value = form == STRICT_LONG_DOUBLE ? strtold(text, &end) : strtod(text, &end);
    bool out_of_range = errno == ERANGE && (isinf(*value) || *value == 0);
    leave_c_locale(previous);
    return (strict ? end == text + length && !out_of_range : *end == '\0') && !isnan(*value);
}

static bool parse_real(struct bytes text, enum real_form form, long double *value)
{
    char room[LONG_DOUBLE_TEXT];
    char *copy = text.length < sizeof room ? room : malloc(text.length + 1);
    if (!copy)
        return false;
    memcpy(copy, text.data, text.length);
    copy[text.length] = '\0';
    bool valid = parse_terminated(copy, text.length, form, value);
    if (copy != room)
        free(copy);
    return valid;
}

static bool parse_double(struct bytes text, enum real_form form, double *value)
{
    uint64_t whole;
    long double parsed;
    if (text.length <= 15 && parse_digits(text.data, text.data + text.length, &whole)) {
        *value = (double)(int64_t)whole;
        return true;
    }
    if (bytes_is(text, "+inf") || bytes_is(text, "-inf")) {
        *value = text.data[0] == '+' ? INFINITY : -INFINITY;
        return true;
    }
    if (!parse_real(text, form, &parsed))
        return false;
    *value = (double)parsed;
    return true;
}

bool number_parse_double(struct bytes text, double *value)
{
    return parse_double(text, STRICT_DOUBLE, value);
}

bool number_parse_double_loosely(struct bytes text, double *value)
{
    return parse_double(text, LOOSE_DOUBLE, value);
}

bool number_parse_long_double(struct bytes text, long double *value)
{
    return text.length < LONG_DOUBLE_TEXT && parse_real(text, STRICT_LONG_DOUBLE, value);
}

struct bytes number_format_unsigned(char *buffer, uint64_t value)
{
    size_t length = 1;
    for (uint64_t bound = 10; length < 20 && value >= bound; bound *= 10)
        length++;
    for (size_t i = length; i > 0; value /= 10)
        buffer[--i] = (char)('0' + value % 10);
    return (struct bytes){buffer, length};
}

struct bytes number_format_integer(char *buffer, int64_t value)
{
    if (value >= 0)
        return number_format_unsigned(buffer, (uint64_t)value);
    buffer[0] = '-';
    return (struct bytes){buffer,
                          1 + number_format_unsigned(buffer + 1, 0 - (uint64_t)value).length};
}

struct bytes number_format_double(char *buffer, double value)
{
    bool negative_zero = value == 0 && signbit(value);
    if (fabs(value) <= EXACT_INTEGER_LIMIT && value == (double)(int64_t)value && !negative_zero)
        return number_format_integer(buffer, (int64_t)value);
    locale_t previous = enter_c_locale();
    int length = snprintf(buffer, DOUBLE_TEXT, "%.17g", value);
    leave_c_locale(previous);
    return (struct bytes){buffer, (size_t)length};
}

struct bytes number_format_long_double(char *buffer, long double value)
{
    locale_t previous = enter_c_locale();
    size_t length = (size_t)snprintf(buffer, LONG_DOUBLE_TEXT, "%.17Lf", value);
    leave_c_locale(previous);
    while (buffer[length - 1] == '0')
        length--;
    if (buffer[length - 1] == '.')
        length--;
    struct bytes text = {buffer, length};
    return bytes_is(text, "-0") ? number_format_unsigned(buffer, 0) : text;
}

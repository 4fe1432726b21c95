/* Numbers as text, with exactly the forms that Redis accepts and prints. */
#ifndef BASE_NUMBER_H
#define BASE_NUMBER_H

#include "base/bytes.h"

#include <stdint.h>

/* Room for the text of each kind. */
enum { INTEGER_TEXT = 21, DOUBLE_TEXT = 32, LONG_DOUBLE_TEXT = 5 * 1024 };

/* The canonical decimal form only: no plus sign, space, leading zero or "-0". */
bool number_parse_integer(struct bytes text, int64_t *value);

/* What strtod reads, whole, but no leading space, NaN, overflow or underflow to zero. */
bool number_parse_double(struct bytes text, double *value);
bool number_parse_long_double(struct bytes text, long double *value);

/* All that strtod reads whole from a C string, but NaN: the form of a range's bound. So the text
 * ends at a NUL, and may be empty, start with spaces or overflow. */
bool number_parse_double_loosely(struct bytes text, double *value);

/* Each writes at `buffer`, which has the room named above, and returns the unterminated text. */
struct bytes number_format_unsigned(char *buffer, uint64_t value);
struct bytes number_format_integer(char *buffer, int64_t value);
/* As "%.17g". */
struct bytes number_format_double(char *buffer, double value);
/* A finite value, as "%.17Lf" without its trailing zeros: the form of INCRBYFLOAT. */
struct bytes number_format_long_double(char *buffer, long double value);

#endif

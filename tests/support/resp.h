/* The client's side of RESP2 and RESP3, written apart from the server's so that it can judge it. */
#ifndef TESTS_SUPPORT_RESP_H
#define TESTS_SUPPORT_RESP_H

#include "tests/support/tape.h"

#include <stdint.h>

/* One value. It borrows the bytes that it was read from. */
struct resp {
    char type;          /* its first byte */
    bool is_null;       /* $-1, *-1 or _ */
    int64_t integer;    /* of an integer; or the declared length */
    size_t count;       /* of the values in an aggregate: twice the pairs of a map */
    struct bytes text;  /* of a scalar */
    struct bytes items; /* of an aggregate, for resp_take() */
    struct bytes raw;   /* all of it */
};

/* Reads a scalar, or the first line of an aggregate. False if `input` does not hold that much. */
bool resp_read_head(struct bytes input, struct resp *head);
/* Takes a whole value off the front of `rest`. */
struct resp resp_take(struct bytes *rest);
struct resp resp_item(struct resp aggregate, size_t index);

/* Writes a value in short, in a form that tells any two replies apart:
 *
 *   +OK   -ERR text   :1   ,1.5   #t   ='txt:verbatim'
 *   word   'two words'   '-1'   ''   '\x00\r\n'     bulk strings: quoted, unless they start with a
 *                                                   letter or digit and go on with those or .:_-
 *   (nil)   (nil array)   (null)                    $-1, *-1 and _
 *   [a b]   {key value}   ~[set]   >[push]
 */
void resp_describe(struct tape *out, struct resp value);
/* Writes any bytes like a bulk string above. */
void resp_describe_string(struct tape *out, struct bytes text);

void resp_add_bulk(struct tape *out, struct bytes text);
void resp_add_request(struct tape *out, size_t count, const struct bytes *arguments);
/* Splits `line` at spaces. '...' quotes a word, and inside it \xNN \r \n \' and \\ are escapes. */
void resp_add_command(struct tape *out, const char *line);

#endif

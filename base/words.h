/* Splits a line into words as Redis does for inline commands and config files: at white space,
 * with "double quotes" that know \n, \r, \t, \b, \a and \xHH, and 'single quotes' that know \'. */
#ifndef BASE_WORDS_H
#define BASE_WORDS_H

#include "base/bytes.h"

enum word_result { WORD_FOUND, WORD_NONE_LEFT, WORD_UNBALANCED };

/* Takes the first word off `*line`, and writes it unquoted at `room`, which is as long as the line.
 */
enum word_result words_next(struct bytes *line, char *room, struct bytes *word);

#endif

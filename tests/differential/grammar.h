/* Random commands from small grammars. Tokens are separated by spaces:
 *
 *   word             itself; %NN is a byte in hex, '' is the empty string
 *   <name>           a symbol of vocabulary.c
 *   3..9             a number in that range
 *   ~64              one of a few strings of that length
 *   ^                the round of the enclosing repetition, from 0
 *   ( a b | c )      one of the choices
 *   [ a b | c ]      the same, or nothing
 *   { a }  {3..9 a } one to three times, or as often as given
 *   #{ a }           a count, which is now and then wrong, and then that many
 *   ={ a }           as many as the last count
 *
 * A symbol, a range or ^ may have a word before it: m0..9 gives m4, and (<score> gives (1.5.
 */
#ifndef TESTS_DIFFERENTIAL_GRAMMAR_H
#define TESTS_DIFFERENTIAL_GRAMMAR_H

#include "tests/support/tape.h"

#include <stdint.h>

enum { MOST_WORDS = 2048 };

struct sentence {
    size_t count;
    struct bytes words[MOST_WORDS];
};

/* Compiles each text once, and remembers it by its address. */
struct grammar;
struct grammar *grammar_create(void);
void grammar_destroy(struct grammar *grammar);

/* The words last until the next call. */
void grammar_expand(struct grammar *grammar, const char *text, uint64_t *random,
                    struct sentence *sentence);

#endif

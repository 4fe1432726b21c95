/* A command's arguments as a tree, read from the `syntax` of its row.
 *
 *   name            a value that the client gives
 *   WORD            a keyword
 *   [a b]           optional; a keyword at its start is the *token* of the rest
 *   a b [a b ...]   once or more
 *   [A x|B y]       a choice of sequences; <A x|B y> if one must be given
 *   A|B             a choice of single words, when it does not begin a bracketed sequence
 */
#ifndef SERVER_SYNTAX_H
#define SERVER_SYNTAX_H

#include "base/bytes.h"

enum syntax_kind { SYNTAX_VALUE, SYNTAX_KEYWORD, SYNTAX_BLOCK, SYNTAX_CHOICE };

struct syntax_node {
    enum syntax_kind kind;
    struct bytes name;  /* of a value */
    struct bytes token; /* a keyword's word, or the one before any other kind; may be empty */
    bool optional, multiple;
    struct syntax_node *children, *next;
};

enum { SYNTAX_NODE_LIMIT = 64 };

struct syntax {
    struct syntax_node nodes[SYNTAX_NODE_LIMIT];
    size_t used;
    const char *rest;
};

/* The first argument, or NULL if there is none. The nodes live in `syntax`. The text is a row's, so
 * one that is malformed fails an assertion. */
const struct syntax_node *syntax_parse(struct syntax *syntax, const char *text);

size_t syntax_count(const struct syntax_node *first);

#endif

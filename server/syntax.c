#include "server/syntax.h"

#include <assert.h>

#define DELIMITERS " []<>|"

size_t syntax_count(const struct syntax_node *first)
{
    size_t count = 0;
    for (; first; first = first->next)
        count++;
    return count;
}

static struct syntax_node *add_node(struct syntax *syntax, enum syntax_kind kind,
                                    struct syntax_node *children)
{
    assert(syntax->used < SYNTAX_NODE_LIMIT);
    struct syntax_node *node = &syntax->nodes[syntax->used++];
    *node = (struct syntax_node){kind, bytes_of(""), bytes_of(""), .children = children};
    return node;
}

static bool accept(struct syntax *syntax, const char *text)
{
    syntax->rest += strspn(syntax->rest, " ");
    bool found = bytes_start_with(bytes_of(syntax->rest), bytes_of(text));
    syntax->rest += found ? strlen(text) : 0;
    return found;
}

static struct syntax_node *read_word(struct syntax *syntax)
{
    struct bytes word = {syntax->rest, strcspn(syntax->rest, DELIMITERS)};
    bool is_keyword = lower_case(word.data[0]) != word.data[0];
    struct syntax_node *node = add_node(syntax, is_keyword ? SYNTAX_KEYWORD : SYNTAX_VALUE, NULL);
    assert(word.length > 0);
    *(is_keyword ? &node->token : &node->name) = word;
    syntax->rest += word.length;
    return node;
}

static struct syntax_node *read_word_choice(struct syntax *syntax, struct syntax_node *first)
{
    for (struct syntax_node *last = first; accept(syntax, "|"); last = last->next)
        last->next = read_word(syntax);
    return first->next ? add_node(syntax, SYNTAX_CHOICE, first) : first;
}

static bool is_plain(const struct syntax_node *node)
{
    return !node->optional && !node->multiple;
}

/* One node for a sequence. */
static struct syntax_node *join(struct syntax *syntax, struct syntax_node *first)
{
    struct syntax_node *rest = first->next;
    if (!rest)
        return first;
    if (first->kind != SYNTAX_KEYWORD || !is_plain(first))
        return add_node(syntax, SYNTAX_BLOCK, first);
    if (rest->next || rest->optional || rest->token.length > 0)
        rest = add_node(syntax, SYNTAX_BLOCK, rest);
    rest->token = first->token;
    return rest;
}

/* At "[a b ...]", skips that and returns the number of its words. Otherwise returns 0. */
static size_t read_repetition(struct syntax *syntax)
{
    struct bytes ending = bytes_of(" ...]");
    size_t words = 0;
    if (syntax->rest[0] != '[')
        return 0;
    for (const char *at = syntax->rest + 1; !strchr("[]", *at); at++) {
        words += *at == ' ';
        if (bytes_start_with(bytes_of(at), ending)) {
            syntax->rest = at + ending.length;
            return words;
        }
    }
    return 0;
}

/* Makes the last `count` nodes of a list one that repeats. */
static void repeat(struct syntax *syntax, struct syntax_node **link, size_t count)
{
    while (*link && syntax_count(*link) > count)
        link = &(*link)->next;
    assert(*link && syntax_count(*link) == count);
    if (count > 1)
        *link = add_node(syntax, SYNTAX_BLOCK, *link);
    (*link)->multiple = true;
}

static void append(struct syntax_node **link, struct syntax_node *node)
{
    while (*link)
        link = &(*link)->next;
    *link = node;
}

static struct syntax_node *read_sequence(struct syntax *syntax, bool bracketed);

static struct syntax_node *read_group(struct syntax *syntax, bool optional)
{
    struct syntax_node *first = NULL;
    do {
        append(&first, join(syntax, read_sequence(syntax, true)));
    } while (accept(syntax, "|"));
    assert(*syntax->rest == (optional ? ']' : '>'));
    syntax->rest++;
    struct syntax_node *group = first->next ? add_node(syntax, SYNTAX_CHOICE, first) : first;
    group->optional |= optional;
    return group;
}

static struct syntax_node *read_item(struct syntax *syntax, bool bracketed, bool is_first)
{
    if (accept(syntax, "["))
        return read_group(syntax, true);
    if (accept(syntax, "<"))
        return read_group(syntax, false);
    struct syntax_node *word = read_word(syntax);
    bool binds = !bracketed || (!is_first && word->kind == SYNTAX_KEYWORD);
    return binds ? read_word_choice(syntax, word) : word;
}

static struct syntax_node *read_sequence(struct syntax *syntax, bool bracketed)
{
    struct syntax_node *first = NULL;
    for (; !strchr("]>|", *syntax->rest); syntax->rest += strspn(syntax->rest, " ")) {
        size_t repeated = read_repetition(syntax);
        if (repeated)
            repeat(syntax, &first, repeated);
        else
            append(&first, read_item(syntax, bracketed, !first));
    }
    assert(first || !bracketed);
    return first;
}

const struct syntax_node *syntax_parse(struct syntax *syntax, const char *text)
{
    syntax->used = 0;
    syntax->rest = text;
    const struct syntax_node *first = read_sequence(syntax, false);
    assert(*syntax->rest == '\0');
    return first;
}

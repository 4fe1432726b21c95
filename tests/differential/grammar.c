#include "tests/differential/grammar.h"

#include "tests/differential/vocabulary.h"
#include "tests/support/testing.h"

#include <ctype.h>
#include <stdlib.h>

enum { MOST_NODES = 8192, CACHE_SLOTS = 2039, RARITY = 12 };

enum node_kind {
    NODE_WORD,
    NODE_SYMBOL,
    NODE_RANGE,
    NODE_FILLER,
    NODE_ROUND,
    NODE_SEQUENCE,
    NODE_CHOICE,
    NODE_OPTION,
    NODE_REPEAT,
    NODE_COUNTED,
    NODE_AS_COUNTED,
};

struct node {
    enum node_kind kind;
    struct bytes word;
    const struct symbol *symbol;
    long low, high;
    size_t child_count;
    struct node *children, *next;
};

struct grammar {
    struct node nodes[MOST_NODES];
    size_t node_count;
    struct {
        const char *text;
        const struct node *root;
    } cache[CACHE_SLOTS];

    /* The expansion in progress. */
    uint64_t *random;
    struct sentence *sentence;
    struct tape output;
    size_t word_start;
    long round, last_count;
};

struct grammar *grammar_create(void)
{
    struct grammar *grammar = calloc(1, sizeof *grammar);
    require(grammar);
    return grammar;
}

void grammar_destroy(struct grammar *grammar)
{
    tape_free(&grammar->output);
    free(grammar);
}

static struct node *add_node(struct grammar *grammar, enum node_kind kind)
{
    require(grammar->node_count < MOST_NODES);
    struct node *node = &grammar->nodes[grammar->node_count++];
    node->kind = kind;
    return node;
}

static struct bytes take_token(const char **cursor)
{
    const char *start = *cursor + strspn(*cursor, " ");
    *cursor = start + strcspn(start, " ");
    return (struct bytes){start, (size_t)(*cursor - start)};
}

/* Reads the range at the end of the node's word, if there is one, and cuts it off. */
static bool parse_range(struct node *node)
{
    const char *dots = memmem(node->word.data, node->word.length, "..", 2);
    if (!dots)
        return false;
    const char *start = dots;
    while (start > node->word.data && (isdigit((unsigned char)start[-1]) || start[-1] == '-'))
        start--;
    node->low = strtol(start, NULL, 10);
    node->high = strtol(dots + 2, NULL, 10);
    node->word.length = (size_t)(start - node->word.data);
    return true;
}

static void parse_leaf(struct node *node)
{
    struct bytes token = node->word;
    const char *angle = memchr(token.data, '<', token.length);
    if (angle) {
        node->kind = NODE_SYMBOL;
        node->word.length = (size_t)(angle - token.data);
        node->symbol = find_symbol((struct bytes){angle + 1, token.length - node->word.length - 2});
    } else if (token.data[0] == '~') {
        *node = (struct node){.kind = NODE_FILLER, .low = strtol(token.data + 1, NULL, 10)};
    } else if (token.data[token.length - 1] == '^') {
        node->kind = NODE_ROUND;
        node->word.length--;
    } else if (parse_range(node)) {
        node->kind = NODE_RANGE;
    } else if (bytes_is(token, "''")) {
        node->word.length = 0;
    }
}

static void parse_choices(struct grammar *grammar, const char **cursor, struct node *parent);

static struct node *parse_item(struct grammar *grammar, const char **cursor, struct bytes token)
{
    struct node *node = add_node(grammar, NODE_WORD);
    node->word = token;
    if (bytes_is(token, "(") || bytes_is(token, "[")) {
        node->kind = token.data[0] == '(' ? NODE_CHOICE : NODE_OPTION;
    } else if (bytes_is(token, "#{") || bytes_is(token, "={")) {
        node->kind = token.data[0] == '#' ? NODE_COUNTED : NODE_AS_COUNTED;
    } else if (token.data[0] == '{') {
        *node = (struct node){.kind = NODE_REPEAT, .word = token, .low = 1, .high = 3};
        parse_range(node);
    } else {
        parse_leaf(node);
        return node;
    }
    node->word.length = 0;
    parse_choices(grammar, cursor, node);
    return node;
}

/* Reads up to a closing bracket or the end. Each child of `parent` is a sequence. */
static void parse_choices(struct grammar *grammar, const char **cursor, struct node *parent)
{
    struct bytes token;
    do {
        struct node *sequence = add_node(grammar, NODE_SEQUENCE);
        sequence->next = parent->children;
        parent->children = sequence;
        parent->child_count++;
        for (struct node **link = &sequence->children;; link = &(*link)->next) {
            token = take_token(cursor);
            if (token.length == 0 || (token.length == 1 && strchr("|)]}", token.data[0])))
                break;
            *link = parse_item(grammar, cursor, token);
        }
    } while (bytes_is(token, "|"));
}

static const struct node *compile(struct grammar *grammar, const char *text)
{
    size_t slot = (uintptr_t)text % CACHE_SLOTS;
    while (grammar->cache[slot].text && grammar->cache[slot].text != text)
        slot = (slot + 1) % CACHE_SLOTS;
    if (!grammar->cache[slot].text) {
        struct node *root = add_node(grammar, NODE_CHOICE);
        grammar->cache[slot].text = text;
        grammar->cache[slot].root = root;
        parse_choices(grammar, &text, root);
        require(*text == '\0');
    }
    return grammar->cache[slot].root;
}

static long between(struct grammar *grammar, long low, long high)
{
    return low + (long)test_below(grammar->random, (uint64_t)(high - low + 1));
}

static void add_text(struct grammar *grammar, struct bytes text)
{
    for (size_t i = 0; i < text.length; i++) {
        char byte = text.data[i];
        if (byte == '%') {
            byte = (char)strtol((char[]){text.data[i + 1], text.data[i + 2], '\0'}, NULL, 16);
            i += 2;
        }
        tape_repeat(&grammar->output, byte, 1);
    }
}

static void end_word(struct grammar *grammar)
{
    struct sentence *sentence = grammar->sentence;
    require(sentence->count + 1 < MOST_WORDS);
    sentence->words[sentence->count++].length = grammar->output.length - grammar->word_start;
    grammar->word_start = grammar->output.length;
}

static void add_number(struct grammar *grammar, long number)
{
    tape_printf(&grammar->output, "%ld", number);
    end_word(grammar);
}

/* Fillers differ only in their last byte, so that comparisons must read all of them. */
static void add_filler(struct grammar *grammar, size_t length)
{
    tape_repeat(&grammar->output, 'x', length - 1);
    tape_repeat(&grammar->output, (char)between(grammar, 'a', 'b'), 1);
    end_word(grammar);
}

static void expand(struct grammar *grammar, const struct node *node);

static void expand_choice(struct grammar *grammar, const struct node *node)
{
    const struct node *child = node->children;
    for (size_t skipped = test_below(grammar->random, node->child_count); skipped > 0; skipped--)
        child = child->next;
    expand(grammar, child);
}

static void expand_times(struct grammar *grammar, const struct node *node, long times)
{
    for (long round = 0; round < times; round++) {
        grammar->round = round;
        expand_choice(grammar, node);
    }
}

static void expand_counted(struct grammar *grammar, const struct node *node)
{
    grammar->last_count = between(grammar, 1, 3);
    bool is_wrong = between(grammar, 0, 2L * RARITY) == 0;
    add_number(grammar, is_wrong ? between(grammar, -1, 9) : grammar->last_count);
    expand_times(grammar, node, grammar->last_count);
}

static void expand_symbol(struct grammar *grammar, const struct symbol *symbol)
{
    bool is_rare = symbol->rare && between(grammar, 1, RARITY) == 1;
    expand(grammar, compile(grammar, is_rare ? symbol->rare : symbol->usual));
}

static void expand(struct grammar *grammar, const struct node *node)
{
    add_text(grammar, node->word);
    switch (node->kind) {
    case NODE_WORD:
        end_word(grammar);
        break;
    case NODE_SYMBOL:
        expand_symbol(grammar, node->symbol);
        break;
    case NODE_RANGE:
        add_number(grammar, between(grammar, node->low, node->high));
        break;
    case NODE_FILLER:
        add_filler(grammar, (size_t)node->low);
        break;
    case NODE_ROUND:
        add_number(grammar, grammar->round);
        break;
    case NODE_SEQUENCE:
        for (const struct node *child = node->children; child; child = child->next)
            expand(grammar, child);
        break;
    case NODE_CHOICE:
        expand_choice(grammar, node);
        break;
    case NODE_OPTION:
        if (between(grammar, 0, 4) < 2)
            expand_choice(grammar, node);
        break;
    case NODE_REPEAT:
        expand_times(grammar, node, between(grammar, node->low, node->high));
        break;
    case NODE_COUNTED:
        expand_counted(grammar, node);
        break;
    case NODE_AS_COUNTED:
        expand_times(grammar, node, grammar->last_count);
        break;
    }
}

void grammar_expand(struct grammar *grammar, const char *text, uint64_t *random,
                    struct sentence *sentence)
{
    grammar->random = random;
    grammar->sentence = sentence;
    grammar->word_start = sentence->count = 0;
    tape_clear(&grammar->output);
    expand(grammar, compile(grammar, text));
    const char *start = grammar->output.data;
    for (size_t i = 0; i < sentence->count; start += sentence->words[i++].length)
        sentence->words[i].data = start;
}

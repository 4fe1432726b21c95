/* Usage: write_seeds FOLDER
 * Makes the folder, with each fuzz target's first inputs and its dictionary. They come from the
 * tables of commands and directives, so a new one is fuzzed without more ado. */
#include "server/config_table.h"
#include "tests/fuzz/repertoire.h"
#include "tests/support/resp.h"
#include "tests/support/testing.h"
#include "tests/unit/rdb_examples.h"

#include <ctype.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

enum { LONGEST_SEED = 1500 };

struct corpus {
    const char *name;
    size_t count;
    FILE *dictionary;
    struct tape seed;
};

static void end_seed(struct corpus *corpus)
{
    FILE *file = fopen(formatted("%s/%zu", corpus->name, corpus->count++), "wb");
    require(file && fwrite(corpus->seed.data, corpus->seed.length, 1, file) == 1);
    require(fclose(file) == 0);
    tape_clear(&corpus->seed);
}

static void add_seed(struct corpus *corpus, struct bytes text)
{
    tape_add(&corpus->seed, text);
    end_seed(corpus);
}

static void add_word(struct corpus *corpus, struct bytes word)
{
    fputc('"', corpus->dictionary);
    for (size_t i = 0; i < word.length; i++)
        fprintf(corpus->dictionary, "\\x%02x", (unsigned char)word.data[i]);
    fputs("\"\n", corpus->dictionary);
}

static void write_corpus(const char *name, void (*fill)(struct corpus *corpus))
{
    static const char *const shared_words[] = {"\r\n",
                                               "\"",
                                               "'",
                                               "\\x",
                                               " -1",
                                               "2147483648",
                                               "9223372036854775807",
                                               "-9223372036854775808"};
    struct corpus corpus = {name, .dictionary = fopen(formatted("%s.dict", name), "w")};
    require(corpus.dictionary && mkdir(name, 0777) == 0);
    for (size_t i = 0; i < COUNT_OF(shared_words); i++)
        add_word(&corpus, bytes_of(shared_words[i]));
    fill(&corpus);
    require(fclose(corpus.dictionary) == 0);
    tape_free(&corpus.seed);
}

static void fill_parser(struct corpus *corpus)
{
    add_seed(corpus, LITERAL("\0\0*2\r\n$3\r\nGET\r\n$1\r\nk\r\n*1\r\n$0\r\n\r\n"));
    add_seed(corpus, LITERAL("\0\3SET k \"a\\x00\\n\" 'b\\'c'\r\n\r\nPING\n"));
    add_seed(corpus, LITERAL("\1\5*0\r\n*-1\r\n*11\r\n$4\r\nAUTH\r\n"));
    add_seed(corpus, LITERAL("\2\1*1\r\n$17\r\n"));
}

/* Inline, since a mutation of that keeps its framing. */
static void add_inline(struct tape *seed, const struct sentence *sentence)
{
    size_t start = seed->length;
    for (size_t i = 0; i < sentence->count; i++) {
        struct bytes word = sentence->words[i];
        bool is_plain = word.length > 0;
        for (size_t at = 0; at < word.length; at++)
            is_plain &= isgraph((unsigned char)word.data[at]) != 0;
        tape_add(seed, is_plain ? word : bytes_of("\"\\x00 \""));
        tape_repeat(seed, i + 1 < sentence->count ? ' ' : '\n', 1);
    }
    if (seed->length > LONGEST_SEED)
        seed->length = start;
}

static void add_keywords(struct corpus *corpus, const char *grammar)
{
    for (size_t length; *grammar; grammar += length + (grammar[length] == ' ')) {
        length = strcspn(grammar, " ");
        if (isupper((unsigned char)*grammar))
            add_word(corpus, (struct bytes){grammar, length});
    }
}

/* Small collections, large ones, and company. */
static const char *const openings[] = {
    "SET s0 10\nRPUSH l0 m0 m1 m2\nZADD z0 1 m0 2 m1\nHSET h0 m0 1\nSADD e0 m0 m1\n",
    ("CONFIG SET key-index yes\nSETRANGE s0 9000 x\nRPUSH l0 @ m1\nZADD z0 1 @ 2 m1\n"
     "HSET h0 @ 1 m1 2\nSADD e0 @ m1\n"),
    "BLMOVE l0 l1 LEFT LEFT 0\n@\nWATCH s0 l1\nPSUBSCRIBE c*\n@\nHELLO 3\nMULTI\n",
};

/* In an opening, an "@" after a space stands for an item too long to be packed. */
static void add_opening(struct tape *seed, const char *text)
{
    for (const char *at = text; *at; at++)
        tape_repeat(seed, *at, *at == '@' && at[-1] == ' ' ? 65 : 1);
}

static void fill_command(struct corpus *corpus)
{
    static struct sentence sentence;
    struct grammar *grammar = grammar_create();
    uint64_t random = 1;
    for (size_t family = 0; family < ALL_FAMILIES; family++) {
        for (size_t i = 0; i < repertoire_family(family)->count; i++) {
            const char *form = repertoire_family(family)->forms[i].grammar;
            add_keywords(corpus, form);
            add_opening(&corpus->seed, openings[i % COUNT_OF(openings)]);
            for (int round = 0; round < 3; round++) {
                grammar_expand(grammar, form, &random, &sentence);
                add_inline(&corpus->seed, &sentence);
            }
            add_seed(corpus, bytes_of("EXEC\n"));
        }
    }
    grammar_destroy(grammar);
}

static void fill_config(struct corpus *corpus)
{
    add_seed(corpus,
             bytes_of("# note\nsave 1 2\nsave 3 4\nmaxmemory 1gb\nrequirepass \"a\\tb\"\n"));
    add_seed(corpus, bytes_of("bind * -::* 'name'\r\ninclude other.conf\n"));
    for (size_t i = 0; i < directive_count(); i++) {
        const struct directive *directive = directive_at(i);
        add_word(corpus, bytes_of(directive->name));
        tape_printf(&corpus->seed, "%s %s\n", directive->name,
                    directive->initial && *directive->initial ? directive->initial : "1");
        end_seed(corpus);
    }
}

static void fill_snapshot(struct corpus *corpus)
{
    for (size_t i = 0; i < COUNT_OF(good); i++) {
        tape_add(&corpus->seed, bytes_of("REDIS0011"));
        tape_add(&corpus->seed, good[i].records);
        add_seed(corpus, LITERAL("\xff\0\0\0\0\0\0\0\0"));
    }
}

int main(int count, char *arguments[])
{
    require(count == 2 && mkdir(arguments[1], 0777) == 0 && chdir(arguments[1]) == 0);
    write_corpus("parser", fill_parser);
    write_corpus("command", fill_command);
    write_corpus("config", fill_config);
    write_corpus("snapshot", fill_snapshot);
    return 0;
}

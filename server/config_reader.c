#include "server/config_reader.h"

#include "base/words.h"
#include "server/config_encoding.h"
#include "server/config_values.h"

#include <glob.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

enum { MOST_FILE_BYTES = 4 * 1024 * 1024, MOST_NESTING = 16, MOST_WORDS = 64, SHOWN_NAME = 60 };

/* What a file without a `save` line gets, as in Redis. */
static const char default_schedule[] = "3600 1 300 100 60 10000";

struct place {
    const char *file; /* NULL among the options */
    size_t line;      /* 0 for the file as a whole */
};

struct reader {
    struct config *config;
    struct problem *problem;
    bool may_include;
    unsigned nesting;
    struct place place;
    bool seen[MOST_DIRECTIVES]; /* in the files, or else in the options */
    struct problem dir_origin;  /* how a problem with `dir` begins */
};

/* A directive's name, and then its values. */
struct statement {
    struct bytes words[MOST_WORDS];
    size_t count;
};

static bool read_file(struct reader *reader, const char *path);

static bool describe(struct problem *problem, struct place place, const char *cause)
{
    if (!place.file)
        return problem_set(problem, "%s", cause);
    if (place.line == 0)
        return problem_set(problem, "%s: %s", place.file, cause);
    return problem_set(problem, "%s:%zu: %s", place.file, place.line, cause);
}

static bool refuse(const struct reader *reader, const char *cause)
{
    return describe(reader->problem, reader->place, cause);
}

static bool refuse_directive(const struct reader *reader, struct bytes name, const char *cause)
{
    struct problem named;
    problem_set(&named, "%s%.*s: %s", reader->place.file ? "" : "--",
                (int)(name.length < SHOWN_NAME ? name.length : SHOWN_NAME), name.data, cause);
    return refuse(reader, named.text);
}

static bool is_name_character(char character)
{
    char letter = lower_case(character);
    return (letter >= 'a' && letter <= 'z') || (letter >= '0' && letter <= '9') || letter == '-' ||
           letter == '_';
}

/* Shows only the part that looks like a name: the rest might be a password. */
static bool refuse_unknown(const struct reader *reader, struct bytes word)
{
    struct bytes name = {word.data, 0};
    while (name.length < word.length && is_name_character(word.data[name.length]))
        name.length++;
    if (name.length == word.length && name.length > 0)
        return refuse_directive(reader, name, "unknown directive");
    const char *cause = name.length < word.length && (unsigned char)word.data[name.length] >= 0x80
                            ? "a character that is not ASCII, such as a no-break space, is in or "
                              "next to the directive's name"
                            : "expected a directive's name, a space and a value";
    return name.length > 0 ? refuse_directive(reader, name, cause) : refuse(reader, cause);
}

static bool add_word(struct value_text *value, struct bytes word)
{
    if (word.length >= sizeof value->data - value->length)
        return false;
    if (value->length > 0)
        value->data[value->length++] = ' ';
    memcpy(value->data + value->length, word.data, word.length);
    value->length += word.length;
    return true;
}

static const char *count_fault(const struct directive *directive, const struct statement *statement)
{
    if (statement->count == 1)
        return "a value is missing";
    for (size_t i = 2; i < statement->count && !directive->refusal; i++)
        if (bytes_start_with(statement->words[i], bytes_of("#")))
            return "a comment must have a line of its own";
    if (bytes_start_with(statement->words[1], bytes_of("\u201C")) ||
        bytes_start_with(statement->words[1], bytes_of("\u2018")))
        return "the value starts with a curly quote; use straight ones";
    if (statement->count > 2 && !(directive->flags & DIRECTIVE_WORDS))
        return "it takes one value; quote a value that has spaces";
    return NULL;
}

static bool set(struct reader *reader, const struct directive *directive,
                const struct statement *statement, struct problem *cause)
{
    const char *fault = count_fault(directive, statement);
    if (fault)
        return problem_set(cause, "%s", fault);
    size_t number = directive_number(directive);
    struct value_text value = {.length = 0};
    if (directive->flags & DIRECTIVE_ADDS && reader->seen[number] && statement->words[1].length > 0)
        directive_get(directive, reader->config, &value);
    for (size_t i = 1; i < statement->count; i++)
        if (!add_word(&value, statement->words[i]))
            return problem_set(cause, "the value is too long");
    reader->seen[number] = reader->config->given[number] = true;
    return directive_set(directive, reader->config, value_text_bytes(&value), cause);
}

/* A pattern that matches nothing is no error, but a plain name must exist. */
static bool read_matches(struct reader *reader, const char *pattern, bool is_plain)
{
    if (is_plain)
        return read_file(reader, pattern);
    glob_t matches = {0};
    int result = glob(pattern, 0, NULL, &matches);
    bool fine = result == 0 || result == GLOB_NOMATCH || refuse(reader, "cannot list the files");
    for (size_t i = 0; fine && i < matches.gl_pathc; i++)
        fine = read_file(reader, matches.gl_pathv[i]);
    globfree(&matches);
    return fine;
}

static bool include(struct reader *reader, const struct statement *statement)
{
    struct bytes name = statement->words[0];
    if (!reader->may_include)
        return refuse_directive(reader, name, "files cannot be included here");
    if (reader->nesting == MOST_NESTING)
        return refuse_directive(reader, name,
                                "files are nested too deep; does one include itself?");
    if (statement->count != 2 || statement->words[1].length >= PATH_MAX)
        return refuse_directive(reader, name, "it takes one path");
    char given[PATH_MAX] = "", path[PATH_MAX];
    memcpy(given, statement->words[1].data, statement->words[1].length);
    struct problem cause;
    if (!config_path(reader->config, given, path, &cause))
        return refuse_directive(reader, name, cause.text);
    return read_matches(reader, path, !strpbrk(given, "*?["));
}

static bool apply(struct reader *reader, const struct statement *statement)
{
    struct bytes name = statement->words[0];
    if (bytes_is(name, "include"))
        return include(reader, statement);
    const struct directive *directive = directive_find(name);
    if (!directive)
        return refuse_unknown(reader, name);
    if (bytes_is(name, "dir"))
        describe(&reader->dir_origin, reader->place, reader->place.file ? "dir" : "--dir");
    struct problem cause;
    return set(reader, directive, statement, &cause) || refuse_directive(reader, name, cause.text);
}

static bool add_to_statement(struct reader *reader, struct statement *statement, struct bytes word)
{
    if (statement->count == MOST_WORDS)
        return refuse(reader, "a directive has too many values");
    statement->words[statement->count++] = word;
    return true;
}

/* Drops leading blanks, and byte order marks: files that were joined have them on later lines. */
static struct bytes trim_start(struct bytes line)
{
    for (;;) {
        size_t skipped = line.length > 0 && (line.data[0] == ' ' || line.data[0] == '\t');
        if (bytes_start_with(line, bytes_of("\xEF\xBB\xBF")))
            skipped = 3;
        if (skipped == 0)
            return line;
        line = (struct bytes){line.data + skipped, line.length - skipped};
    }
}

/* `room` is as long as the line. */
static bool read_line(struct reader *reader, struct bytes line, char *room)
{
    if (memchr(line.data, '\0', line.length))
        return refuse(reader, "the line holds a NUL byte; save the file as UTF-8 text");
    line = trim_start(line);
    if (bytes_start_with(line, bytes_of("#")))
        return true;
    if (!config_is_utf8(line))
        return refuse(reader, "the line is not UTF-8; save the file as UTF-8, or write raw bytes "
                              "as \"\\xHH\"");
    struct statement statement = {.count = 0};
    struct bytes word;
    for (enum word_result result; (result = words_next(&line, room, &word)) != WORD_NONE_LEFT;) {
        if (result == WORD_UNBALANCED)
            return refuse(reader, "unbalanced quotes");
        if (!add_to_statement(reader, &statement, word))
            return false;
        room += word.length;
    }
    return statement.count == 0 || apply(reader, &statement);
}

/* A line ends with LF, CRLF or CR. */
static struct bytes take_line(struct bytes *text)
{
    struct bytes line = {text->data, 0};
    while (line.length < text->length && line.data[line.length] != '\n' &&
           line.data[line.length] != '\r')
        line.length++;
    struct bytes rest = {line.data + line.length, text->length - line.length};
    size_t ending = bytes_start_with(rest, bytes_of("\r\n")) ? 2 : rest.length > 0;
    *text = (struct bytes){rest.data + ending, rest.length - ending};
    return line;
}

static bool read_lines(struct reader *reader, struct bytes text)
{
    char *room = malloc(text.length + 1);
    bool fine = room || refuse(reader, "out of memory");
    while (fine && text.length > 0) {
        reader->place.line++;
        fine = read_line(reader, take_line(&text), room);
    }
    free(room);
    return fine;
}

static bool read_contents(struct reader *reader, const char *name, struct bytes contents)
{
    struct place outer = reader->place;
    reader->place = (struct place){name, 0};
    reader->nesting++;
    struct problem cause;
    size_t length = 0;
    char *text = config_decode(contents, &length, &cause);
    bool fine =
        text ? read_lines(reader, (struct bytes){text, length}) : refuse(reader, cause.text);
    free(text);
    reader->nesting--;
    reader->place = outer;
    return fine;
}

/* Asks for no size, so that a pipe will do. `room` has one byte more than a file may. */
static bool load(const char *path, char *room, size_t *length, struct problem *cause)
{
    FILE *file = room ? fopen(path, "rbe") : NULL;
    *length = file ? fread(room, 1, MOST_FILE_BYTES + 1, file) : 0;
    bool fine = (file && !ferror(file)) || problem_set(cause, "cannot read %s: %m", path);
    if (file)
        fclose(file);
    return fine && (*length <= MOST_FILE_BYTES ||
                    problem_set(cause, "%s is too large to be a config file", path));
}

static bool read_file(struct reader *reader, const char *path)
{
    char *contents = malloc(MOST_FILE_BYTES + 1);
    size_t length = 0;
    struct problem cause;
    bool fine = load(path, contents, &length, &cause)
                    ? read_contents(reader, path, (struct bytes){contents, length})
                    : refuse(reader, cause.text);
    free(contents);
    return fine;
}

static bool read_main_file(struct reader *reader, const char *path)
{
    struct config *config = reader->config;
    if (!realpath(path, config->file))
        snprintf(config->file, sizeof config->file, "%s", path);
    bool fine = directive_set(directive_find(bytes_of("save")), config, bytes_of(default_schedule),
                              reader->problem) &&
                read_file(reader, path);
    memset(reader->seen, 0, sizeof reader->seen);
    return fine;
}

static bool is_option(const char *argument)
{
    return argument[0] == '-' && argument[1] == '-';
}

/* Reads the option at `*position`, which is `--name value ...` or `--name=value ...`. */
static bool read_option(struct reader *reader, size_t count, const char *const arguments[],
                        size_t *position)
{
    const char *name = arguments[(*position)++] + 2;
    const char *end = strchrnul(name, '=');
    struct statement statement = {{{name, (size_t)(end - name)}}, 1};
    if (*end)
        statement.words[statement.count++] = bytes_of(end + 1);
    for (; *position < count && !is_option(arguments[*position]); ++*position)
        if (!add_to_statement(reader, &statement, bytes_of(arguments[*position])))
            return false;
    return apply(reader, &statement);
}

/* This comes last, so that an option can override a file's `dir` that this machine lacks. */
static bool resolve_dir(struct reader *reader)
{
    char *dir = reader->config->dir, absolute[PATH_MAX];
    struct stat status;
    if (!realpath(dir, absolute) || stat(absolute, &status) != 0)
        return problem_set(reader->problem, "%s: cannot use '%s': %m", reader->dir_origin.text,
                           dir);
    if (!S_ISDIR(status.st_mode))
        return problem_set(reader->problem, "%s: '%s' is not a folder", reader->dir_origin.text,
                           dir);
    memcpy(dir, absolute, strlen(absolute) + 1);
    return true;
}

bool config_read_arguments(struct config *config, size_t count, const char *const arguments[],
                           struct problem *problem)
{
    struct reader reader = {config, problem, .may_include = true, .dir_origin = {"dir"}};
    size_t position = 0;
    if (count > 0 && arguments[0][0] != '-' && !read_main_file(&reader, arguments[position++]))
        return false;
    if (position < count && !is_option(arguments[position]))
        return problem_set(problem, "argument %zu is not an option, such as --port 6379",
                           position + 1);
    while (position < count)
        if (!read_option(&reader, count, arguments, &position))
            return false;
    return resolve_dir(&reader);
}

bool config_read_text(struct config *config, const char *name, struct bytes text,
                      struct problem *problem)
{
    struct reader reader = {config, problem, .may_include = false};
    return read_contents(&reader, name, text);
}
